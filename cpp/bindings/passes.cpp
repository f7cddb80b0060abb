// The functions that read the caller's data.
#include <algorithm>
#include <cstring>
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/combine.hpp"
#include "core/correlate.hpp"
#include "core/gram.hpp"
#include "core/sparse.hpp"

namespace ecdm::bindings {
namespace {

template <class T>
using Flat = py::array_t<T, py::array::c_style>;
using Positions = Flat<Index>;

// A copy, so that another thread cannot change it once it is checked.
template <class T>
std::vector<T> as_vector(const Flat<T>& array) {
  std::vector<T> values(array.size());
  if (!values.empty()) std::memcpy(values.data(), array.py::array::data(), array.nbytes());
  return values;
}

std::vector<Index> as_positions(const Positions& array, Index size) {
  const auto positions = as_vector(array);
  for (const Index i : positions) require(i >= 0 && i < size, "a position is out of range");
  return positions;
}

std::vector<Index> as_offsets(const Positions& array, std::size_t size) {
  const auto offsets = as_positions(array, Index(size) + 1);
  require(!offsets.empty() && std::is_sorted(offsets.begin(), offsets.end()),
          "expected rising offsets");
  return offsets;
}

void add_gram_of(const std::vector<py::array>& groups, const std::string& anchors, py::array out,
                 int threads) {
  require(!groups.empty(), "expected at least one group");
  std::vector<View> views;
  Index rows = 0;
  for (const py::array& group : groups) {
    views.push_back(as_view(group));
    require(views.back().cols == views.front().cols, "the groups differ in their features");
    require(views.back().rows <= out.size(), "the output has the wrong shape");
    rows += views.back().rows;
  }
  auto total = as_output(out, rows, rows);
  run(threads, [&, kind = as_anchors(anchors)](Context& context) {
    GramWorkspace workspace;
    add_gram(context, Stack(context.kernel(), std::move(views), kind), total, workspace);
  });
}

void add_sparse_gram_of(const Positions& starts, const Positions& rows, const Flat<double>& values,
                        py::array out, int threads) {
  const Index n = as_square(out).rows();
  auto total = as_output(out, n, n);
  require(rows.size() == values.size(), "expected one row for each value");
  const SparseColumns x{as_offsets(starts, rows.size()), as_positions(rows, n), as_vector(values)};
  run(threads, [&](Context& context) { add_sparse_gram(context, x, total); });
}

void combine_rows_of(const py::array& x, const std::string& anchors, const py::array& weights,
                     py::array out, int threads) {
  const View view = as_view(x);
  const auto matrix = as_matrix(weights);
  require(matrix.rows() == view.rows, "expected one row of weights for each sample");
  auto sums = as_output(out, view.cols, matrix.cols());
  run(threads, [&, kind = as_anchors(anchors)](Context& context) {
    combine_rows(context, view, kind, matrix, sums);
  });
}

py::array screen_of(const py::array& weights, const py::array& y, const Positions& all_columns,
                    const Positions& all_offsets, bool ecdm, bool moments, Index n_resamples,
                    std::uint64_t seed, int threads) {
  const View view = as_view(y);
  const auto matrix = as_square(weights, view.rows);
  const auto columns = as_positions(all_columns, view.cols);
  const auto offsets = as_offsets(all_offsets, columns.size());
  const TestOptions options{ecdm, moments, as_resampling(n_resamples, seed)};
  const auto sets = run(threads, [&](Context& context) {
    return screen(context, matrix, view, columns, offsets, options);
  });
  constexpr Index kFields = 8;
  py::array_t<double> table({Index(sets.size()), kFields});
  Eigen::Map<Matrix> rows(table.mutable_data(), Index(sets.size()), kFields);
  for (Index s = 0; s < rows.rows(); ++s) {
    const auto& [hollow, product, squared_pairs, trace_of_cube, pvalue] = sets[s];
    rows.row(s) << hollow.exponent, hollow.sums.squares, hollow.sums.cubes, hollow.sums.closeness,
        product, squared_pairs, trace_of_cube, pvalue;
  }
  return std::move(table);
}

auto correlate_of(const py::array& x, const py::array& y, int threads) {
  const View first = as_view(x), second = as_view(y);
  require(first.rows == second.rows && first.rows >= 4, "expected the same 4 or more rows");
  const auto [a, b, weights, triangles] =
      run(threads, [&](Context& context) { return correlate(context, first, second); });
  return std::tuple(
      a.hollow.exponent + b.hollow.exponent,
      std::tuple(a.squared_pairs, b.product, b.squared_pairs),
      std::tuple(weights.squares, weights.cubes, triangles),
      std::tuple(b.hollow.sums.squares, b.hollow.sums.cubes, b.trace_of_cube),
      std::tuple(a.hollow.sums.squares, a.hollow.sums.closeness, b.hollow.sums.closeness));
}

}  // namespace

void register_passes(py::module_& module) {
  module.def("add_gram", &add_gram_of, "groups"_a, "anchors"_a, "out"_a.noconvert(), "threads"_a);
  module.def("add_sparse_gram", &add_sparse_gram_of, "starts"_a, "rows"_a, "values"_a,
             "out"_a.noconvert(), "threads"_a);
  module.def("combine_rows", &combine_rows_of, "x"_a, "anchors"_a, "weights"_a, "out"_a.noconvert(),
             "threads"_a);
  module.def("correlate", &correlate_of, "x"_a, "y"_a, "threads"_a);
  module.def("screen", &screen_of, "weights"_a, "y"_a, "columns"_a, "offsets"_a, "ecdm"_a,
             "moments"_a, "n_resamples"_a, "seed"_a, "threads"_a);
}

}  // namespace ecdm::bindings
