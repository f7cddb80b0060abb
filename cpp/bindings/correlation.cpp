// The correlation test's sums, which reach Python by name.
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/correlate.hpp"

namespace ecdm::bindings {
namespace {

BlockSums compare_of(const py::array& weights, const py::array& hollow, const BlockSums& sums,
                     bool ecdm, bool moments, Index n_resamples, std::uint64_t seed, int threads) {
  const auto first = as_square(weights), second = as_square(hollow, first.rows());
  const TestOptions options{ecdm, moments, as_resampling(n_resamples, seed)};
  return run(threads, [&](Context& context) {
    GramWorkspace workspace;
    return compare(context, first, second, sums, options, workspace);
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
  return Flat<BlockSums>(Index(sets.size()), sets.data());
}

auto correlate_of(const py::array& x, const py::array& y, int threads) {
  const View first = as_view(x), second = as_view(y);
  require(first.rows == second.rows && first.rows >= 4, "expected the same 4 or more rows");
  const TestSums sums =
      run(threads, [&](Context& context) { return correlate(context, first, second); });
  return std::tuple(sums.x, sums.weights, sums.y);
}

}  // namespace

void register_correlation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(BlockSums, usable, exponent, squares, cubes, serial_sum, trace_of_cube,
                       pair_squares, product, pvalue);
  py::class_<BlockSums>(module, "BlockSums")
      .def_readonly("usable", &BlockSums::usable)
      .def_readonly("exponent", &BlockSums::exponent)
      .def_readonly("squares", &BlockSums::squares)
      .def_readonly("cubes", &BlockSums::cubes)
      .def_readonly("serial_sum", &BlockSums::serial_sum)
      .def_readonly("trace_of_cube", &BlockSums::trace_of_cube)
      .def_readonly("pair_squares", &BlockSums::pair_squares)
      .def_readonly("product", &BlockSums::product)
      .def_readonly("pvalue", &BlockSums::pvalue);
  module.def("compare", &compare_of, "weights"_a, "hollow"_a, "sums"_a, "ecdm"_a, "moments"_a,
             "n_resamples"_a, "seed"_a, "threads"_a);
  module.def("correlate", &correlate_of, "x"_a, "y"_a, "threads"_a);
  module.def("screen", &screen_of, "weights"_a, "y"_a, "columns"_a, "offsets"_a, "ecdm"_a,
             "moments"_a, "n_resamples"_a, "seed"_a, "threads"_a);
}

}  // namespace ecdm::bindings
