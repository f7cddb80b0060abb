// The sums over pairs of samples.
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/sums/dense.hpp"
#include "core/sums/group_sums.hpp"
#include "core/sums/low_rank.hpp"
#include "core/sums/pairs.hpp"
#include "core/sums/tall.hpp"
#include "core/sums/third_moments.hpp"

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
  return run(threads, [&](Context& context) { return is_negative_definite(context, m); });
}

double low_rank_trace_of_cube_of(const py::array& core, double weighted_squares,
                                 const Flat<double>& diagonal, int threads) {
  Matrix copy = as_matrix(core);
  require(copy.rows() == copy.cols(), "expected a square matrix");
  return run(threads, [&, d = as_row(diagonal, diagonal.size())](Context& context) {
    GramWorkspace workspace;
    return low_rank_trace_of_cube(context, copy, 0, weighted_squares, d, workspace);
  });
}

void third_moments_of(const py::array& rows, py::array out, int threads) {
  const auto matrix = as_matrix(rows);
  auto tensor = as_output(out, matrix.rows(), matrix.rows() * matrix.rows());
  run(threads, [&](Context& context) { third_moments(context, matrix, tensor); });
}

Flat<double> as_array(const Matrix& m) { return Flat<double>({m.rows(), m.cols()}, m.data()); }

auto centre_groups_of(py::array anchored, const std::vector<Index>& sizes, py::array out) {
  const Index n = as_matrix(anchored).rows();
  auto gram = as_output(anchored, n, n), centred = as_output(out, n, n);
  check_sizes(sizes, 2, n);
  const GroupSums sums =
      run(1, [&](Context& context) { return centre_groups(context, gram, sizes, centred); });
  const std::vector<double> traces(sums.traces.begin(), sums.traces.end());
  return std::tuple(sums.exponent, as_array(sums.mean_products), traces, as_array(sums.products));
}

// Calls a sum that takes the groups' matrix and a contrast.
template <auto kSum>
auto sum_of_contrast(const py::array& gram, const std::vector<Index>& sizes,
                     const py::array& contrast, int threads) {
  const auto matrix = as_square(gram), weights = as_matrix(contrast);
  const auto k = Index(sizes.size());
  require(weights.rows() == k && weights.cols() == k, "expected a contrast of the groups");
  check_sizes(sizes, 4, matrix.rows());
  return run(threads, [&](Context& context) { return kSum(context, matrix, sizes, weights); });
}

auto flip_sums_of(const py::array& anchored, const std::vector<Index>& sizes,
                  const py::array& contrast, int threads) {
  const FlipSums sums = sum_of_contrast<flip_sums>(anchored, sizes, contrast, threads);
  return std::tuple(sums.exponent, sums.squares, sums.trace_of_cube);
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
  module.def("low_rank_trace_of_cube", &low_rank_trace_of_cube_of, "core"_a, "weighted_squares"_a,
             "diagonal"_a, "threads"_a);
  module.def("third_moments", &third_moments_of, "rows"_a, "out"_a.noconvert(), "threads"_a);
  module.def("centre_groups", &centre_groups_of, "anchored"_a.noconvert(), "sizes"_a,
             "out"_a.noconvert());
  module.def("mixed_cubes", &sum_of_contrast<mixed_cubes>, "centred"_a, "sizes"_a, "contrast"_a,
             "threads"_a);
  module.def("flip_sums", &flip_sums_of, "anchored"_a, "sizes"_a, "contrast"_a, "threads"_a);
  module.def("u_product", &sum_of_two<u_product>, "x"_a, "y"_a);
  module.def("squared_pairs", &squared_pairs_of, "gram"_a);
  module.def("pair_products", &sum_of_two<sum_of_pair_products>, "x"_a, "y"_a);
  module.def("norm_products", &sum_of_two<sum_of_norm_products>, "x"_a, "y"_a);
  module.def("pair_weights", &pair_weights_of, "u_centred"_a, "out"_a.noconvert());
  module.def("tall_sums", &tall_sums_of, "x"_a, "y"_a, "term"_a, "threads"_a);
}

}  // namespace ecdm::bindings
