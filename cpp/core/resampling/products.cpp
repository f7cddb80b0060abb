#include "core/resampling/products.hpp"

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
  static constexpr Index kPairsAtOnce = 512;  // Their draws stay in L2.
  const Kernel& kernel = context.kernel();
  const Index n = a.rows();
  const auto of = [&, n, norm = a.norm()](const auto& orders, DrawWorkspace& own, DrawBlock out) {
    DrawBlock entries = zero_block(own.draws, kPairsAtOnce + n);
    Range held{0, 0};
    for (Index i = 1; i < n; held.end += i, ++i) {
      for (std::size_t w = 0; w < orders.size(); ++w) {
        const double* row = a.row(orders[w][i]).data();
        for (Index j = 0; j < i; ++j) entries(length(held) + j, Index(w)) = row[orders[w][j]];
      }
      if (length(held) + i < kPairsAtOnce && i + 1 < n) continue;
      context.checkpoint();
      const Rows rows = rows_of(kernel, pairs, {0, pairs.rows()}, {held.begin, held.end + i});
      kernel.add_draw_products(rows, entries.data(), 2 / norm, out.data());
      held.begin = held.end + i;
    }
  };
  return {pairs.rows(), of, double(pairs.cols() * (2 * pairs.rows() + 32)), kCosineTolerance};
}

}  // namespace ecdm
