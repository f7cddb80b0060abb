#include "core/resampling/products.hpp"

#include <cfloat>
#include <cmath>
#include <memory>

#include "core/passes/stack.hpp"

namespace ecdm {
namespace {

// Each statistic is a cosine, so this is the tolerance of `PermutedProduct`.
constexpr double kCosineTolerance = 2 * kTieTolerance;

DrawBlock reordered(const Row& v, const std::vector<Order>& orders, Buffer& buffer) {
  DrawBlock block = zero_block(buffer, v.size());
  for (std::size_t w = 0; w < orders.size(); ++w) {
    for (Index i = 0; i < v.size(); ++i) block(i, Index(w)) = v[orders[w][i]];
  }
  return block;
}

Rows rows_of(const Kernel& kernel, const ConstMatrixRef& m, Range rows, Range cols) {
  const double* first = m.data() + rows.begin * m.outerStride() + cols.begin;
  return {first, length(rows), length(cols), m.outerStride(), kernel.lanes};
}

}  // namespace

// L D L' with pivoting, of the matrix about its first row.
Factors factor(Context& context, const ConstMatrixRef& m, const Row& diagonal, double norm,
               Index most) {
  const Index n = m.rows();
  Factors found;
  Row first = m.row(0);
  first[0] = diagonal[0];
  const auto what_is_left = [&](Index i) {
    Row row = m.row(i);
    row[i] = diagonal[i];
    row = ((row - first).array() - (first[i] - first[0])) / norm;
    for (Index r = 0; r < found.rank(); ++r)
      row -= found.coefficients[r] * found.vectors[r][i] * found.vectors[r];
    return row;
  };
  Row left = ((diagonal - 2 * first).array() + first[0]) / norm;
  const double rounding = 1e-13 * left.cwiseAbs().maxCoeff();
  for (Index i = 0; left.cwiseAbs().maxCoeff(&i) > rounding;) {
    if (found.rank() >= most) return {};
    const Row v = what_is_left(i);
    found.coefficients.push_back(1 / left[i]);
    left -= found.coefficients.back() * found.vectors.emplace_back(v).cwiseAbs2();
  }
  double squared_error = 0;
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    squared_error += what_is_left(i).squaredNorm();
  }
  if (!(std::sqrt(squared_error) <= kTieTolerance / 100)) return {};
  for (Row& v : found.vectors) v.array() -= v.mean();
  return found;
}

Index most_factors(const Kernel& kernel, Index n) { return std::min(n / 16, kernel.lanes); }

Statistics factors_with_matrix(Context& context, const Factors& a, const ConstMatrixRef& b) {
  const Kernel& kernel = context.kernel();
  const Index n = b.rows();
  const auto of = [&, n, norm = b.norm()](const auto& orders, DrawWorkspace& own, DrawBlock out) {
    for (Index r = 0; r < a.rank(); ++r) {
      const DrawBlock v = reordered(a.vectors[r], orders, own.draws);
      for (Index i = 0; i < n; i += kDraws) {  // A band: twice its part left of the diagonal.
        context.checkpoint(i / kDraws);
        const Range band{i, std::min(i + kDraws, n)};
        DrawBlock terms = zero_block(own.terms, length(band));
        kernel.add_draw_products(rows_of(kernel, b, band, {0, i}), v.data(), 2, terms.data());
        kernel.add_draw_products(rows_of(kernel, b, band, band), &v(i, 0), 1, terms.data());
        terms *= v.middleRows(i, length(band));
        out += a.coefficients[r] / norm * terms.colwise().sum();
      }
    }
  };
  return {1, of, double(a.rank()) * double(n) * double(n + 64), kCosineTolerance};
}

Statistics factors_with_sets(Context& context, const Factors& a, const Sets& y,
                             const Matrix& excesses, const Eigen::ArrayXd& scales) {
  const Kernel& kernel = context.kernel();
  const Index n = y.data.rows, p = y.data.cols, count = ceil_div(p, kPanelWidth);
  const Stack stack(kernel, {y.data}, Anchors::relative);
  const auto buffers = std::make_shared<std::vector<Buffer>>(count);
  std::vector<Rows> panels(count);
  context.parallel_for(count, context.workers(count, 32.0 * double(n * p)), [&](Index k, int) {
    const Range cols{k * kPanelWidth, std::min((k + 1) * kPanelWidth, p)};
    const Panel panel = stack.make_panel(length(cols), (*buffers)[k]);
    Preparer preparer;
    stack.pack_features(cols, cols.begin, panel, preparer);
    panels[k] = {panel.data, length(cols), n, kernel.lanes, panel.stride};
  });
  Row diagonal = Row::Zero(n);
  for (Index r = 0; r < a.rank(); ++r) diagonal += a.coefficients[r] * a.vectors[r].cwiseAbs2();

  const auto of = [&, n, p, buffers, panels, diagonal](const auto& orders, DrawWorkspace& own,
                                                       DrawBlock out) {
    DrawBlock terms = zero_block(own.terms, p);
    for (Index r = 0; r < a.rank(); ++r) {
      const DrawBlock v = reordered(a.vectors[r], orders, own.draws);
      for (Index k = 0; k < Index(panels.size()); ++k)
        kernel.add_draw_squares(panels[k], v.data(), a.coefficients[r], &terms(k * kPanelWidth, 0));
      context.checkpoint();
    }
    for (Index s = 0; s < y.count(); ++s) {
      const Index first = y.offsets[s], size = y.offsets[s + 1] - first;
      kernel.sum_members(terms.data(), y.columns.data() + first, size, &out(s, 0));
    }
    kernel.add_draw_products(rows_of(kernel, excesses, {0, y.count()}, {0, n}),
                             reordered(diagonal, orders, own.draws).data(), -1, out.data());
    out.colwise() *= scales;
  };
  const Index flops = 2 * n * (a.rank() * p + y.count()) + 8 * Index(y.columns.size());
  return {y.count(), of, double(flops), kCosineTolerance};
}

Statistics matrix_with_pairs(Context& context, const ConstMatrixRef& a, const Matrix& pairs) {
  const Narrow& narrow = *context.kernel().narrow;
  const Index n = a.rows(), sets = pairs.rows(), lanes = narrow.single.lanes;
  const Index slivers = ceil_div(sets, lanes), panels = ceil_div(pairs.cols(), kPanelWidth);
  const Index stride = kPanelWidth * context.kernel().lanes + kSpareDoubles;
  const auto pairs_in = [&](Index panel) {
    return Range{panel * kPanelWidth, std::min((panel + 1) * kPanelWidth, pairs.cols())};
  };
  static const Origin zero{};
  const auto buffer = std::make_shared<Buffer>();
  double* const packed = buffer->reserve(panels * slivers * stride);
  const View all{pairs.data(), Dtype::f64, 8, sets, pairs.cols(), pairs.cols(), 1, nullptr};
  context.parallel_for(panels, context.workers(panels, 32.0 * double(pairs.size())),
                       [&](Index k, int) {
                         narrow.single.pack(all, {0, sets}, pairs_in(k), zero,
                                            packed + k * slivers * stride, stride);
                       });
  const double scale = 2 / a.norm();
  const auto floats = std::make_shared<const Eigen::MatrixXf>((scale * a).cast<float>());

  const auto of = [=, &context, &narrow, kept = buffer](const auto& orders, DrawWorkspace& own,
                                                        DrawBlock out) {
    const Index draw_slivers = ceil_div(kDraws, lanes),
                size = draw_slivers * slivers * lanes * lanes;
    double *const drawn = own.draws.reserve(draw_slivers * stride), *const sums =
                                                                        own.terms.reserve(size);
    std::fill_n(sums, size, 0.0);
    float entries[kDraws][kPanelWidth] = {};
    const View view{entries, Dtype::f32, 4, kDraws, kPanelWidth, kPanelWidth, 1, nullptr};
    for (Index panel = 0, i = 1, j = 0; panel < panels; ++panel) {
      context.checkpoint();
      const Index width = length(pairs_in(panel));
      for (Index k = 0; k < width;) {  // The pairs (i, j) go on from those of the last panel.
        const Index run = std::min(i - j, width - k);
        for (std::size_t w = 0; w < orders.size(); ++w) {
          const float* column = floats->data() + orders[w][i] * n;
          const Index* order = orders[w].data() + j;
          for (Index l = 0; l < run; ++l) entries[w][k + l] = column[order[l]];
        }
        k += run, j += run;
        if (j == i) ++i, j = 0;
      }
      narrow.single.pack(view, {0, kDraws}, {0, width}, zero, drawn, stride);
      narrow.multiply_across({packed + panel * slivers * stride, stride, sets, width},
                             {drawn, stride, kDraws, width}, sums);
    }
    for (Index s = 0; s < sets; ++s) {
      for (Index w = 0; w < kDraws; ++w)
        out(s, w) =
            sums[((w / lanes * slivers + s / lanes) * lanes + w % lanes) * lanes + s % lanes];
    }
  };
  const auto exact = [&a, &pairs, n, scale](Index s, const Order& order) {
    const double* entries = pairs.row(s).data();
    double sum = 0;
    for (Index i = 1; i < n; entries += i, ++i) {
      const double* row = a.row(order[i]).data();
      double even = 0, odd = i % 2 == 1 ? entries[i - 1] * row[order[i - 1]] : 0;
      for (Index j = 0; j + 1 < i; j += 2)
        even += entries[j] * row[order[j]], odd += entries[j + 1] * row[order[j + 1]];
      sum += even + odd;
    }
    return scale * sum;
  };
  // Each term is rounded at most this often, and by Cauchy-Schwarz their sizes sum to 1 at most.
  const double error = double(kPanelWidth + 4) * FLT_EPSILON / 2;
  return {sets, of, double(pairs.cols() * (sets + 32)), kCosineTolerance, error, exact};
}

}  // namespace ecdm
