#include "core/passes/sparse.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace ecdm {
namespace {

// Non-zeros that are taken at once, so that they stay in the last cache while each row visits them.
constexpr Index kBatchCells = 1 << 19;
constexpr Index kRowsPerTask = 16;

// A non-zero, and the start of its column: it meets the non-zeros from there up to itself.
struct Visit {
  Index start, cell;
};

// Adds the lower triangle. A row of the result stays in L1, and sums its columns in their order.
void add_batch(Context& context, const SparseColumns& x, Range columns, MatrixRef out) {
  const Index n = out.rows(), first = x.starts[columns.begin], last = x.starts[columns.end];
  std::vector<Index> ends(n + 1);
  for (Index a = first; a < last; ++a) ++ends[x.rows[a] + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Visit> visits(last - first);
  double flops = 0;
  for (Index k = columns.begin; k < columns.end; ++k) {
    for (Index a = x.starts[k]; a < x.starts[k + 1]; ++a)
      visits[ends[x.rows[a]]++] = {x.starts[k], a};
    const auto count = double(x.starts[k + 1] - x.starts[k]);
    flops += 16 * count * count;
  }

  const Index tasks = ceil_div(n, kRowsPerTask);
  const std::int32_t* rows = x.rows.data();
  const double* values = x.values.data();
  context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
    const Index top = n - task * kRowsPerTask;  // The longest rows first.
    for (Index i = std::max<Index>(top - kRowsPerTask, 0); i < top; ++i) {
      double* row = &out(i, 0);
      for (Index v = i > 0 ? ends[i - 1] : 0; v < ends[i]; ++v) {
        // Each column is a short run that the hardware would be late for.
        const Visit later = visits[std::min(v + 2, Index(visits.size()) - 1)];
        for (Index b = later.start; b <= later.cell; b += 16) {
          Eigen::internal::prefetch(values + b);
          Eigen::internal::prefetch(values + std::min(b + 8, later.cell));
          Eigen::internal::prefetch(rows + b);
        }
        const auto [start, cell] = visits[v];
        const double value = values[cell];
        Index b = start;
        for (; b + 3 <= cell; b += 4) {
          for (Index l = 0; l < 4; ++l) row[rows[b + l]] += value * values[b + l];
        }
        for (; b <= cell; ++b) row[rows[b]] += value * values[b];
      }
    }
  });
}

void mirror_lower_triangle(Context& context, MatrixRef m) {
  static constexpr Index kSide = 32;
  const Index n = m.rows(), tasks = ceil_div(n, kSide);
  context.parallel_for(tasks, context.workers(tasks, 32.0 * double(n * n)), [&](Index task, int) {
    for (Index i = task * kSide; i < n; ++i) {
      for (Index j = task * kSide; j < std::min((task + 1) * kSide, i); ++j) m(j, i) = m(i, j);
    }
  });
}

}  // namespace

void add_sparse_gram(Context& context, const SparseColumns& x, const std::vector<Index>& sizes,
                     Anchors anchors, MatrixRef out) {
  const Index columns = Index(x.starts.size()) - 1;
  // Each batch passes over all of the result, so with many rows it must be larger.
  const Index cells = std::max(kBatchCells, out.size() / 16);
  for (Index begin = 0, end = 0; begin < columns; begin = end) {
    while (end < columns && x.starts[end] - x.starts[begin] < cells) ++end;
    add_batch(context, x, {begin, end}, out);
  }
  mirror_lower_triangle(context, out);
  subtract_anchors(context, sizes, anchors, out, [&](Index anchor, double* products) {
    for (Index k = 0; k < columns; ++k) {
      const auto first = x.rows.begin() + x.starts[k], last = x.rows.begin() + x.starts[k + 1];
      const auto found = std::lower_bound(first, last, anchor);
      if (found == last || *found != anchor) continue;
      const double value = x.values[found - x.rows.begin()];
      for (Index b = x.starts[k]; b < x.starts[k + 1]; ++b)
        products[x.rows[b]] += value * x.values[b];
    }
  });
}

std::vector<Index> sparse_feature_forms(Context& context, const SparseColumns& x,
                                        const QuadraticForm& form, MatrixRef out) {
  static constexpr Index kColumnsPerTask = 1024;
  const Index n = form.diagonal.size(), tasks = ceil_div(out.cols(), kColumnsPerTask);
  const double flops = 64.0 * double(x.starts.back() * (4 + form.weights.cols()) + out.cols());
  std::vector<std::vector<Index>> left(tasks);
  context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
    Row products(form.weights.cols());
    const Range cols = piece({0, out.cols()}, task, tasks);
    out.middleCols(cols.begin, length(cols)).setZero();
    for (Index k = cols.begin; k < cols.end; ++k) {
      const Index count = x.starts[k + 1] - x.starts[k];
      if (count == 0) continue;
      if (4 * count > n || x.rows[x.starts[k]] == 0) {
        left[task].push_back(k);
        continue;
      }
      double sum = 0, norm = 0;
      products.setZero();
      for (Index a = x.starts[k]; a < x.starts[k + 1]; ++a) {
        const Index i = x.rows[a];
        const double value = x.values[a];
        double own = form.diagonal[i] * value, earlier = 0;
        if (form.matrix.size() > 0) {
          own += form.matrix(i, i) * value;
          for (Index b = x.starts[k]; b < a; ++b)
            earlier += form.matrix(i, x.rows[b]) * x.values[b];
        }
        sum += value * (own + 2 * earlier), norm += value * value;
        products += value * form.weights.row(i);
      }
      out(0, k) = sum + products.cwiseAbs2().dot(form.coefficients);
      for (Index r = 1; r < out.rows(); ++r) out(r, k) = r == 1 ? norm : products[r - 2];
    }
  });
  std::vector<Index> all;
  for (const auto& own : left) all.insert(all.end(), own.begin(), own.end());
  return all;
}

void prepare_sparse(Context& context, const std::vector<Index>& starts, double* values, Index rows,
                    Preparation preparation) {
  const Index columns = Index(starts.size()) - 1, tasks = ceil_div(columns, kPreparedWidth);
  const double flops = 64.0 * double(starts.back() + columns);
  context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
    const Index first = task * kPreparedWidth, width = std::min(kPreparedWidth, columns - first);
    GroupTerms terms{};
    for (Index k = 0; k < width; ++k) {
      double *const begin = values + starts[first + k], *const end = values + starts[first + k + 1];
      const double* finite = std::find_if(begin, end, [](double v) { return std::isfinite(v); });
      const double origin = end - begin == rows && finite != end ? *finite : 0;
      terms.high[k] = origin, terms.count[k] = double(rows);
      for (double* cell = begin; cell != end; ++cell) {
        *cell -= origin;
        const double value = std::isnan(*cell) ? 0 : *cell;
        terms.count[k] -= std::isnan(*cell);
        terms.sum[k] += value;
        terms.squares[k] += value * value;
      }
    }
    context.kernel().pool(&terms, 1, rows, preparation);
    for (Index k = 0; k < width; ++k) {
      for (Index a = starts[first + k]; a < starts[first + k + 1]; ++a) {
        values[a] = (std::isnan(values[a]) ? terms.fill[k] : values[a]) * terms.scale[k];
      }
    }
  });
}

}  // namespace ecdm
