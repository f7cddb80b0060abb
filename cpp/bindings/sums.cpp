// The sums over pairs of samples.
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/sums/dense.hpp"
#include "core/sums/pairs.hpp"
#include "core/sums/tall.hpp"

namespace ecdm::bindings {
namespace {

double trace_of_cube_of(const py::array& u_centred, int threads) {
  return run(threads, [matrix = as_square(u_centred)](Context& context) {
    GramWorkspace workspace;
    return trace_of_cube(context, matrix, workspace);
  });
}

bool is_negative_definite_of(py::array matrix, int threads) {
  const Index n = as_square(matrix).rows();
  auto m = as_output(matrix, n, n);
  return run(threads, [&](Context&) { return is_negative_definite(m); });
}

Flat<double> eigenpairs_of(py::array matrix) {
  const Index n = as_matrix(matrix).rows();
  auto m = as_output(matrix, n, n);
  require(n > 0 && m.allFinite(), "expected a finite matrix");
  const Row values = run(1, [&](Context&) { return eigenpairs(m); });
  return Flat<double>(values.size(), values.data());
}

double squared_pairs_of(const py::array& gram) {
  return run(1, [matrix = as_square(gram)](Context& context) {
    return sum_of_squared_pairs(context, matrix);
  });
}

template <double (*kSum)(Context&, const ConstMatrixRef&, const ConstMatrixRef&)>
double sum_of_two(const py::array& x, const py::array& y) {
  const auto first = as_square(x), second = as_square(y, first.rows());
  return run(1, [&](Context& context) { return kSum(context, first, second); });
}

auto pair_weights_of(const py::array& u_centred, py::array out) {
  const auto matrix = as_square(u_centred);
  auto weights = as_output(out, matrix.rows(), matrix.rows());
  const USums sums =
      run(1, [&](Context& context) { return pair_weights(context, matrix, weights); });
  return std::tuple(sums.squares, sums.cubes);
}

auto tall_sums_of(const py::array& x, const py::array& y, const std::string& term, int threads) {
  const auto first = as_matrix(x), second = as_matrix(y);
  require(first.cols() == second.cols() && first.cols() >= 4,
          "expected the same 4 or more samples, in columns");
  require(term == "ecdm" || term == "u" || term == "norms", "term must be 'ecdm', 'u' or 'norms'");
  const PairTerm kind = term == "ecdm" ? PairTerm::ecdm
                        : term == "u"  ? PairTerm::u
                                       : PairTerm::norms;
  const PairSums sums =
      run(threads, [&](Context& context) { return tall_pair_sums(context, first, second, kind); });
  return std::tuple(sums.xx, sums.xy, sums.yy, sums.xxx, sums.yyy);
}

}  // namespace

void register_sums(py::module_& module) {
  module.attr("SMALLEST_GRAM") = kSmallestGram;
  module.attr("LARGEST_GRAM") = kLargestGram;
  module.def("trace_of_cube", &trace_of_cube_of, "u_centred"_a, "threads"_a);
  module.def("is_negative_definite", &is_negative_definite_of, "matrix"_a.noconvert(), "threads"_a);
  module.def("eigenpairs", &eigenpairs_of, "matrix"_a.noconvert());
  module.def("u_product", &sum_of_two<u_product>, "x"_a, "y"_a);
  module.def("squared_pairs", &squared_pairs_of, "gram"_a);
  module.def("pair_products", &sum_of_two<sum_of_pair_products>, "x"_a, "y"_a);
  module.def("norm_products", &sum_of_two<sum_of_norm_products>, "x"_a, "y"_a);
  module.def("pair_weights", &pair_weights_of, "u_centred"_a, "out"_a.noconvert());
  module.def("tall_sums", &tall_sums_of, "x"_a, "y"_a, "term"_a, "threads"_a);
}

}  // namespace ecdm::bindings
