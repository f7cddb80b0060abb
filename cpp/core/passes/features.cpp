#include "core/passes/features.hpp"

#include <algorithm>
#include <optional>
#include <vector>

#include "core/passes/panels.hpp"
#include "core/passes/row_reader.hpp"
#include "core/passes/triangle.hpp"
#include "core/support/halves.hpp"

#include <cmath>
#include <limits>

namespace ecdm {
namespace {

// Calls body(features, worker's scratch) for runs of `width` features, each taking `flops`. A task
// is several runs, so that a thread reads on where it has been.
template <class Scratch, class Body>
void for_each_run(Context& context, Index cols, Index width, double flops, Body body) {
  const Index step = width * std::clamp<Index>(cols / width / 32, 1, 16),
              tasks = ceil_div(cols, step);
  const int workers = context.workers(tasks, flops * double(cols));
  std::vector<Scratch> scratch(workers);
  context.parallel_for(tasks, workers, [&](Index task, int worker) {
    for (Index k = task * step; k < std::min((task + 1) * step, cols); k += width) {
      context.checkpoint();
      body(Range{k, std::min(k + width, cols)}, scratch[worker]);
    }
  });
}

// Each column as a row of whole slivers.
Matrix padded_columns(const ConstMatrixRef& weights, Index lanes) {
  Matrix padded = Matrix::Zero(weights.cols(), round_up(weights.rows(), lanes));
  padded.leftCols(weights.rows()) = weights.transpose();
  return padded;
}

// The L for which z' L z = z' m z.
Panel lower_triangle(const Stack& x, const ConstMatrixRef& m, Buffer& buffer) {
  const Index n = m.rows(), lanes = x.arithmetic().lanes;
  const Panel panel = x.make_panel(n, buffer);
  std::fill_n(panel.data, x.slivers() * panel.stride, 0.0);
  for (Index i = 0; i < n; ++i) {
    double* row = panel.data + i / lanes * panel.stride + i % lanes;
    for (Index j = 0; j <= i; ++j) row[j * lanes] = (j < i ? 2 : 1) * m(i, j);
  }
  return panel;
}

// With more weights or vectors than this, packing the rows pays.
constexpr Index kFewWeights = 12;

bool goes_by_rows(const Stack& x, Index weights) {
  return RowReader::reads_in_place(x) && weights <= kFewWeights && x.cols() >= kPanelWidth;
}

// Calls body(cols, reader) for runs of features.
template <class Body>
void for_each_run_of_rows(Context& context, const Stack& x, Body body) {
  using Reader = std::optional<RowReader>;
  const double flops = 32.0 * double(x.rows());
  for_each_run<Reader>(context, x.cols(), RowReader::width(x), flops, [&](Range cols, Reader& own) {
    if (!own) own.emplace(context.kernel(), x);
    own->start(cols);
    body(cols, *own);
  });
}

// Calls add(cols, reader, sums) for runs of features, and sets `total` to the sum.
template <class Add>
void sum_runs_of_rows(Context& context, const Stack& x, Matrix& total, Add add) {
  const PanelSum sum(context, x.cols(), RowReader::width(x), 32.0 * double(x.rows()));
  std::vector<std::optional<RowReader>> readers(sum.workers());
  sum.run({total.data(), total.size()}, [&](Range cols, Range, double* sums, int worker) {
    if (!readers[worker]) readers[worker].emplace(context.kernel(), x);
    readers[worker]->start(cols);
    add(cols, *readers[worker], Eigen::Map<Matrix>(sums, total.rows(), total.cols()));
  });
}

// Calls visit(g, mean, squares) with each group's mean of some features, and their sums of squares
// about it. Both are taken about the group's first row, so that equal rows give exactly that row.
template <class Visit>
void for_each_group(RowReader& reader, Index width, const std::vector<std::vector<Index>>& groups,
                    Visit visit) {
  Eigen::ArrayXd first, step, steps, squares;
  for (std::size_t g = 0; g < groups.size(); ++g) {
    const std::vector<Index>& rows = groups[g];
    const auto row = [&](std::size_t k) {
      return reader.row(rows[k], rows[std::min(k + 1, rows.size() - 1)]);
    };
    first = Eigen::ArrayXd::Map(row(0), width);
    steps.setZero(width), squares.setZero(width);
    for (std::size_t k = 1; k < rows.size(); ++k) {
      step = Eigen::ArrayXd::Map(row(k), width) - first;
      steps += step;
      squares += step.square();
    }
    step = steps / double(rows.size());
    first += step;
    squares -= step * steps;
    visit(Index(g), first, squares);
  }
}

// Calls body(cols, means, within) for runs of features: each group's mean, and the sum of squares
// about those.
template <class Body>
void for_group_means(Context& context, const Stack& x,
                     const std::vector<std::vector<Index>>& groups, Body body) {
  for_each_run_of_rows(context, x, [&](Range cols, RowReader& reader) {
    Eigen::ArrayXXd means(length(cols), Index(groups.size()));
    Eigen::ArrayXd within = Eigen::ArrayXd::Zero(length(cols));
    for_each_group(reader, length(cols), groups,
                   [&](Index g, const auto& mean, const auto& squares) {
                     means.col(g) = mean;
                     within += squares;
                   });
    body(cols, means, within);
  });
}

struct FormScratch : PackWorkspace {
  Matrix sums;
};

}  // namespace

void combine_rows(Context& context, const Stack& x, const ConstMatrixRef& weights, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  if (goes_by_rows(x, weights.cols())) {
    return for_each_run_of_rows(context, x, [&](Range cols, RowReader& reader) {
      out.middleCols(cols.begin, length(cols)).setZero();
      for (Index i = 0; i < x.rows(); ++i) {
        const double* row = reader.row(i);
        for (Index c = 0; c < weights.cols(); ++c)
          kernel.add_scaled(&out(c, cols.begin), row, weights(i, c), length(cols));
      }
    });
  }
  const Matrix padded = padded_columns(weights, kernel.lanes);
  const double flops = double(x.rows()) * double(2 * weights.cols() + 32);
  for_each_run<FormScratch>(context, x.cols(), kPanelWidth, flops, [&](Range cols, auto& own) {
    own.sums.setZero(length(cols), weights.cols());
    x.pack_pieces(context, cols, own, [&](const Panel& panel, Range slivers, Range part) {
      kernel.combine(panel, &padded(0, slivers.begin * kernel.lanes), padded.cols(), padded.rows(),
                     &own.sums(part.begin - cols.begin, 0), weights.cols());
    });
    out.middleCols(cols.begin, length(cols)) = own.sums.transpose();
  });
}

void group_moments(Context& context, const Stack& x, const std::vector<std::vector<Index>>& groups,
                   MatrixRef means, MatrixRef squares) {
  for_each_run_of_rows(context, x, [&](Range cols, RowReader& reader) {
    for_each_group(reader, length(cols), groups, [&](Index g, const auto& mean, const auto& own) {
      means.row(g).segment(cols.begin, length(cols)) = mean;
      squares.row(g).segment(cols.begin, length(cols)) = own;
    });
  });
}

void add_squared_distances(Context& context, const Stack& x, const ConstMatrixRef& centres,
                           const ConstMatrixRef& scales, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  Matrix total(out.rows(), out.cols());
  sum_runs_of_rows(context, x, total, [&](Range cols, RowReader& reader, auto sums) {
    const Index width = length(cols);
    const Row zeros = Row::Zero(width);
    Row step(width);
    for (Index i = 0; i < x.rows(); ++i) {
      const double* row = reader.row(i);
      for (Index g = 0; g < centres.rows(); ++g) {
        kernel.add_difference(step.data(), zeros.data(), row, centres.row(g).data() + cols.begin, 1,
                              width);
        if (scales.size() > 0) step.array() *= scales.row(g).segment(cols.begin, width).array();
        sums(i, g) += kernel.dot(step.data(), step.data(), width);
      }
    }
  });
  out += total;
}

void mean_rows(Context& context, const Stack& x, const std::vector<std::vector<Index>>& groups,
               MatrixRef out) {
  constexpr double kRounding = 16 * std::numeric_limits<double>::epsilon();
  for_group_means(context, x, groups, [&](Range cols, const auto& means, const auto& within) {
    out.middleRows(cols.begin, length(cols)) = means;
    const Eigen::ArrayXd range = means.rowwise().maxCoeff() - means.rowwise().minCoeff();
    for (Index k = 0; k < length(cols); ++k) {
      if (range[k] < kRounding * std::sqrt(within[k]) && std::isfinite(within[k]))
        out.row(cols.begin + k).setConstant(means(k, 0));
    }
  });
}

void sums_of_squares(Context& context, const Stack& x,
                     const std::vector<std::vector<Index>>& groups, MatrixRef out) {
  for_group_means(context, x, groups, [&](Range cols, const auto& means, const auto& within) {
    Eigen::ArrayXd mean = Eigen::ArrayXd::Zero(length(cols)), between = mean;
    for (Index g = 0; g < means.cols(); ++g)
      mean += means.col(g) * (double(groups[g].size()) / double(x.rows()));
    for (Index g = 0; g < means.cols(); ++g)
      between += (means.col(g) - mean).square() * double(groups[g].size());
    out.middleRows(cols.begin, length(cols)) << within, between;
  });
}

void feature_forms(Context& context, const Stack& x, const QuadraticForm& form, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Index n = x.rows(), r = form.weights.cols();
  const bool has_matrix = form.matrix.size() > 0;
  Matrix diagonals(n, 2);
  diagonals << form.diagonal.transpose(), Eigen::VectorXd::Ones(n);
  const Matrix of_squares = padded_columns(diagonals, kernel.lanes);
  const Matrix of_cells = padded_columns(form.weights, kernel.lanes);
  Buffer buffer;
  const Panel lower = has_matrix ? lower_triangle(x, form.matrix, buffer) : Panel{};
  std::vector<const char*> streams;
  const Prefetcher from_start = x.prefetcher(streams);

  // With a matrix, a panel has all the rows, and must still fit L2.
  const Index width = has_matrix && n > kBandRows ? 2 * kPreparedWidth : kPanelWidth;
  const double flops = double(n) * double(2 * r + 32 + has_matrix * n);
  for_each_run<FormScratch>(context, x.cols(), width, flops, [&](Range cols, FormScratch& own) {
    own.sums.setZero(length(cols), 2 + r);
    const auto add = [&](const Panel& panel, Range slivers, Range part) {
      double* sums = &own.sums(part.begin - cols.begin, 0);
      const Index first = slivers.begin * kernel.lanes, stride = of_squares.cols();
      kernel.combine_squares(panel, &of_squares(0, first), stride, 2, sums, 2 + r);
      if (r > 0) kernel.combine(panel, &of_cells(0, first), stride, r, sums + 2, 2 + r);
    };
    auto found = out.middleCols(cols.begin, length(cols));
    found.row(0).setZero();
    if (has_matrix) {
      const Panel panel = x.make_panel(length(cols), own.panel);
      x.pack_features(cols, cols.begin, panel, own.preparer);
      Prefetcher ahead = cols.end + width <= x.cols() ? from_start : Prefetcher{};
      ahead.start = cols.end / kPrefetchEvery * ahead.advance;
      kernel.add_quadratic_forms(panel, lower, found.data(), ahead);
      add(panel, {0, x.slivers()}, cols);
    } else {
      x.pack_pieces(context, cols, own, add);
    }
    for (Index k = 0; k < length(cols); ++k) {
      const auto sums = own.sums.row(k);
      found(0, k) += sums[0] + sums.tail(r).cwiseAbs2().dot(form.coefficients);
      for (Index c = 1; c < out.rows(); ++c) found(c, k) = sums[c];
    }
  });
}

void project(Context& context, const Stack& x, const ConstMatrixRef& vectors, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Index r = vectors.rows(), height = x.slivers() * kernel.lanes;
  if (goes_by_rows(x, r)) {
    Matrix total(x.rows(), r);
    sum_runs_of_rows(context, x, total, [&](Range cols, RowReader& reader, auto sums) {
      for (Index i = 0; i < x.rows(); ++i) {
        const double* row = reader.row(i);
        for (Index c = 0; c < r; ++c)
          sums(i, c) += kernel.dot(row, vectors.row(c).data() + cols.begin, length(cols));
      }
    });
    out += total;
    return;
  }
  const PanelSum sum(context, x.cols(), kPanelWidth, double(x.rows()) * double(2 * r + 32));
  std::vector<PackWorkspace> workspaces(sum.workers());
  Matrix total(r, height);
  sum.run({total.data(), total.size()}, [&](Range cols, Range, double* sums, int worker) {
    x.pack_pieces(context, cols, workspaces[worker],
                  [&](const Panel& panel, Range slivers, Range part) {
                    for (Index c = 0; c < r; ++c) {
                      kernel.project(panel, vectors.row(c).data() + part.begin, 1,
                                     sums + c * height + slivers.begin * kernel.lanes);
                    }
                  });
  });
  for (Index s = 0; s < x.slivers(); ++s) {
    const Range rows = x.rows_in(s);
    out.middleRows(rows.begin, length(rows)) +=
        total.middleCols(s * kernel.lanes, length(rows)).transpose();
  }
}

void squared_pairs_by_feature(Context& context, const View& x, double scale, MatrixRef out) {
  using Lanes = Eigen::Array<double, 1, kPairWidth>;
  const Kernel& kernel = context.kernel();
  const Stack stack(kernel, {x}, Anchors::relative);
  const Halves halves(x.rows);
  const Index n = x.rows, width = n > kBandRows ? kPairWidth : kPanelWidth;
  struct Scratch : PackWorkspace {
    Buffer rows;
  };
  for_each_run<Scratch>(context, x.cols, width, 4.0 * double(n * n), [&](Range cols, Scratch& own) {
    const Panel panel = stack.make_panel(length(cols), own.panel);
    stack.pack_features(cols, cols.begin, panel, own.preparer);
    double* const rows = own.rows.reserve(n * kPairWidth);
    const auto row = [&](Index i) { return rows + i * kPairWidth; };
    for (Index k = 0; k < length(cols); k += kPairWidth) {
      const Index count = std::min(kPairWidth, length(cols) - k);
      Lanes m1 = Lanes::Zero(), m2 = m1, total = m1;
      for (Index i = 0; i < n; ++i) {
        const double* cells = panel.data + i / kernel.lanes * panel.stride + i % kernel.lanes;
        for (Index f = 0; f < count; ++f) row(i)[f] = scale * cells[(k + f) * kernel.lanes];
        std::fill(row(i) + count, row(i + 1), 0.0);
        const bool is_first = i >= halves.n2;
        kernel.add_scaled((is_first ? m1 : m2).data(), row(i),
                          1 / double(is_first ? halves.n1 : halves.n2), kPairWidth);
      }
      const double m = double(n);
      const Lanes mean = (double(halves.n1) * m1 + double(halves.n2) * m2) / m;
      Lanes second = Lanes::Zero(), fourth = second;
      for (Index i = 0; i < n; ++i) {
        const Lanes squares = (Eigen::Map<const Lanes>(row(i)) - mean).square();
        second += squares, fourth += squares.square();
      }
      const Lanes sums = (m * m - 3 * m + 3) * second.square() - m * (m - 1) * fourth;
      out.row(1).segment(cols.begin + k, count) =
          sums.head(count) / (m * (m - 1) * (m - 2) * (m - 3));
      for (Index h = 0; h < halves.splits(); ++h) {
        if (n > kBandRows) context.checkpoint(h);
        const double *enters = row(h), *leaves = row(halves.start(h - 1));
        kernel.add_difference(m1.data(), m1.data(), enters, leaves, 1 / double(halves.n1),
                              kPairWidth);
        kernel.add_difference(m2.data(), m2.data(), leaves, enters, 1 / double(halves.n2),
                              kPairWidth);
        kernel.add_pair_squares(rows, h, n, m1.data(), m2.data(), total.data());
      }
      out.row(0).segment(cols.begin + k, count) = total.head(count);
    }
  });
}

}  // namespace ecdm
