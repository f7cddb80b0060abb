// The functions that read the caller's data.
#include "bindings/arguments.hpp"
#include "core/passes/centred.hpp"
#include "core/passes/counts.hpp"
#include "core/passes/features.hpp"
#include "core/passes/gather.hpp"
#include "core/passes/gram.hpp"
#include "core/passes/missing.hpp"
#include "core/passes/product.hpp"
#include "core/passes/sparse.hpp"
#include "core/passes/transposed.hpp"

namespace ecdm::bindings {
namespace {

void add_gram_of(const std::vector<py::object>& groups, const std::string& anchors, bool single,
                 py::array out, int threads, const PreparationOptions& options) {
  const Groups x(groups);
  const Anchors kind = as_anchors(anchors);
  auto total = as_output(out, x.rows(), x.rows());
  run(threads, [&, preparation = as_preparation(options, kind)](Context& context) {
    GramWorkspace workspace;
    add_gram(context, x.views(), kind, preparation, single ? Precision::single : Precision::exact,
             total, workspace);
  });
}

Stack stack_of(const Groups& x, const std::string& anchors, const PreparationOptions& options) {
  const Anchors kind = as_anchors(anchors);
  return Stack(default_kernel(), x.views(), kind, as_preparation(options, kind));
}

void add_sparse_gram_of(const SparseArguments& columns, const std::vector<Index>& sizes,
                        const std::string& anchors, py::array out, int threads) {
  const Index n = as_square(out).rows();
  auto total = as_output(out, n, n);
  const SparseColumns x = as_sparse(columns, n);
  check_sizes(sizes, 1, n);
  run(threads, [&, kind = as_anchors(anchors)](Context& context) {
    add_sparse_gram(context, x, sizes, kind, total);
  });
}

void prepare_sparse_of(const Positions& starts, py::array values, Index rows,
                       const PreparationOptions& options, double epsilon, int threads) {
  auto cells = as_output(values, 1, values.size());
  const auto offsets = as_offsets(starts, cells.size());
  Preparation preparation = as_preparation(options);
  preparation.rounding = rounding_of(epsilon);
  run(threads,
      [&](Context& context) { prepare_sparse(context, offsets, cells.data(), rows, preparation); });
}

void combine_rows_of(const py::object& x, const std::string& anchors, const py::array& weights,
                     py::array out, int threads, const PreparationOptions& options) {
  const Groups group({x});
  const Stack stack = stack_of(group, anchors, options);
  const auto matrix = as_matrix(weights);
  require(matrix.rows() == stack.rows(), "expected one row of weights for each sample");
  auto sums = as_output(out, matrix.cols(), stack.cols());
  run(threads, [&](Context& context) { combine_rows(context, stack, matrix, sums); });
}

void mean_rows_of(const py::object& x, const Positions& codes, py::array out, int threads) {
  const Groups group({x});
  const Stack stack(default_kernel(), group.views(), Anchors::relative);
  const Strata groups = as_strata(codes, stack.rows());
  auto means = as_output(out, stack.cols(), Index(groups.size()));
  run(threads, [&](Context& context) { mean_rows(context, stack, groups, means); });
}

void sums_of_squares_of(const py::object& x, const Positions& codes, py::array out, int threads,
                        const PreparationOptions& options) {
  const Groups group({x});
  const Stack stack = stack_of(group, "relative", options);
  const Strata groups = as_strata(codes, stack.rows());
  auto sums = as_output(out, stack.cols(), 2);
  run(threads, [&](Context& context) { sums_of_squares(context, stack, groups, sums); });
}

QuadraticForm as_form(const Maybe<py::array>& matrix, const Flat<double>& diagonal,
                      const Maybe<py::array>& weights, const Flat<double>& coefficients, Index n,
                      Index count) {
  using Map = Eigen::Map<const Matrix>;
  const Index r = coefficients.size();
  const Map square = matrix ? as_matrix(*matrix) : Map(nullptr, 0, 0);
  const Map columns = weights ? as_matrix(*weights) : Map(nullptr, n, 0);
  require(!matrix || (square.rows() == n && square.cols() == n), "expected an n x n matrix");
  require(columns.rows() == n && columns.cols() == r && count <= 2 + r,
          "expected a row of weights for each sample, and a coefficient for each column");
  return {square, columns, as_row(diagonal, n), as_row(coefficients, r)};
}

void feature_forms_of(const py::object& x, const Maybe<py::array>& matrix,
                      const Flat<double>& diagonal, const Maybe<py::array>& weights,
                      const Flat<double>& coefficients, py::array out, int threads,
                      const PreparationOptions& options) {
  const Groups group({x});
  const Stack stack = stack_of(group, "relative", options);
  auto sums = as_output(out, as_matrix(out).rows(), stack.cols());
  const auto form = as_form(matrix, diagonal, weights, coefficients, stack.rows(), sums.rows());
  run(threads, [&](Context& context) { feature_forms(context, stack, form, sums); });
}

std::vector<Index> sparse_feature_forms_of(
    const SparseArguments& columns, const Maybe<py::array>& matrix, const Flat<double>& diagonal,
    const Maybe<py::array>& weights, const Flat<double>& coefficients, py::array out, int threads) {
  const Index n = diagonal.size();
  const SparseColumns x = as_sparse(columns, n);
  auto sums = as_output(out, as_matrix(out).rows(), x.cols());
  const auto form = as_form(matrix, diagonal, weights, coefficients, n, sums.rows());
  return run(threads,
             [&](Context& context) { return sparse_feature_forms(context, x, form, sums); });
}

void project_of(const std::vector<py::object>& groups, const py::array& vectors, py::array out,
                int threads, const PreparationOptions& options) {
  const Groups x(groups);
  const Stack stack = stack_of(x, "relative", options);
  const auto matrix = as_matrix(vectors);
  require(matrix.cols() == stack.cols(), "expected one column of the vectors for each feature");
  auto total = as_output(out, stack.rows(), matrix.rows());
  run(threads, [&](Context& context) { project(context, stack, matrix, total); });
}

void squared_pairs_by_feature_of(const py::object& x, double scale, py::array out, int threads) {
  const Groups group({x});
  require(group.rows() >= 4, "expected at least 4 samples");
  auto sums = as_output(out, 2, group.cols());
  run(threads, [&](Context& context) {
    squared_pairs_by_feature(context, group.views().front(), scale, sums);
  });
}

auto count_missing_of(const py::object& x, int threads) {
  const Groups group({x});
  const MissingCounts counts =
      run(threads, [&](Context& context) { return count_missing(context, group.views().front()); });
  return std::pair(Positions(group.rows(), counts.by_sample.data()),
                   Positions(group.cols(), counts.by_feature.data()));
}

py::array gather_of(const py::array& x, const Positions& wanted, int threads) {
  View view = as_view(x);
  const auto columns = as_positions(wanted, view.cols);
  view.columns = columns.data();
  view.cols = Index(columns.size());
  py::array copy(x.dtype(), {view.rows, view.cols}, {view.item_size, view.rows * view.item_size});
  run(threads, [&, out = copy.mutable_data()](Context& context) { gather(context, view, out); });
  return copy;
}

void anchored_transpose_of(const std::vector<py::object>& groups, const std::string& anchors,
                           py::array out, int threads, const PreparationOptions& options) {
  const Groups x(groups);
  auto copy = as_output(out, x.cols(), x.rows());
  const Stack stack = stack_of(x, anchors, options);
  run(threads, [&](Context& context) { anchored_transpose(context, stack, copy); });
}

void group_moments_of(const py::object& x, const Positions& codes, py::array means,
                      py::array squares, int threads) {
  const Groups group({x});
  const Stack stack(default_kernel(), group.views(), Anchors::none);
  const Strata groups = as_strata(codes, stack.rows());
  auto of_means = as_output(means, Index(groups.size()), stack.cols());
  auto of_squares = as_output(squares, Index(groups.size()), stack.cols());
  run(threads,
      [&](Context& context) { group_moments(context, stack, groups, of_means, of_squares); });
}

Eigen::Map<const Matrix> as_matrix_or_empty(const Maybe<py::array>& array) {
  return array ? as_matrix(*array) : Eigen::Map<const Matrix>(nullptr, 0, 0);
}

void add_squared_distances_of(const py::object& x, const py::array& centres,
                              const Maybe<py::array>& scales, py::array out, int threads) {
  const Groups group({x});
  const Stack stack(default_kernel(), group.views(), Anchors::none);
  const auto points = as_matrix(centres), units = as_matrix_or_empty(scales);
  require(points.cols() == stack.cols(), "expected a column of the centres for each feature");
  require(!scales || (units.rows() == points.rows() && units.cols() == points.cols()),
          "expected scales in the shape of the centres");
  auto total = as_output(out, stack.rows(), points.rows());
  run(threads,
      [&](Context& context) { add_squared_distances(context, stack, points, units, total); });
}

void multiply_rows_of(const py::array& a, const py::array& b, py::array out, int threads) {
  const View first = as_view(a), second = as_view(b);
  require(first.cols == second.cols, "expected rows of one length");
  auto products = as_output(out, first.rows, second.rows);
  run(threads, [&](Context& context) { multiply_rows(context, first, second, products); });
}

// As _passes.centred.Centred.
using CentredArguments = std::tuple<py::array, Flat<double>, Flat<double>, Flat<double>, double>;

Centred as_centred(const CentredArguments& given) {
  const auto& [cells, anchor, mean, squares, scale] = given;
  const View x = as_view(cells);
  return {x, as_row(anchor, x.cols), as_row(mean, x.cols), as_row(squares, x.cols), scale};
}

auto find_centres_of(const py::array& cells, int threads) {
  const View x = as_view(cells);
  Flat<double> norms(x.rows);
  const Centred found = run(threads, [&, out = norms.mutable_data()](Context& context) {
    return find_centres(context, x, out);
  });
  const auto flat = [](const Row& row) { return Flat<double>(row.size(), row.data()); };
  return std::tuple(flat(found.anchor), flat(found.mean), flat(found.squares), norms);
}

void centred_transpose_of(const CentredArguments& given, py::array out, int threads) {
  const Centred block = as_centred(given);
  auto copy = as_output(out, block.x.cols, block.x.rows);
  run(threads, [&](Context& context) { centred_transpose(context, block, copy); });
}

void scatter_of(const std::vector<CentredArguments>& given, py::array out, int threads) {
  require(!given.empty(), "expected a block");
  std::vector<Centred> blocks;
  Index size = 1;
  for (const CentredArguments& one : given) {
    size += blocks.emplace_back(as_centred(one)).x.cols;
    require(blocks.back().x.rows == blocks.front().x.rows, "expected the same samples");
  }
  auto products = as_output(out, size, size);
  run(threads, [&](Context& context) { scatter(context, blocks, products); });
}

void sample_totals_of(const py::array& cells, const Positions& offsets, py::array out,
                      int threads) {
  const auto values = as_matrix(cells);
  const auto starts = as_offsets(offsets, values.size());
  auto totals = as_output(out, 2, Index(starts.size()) - 1);
  run(threads, [&](Context& context) { sample_totals(context, values.data(), starts, totals); });
}

void scale_counts_of(const py::array& cells, const Positions& offsets, const Flat<double>& scales,
                     const Maybe<py::array>& corrections, py::array out, int threads) {
  const auto values = as_matrix(cells), table = as_matrix_or_empty(corrections);
  const auto starts = as_offsets(offsets, values.size());
  const Row factors = as_row(scales, Index(starts.size()) - 1);
  require(!corrections || (table.rows() == factors.size() && table.cols() % kPieceTerms == 0),
          "expected a row of whole pieces for each sample");
  auto scaled = as_output(out, values.rows(), values.cols());
  run(threads, [&](Context& context) {
    scale_counts(context, values.data(), starts, factors, table, scaled.data());
  });
}

}  // namespace

void register_passes(py::module_& module) {
  const auto preparation = "preparation"_a = PreparationOptions("raise", false);
  module.def("count_missing", &count_missing_of, "x"_a, "threads"_a);
  module.def("prepare_sparse", &prepare_sparse_of, "starts"_a, "values"_a.noconvert(), "rows"_a,
             "preparation"_a, "epsilon"_a, "threads"_a);
  module.def("feature_forms", &feature_forms_of, "x"_a, "matrix"_a, "diagonal"_a, "weights"_a,
             "coefficients"_a, "out"_a.noconvert(), "threads"_a, preparation);
  module.def("sparse_feature_forms", &sparse_feature_forms_of, "columns"_a, "matrix"_a,
             "diagonal"_a, "weights"_a, "coefficients"_a, "out"_a.noconvert(), "threads"_a);
  module.def("project", &project_of, "groups"_a, "vectors"_a, "out"_a.noconvert(), "threads"_a,
             preparation);
  module.def("squared_pairs_by_feature", &squared_pairs_by_feature_of, "x"_a, "scale"_a,
             "out"_a.noconvert(), "threads"_a);
  module.def("gather", &gather_of, "x"_a, "columns"_a, "threads"_a);
  module.def("anchored_transpose", &anchored_transpose_of, "groups"_a, "anchors"_a,
             "out"_a.noconvert(), "threads"_a, preparation);
  module.def("group_moments", &group_moments_of, "x"_a, "codes"_a, "means"_a.noconvert(),
             "squares"_a.noconvert(), "threads"_a);
  module.def("add_squared_distances", &add_squared_distances_of, "x"_a, "centres"_a, "scales"_a,
             "out"_a.noconvert(), "threads"_a);
  module.def("multiply_rows", &multiply_rows_of, "a"_a, "b"_a, "out"_a.noconvert(), "threads"_a);
  module.def("find_centres", &find_centres_of, "cells"_a, "threads"_a);
  module.def("centred_transpose", &centred_transpose_of, "block"_a, "out"_a.noconvert(),
             "threads"_a);
  module.def("scatter", &scatter_of, "blocks"_a, "out"_a.noconvert(), "threads"_a);
  module.def("sample_totals", &sample_totals_of, "cells"_a, "offsets"_a, "out"_a.noconvert(),
             "threads"_a);
  module.def("scale_counts", &scale_counts_of, "cells"_a, "offsets"_a, "scales"_a, "corrections"_a,
             "out"_a.noconvert(), "threads"_a);
  module.def("add_gram", &add_gram_of, "groups"_a, "anchors"_a, "single"_a, "out"_a.noconvert(),
             "threads"_a, preparation);
  module.def("add_sparse_gram", &add_sparse_gram_of, "columns"_a, "sizes"_a, "anchors"_a,
             "out"_a.noconvert(), "threads"_a);
  module.def("mean_rows", &mean_rows_of, "x"_a, "codes"_a, "out"_a.noconvert(), "threads"_a);
  module.def("sums_of_squares", &sums_of_squares_of, "x"_a, "codes"_a, "out"_a.noconvert(),
             "threads"_a, preparation);
  module.def("combine_rows", &combine_rows_of, "x"_a, "anchors"_a, "weights"_a, "out"_a.noconvert(),
             "threads"_a, preparation);
}

}  // namespace ecdm::bindings
