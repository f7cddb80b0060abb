// The correlation test's sums, which reach Python by name.
#include <cmath>
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/statistics/correlate.hpp"
#include "core/statistics/rotation.hpp"

namespace ecdm::bindings {
namespace {

Strata as_strata(const Positions& codes, Index n) {
  require(codes.size() == 0 || codes.size() == n, "expected one stratum for each sample, or none");
  return strata_of(n, as_positions(codes, n));
}

Eigen::Map<const Matrix> as_basis(const py::array& basis, Index n) {
  const auto matrix = as_matrix(basis);
  require(matrix.cols() == n, "expected one column of the basis for each sample");
  return matrix;
}

// Any object with the attributes of _forms.records.CoreOptions.
TestOptions as_options(const py::object& given, Index n) {
  const auto get = [&](const char* name, auto& field) {
    field = given.attr(name).cast<std::decay_t<decltype(field)>>();
  };
  TestOptions options;
  get("ecdm", options.ecdm);
  get("moments", options.moments);
  get("signs", options.signs);
  get("multilevel", options.multilevel);
  get("log_least", options.log_least);
  get("low_rank_columns", options.low_rank_columns);
  options.resampling = as_resampling(given.attr("n_resamples").cast<Index>(),
                                     given.attr("seed").cast<std::uint64_t>());
  options.strata = as_strata(given.attr("strata").cast<Positions>(), n);
  if (!given.attr("basis").is_none()) {
    options.covariates.basis = as_basis(given.attr("basis").cast<py::array>(), n);
    options.covariates.inverse = as_square(given.attr("inverse").cast<py::array>(), n);
  }
  if (!given.attr("rotation").is_none()) {
    options.rotation = as_basis(given.attr("rotation").cast<py::array>(), n);
    require(options.rotation.rows() > 0, "expected a rotation with the trait as its first row");
  }
  if (!given.attr("subjects").is_none()) {
    options.subjects = as_positions(given.attr("subjects").cast<Positions>(), n);
    require(Index(options.subjects.size()) == n, "expected one subject for each sample");
  }
  return options;
}

double log_quadratic_tail_of(const std::vector<double>& weights) {
  const Row w = Eigen::Map<const Row>(weights.data(), Index(weights.size()));
  require(w.size() > 0 && w.allFinite() && w.maxCoeff() > 0, "expected a positive weight");
  require(w.minCoeff() > -1e100 * w.maxCoeff(), "expected weights of a narrower range");
  return run(1, [&](Context& context) { return log_quadratic_tail(context, w); });
}

double log_least_pvalue_of(const py::array& u_centred, const Positions& codes) {
  const auto matrix = as_square(u_centred);
  return run(1, [&, strata = as_strata(codes, matrix.rows())](Context&) {
    return log_least_pvalue(matrix, matrix.squaredNorm(), strata);
  });
}

void residualise_of(py::array matrix, const py::array& basis, int threads) {
  const Index n = as_square(matrix).rows();
  auto m = as_output(matrix, n, n);
  run(threads, [&, rows = as_basis(basis, n)](Context& context) { residualise(context, m, rows); });
}

BlockSums compare_of(const py::array& weights, const py::array& u_centred, const BlockSums& sums,
                     const py::object& given, int threads) {
  const auto first = as_square(weights), second = as_square(u_centred, first.rows());
  const TestOptions options = as_options(given, first.rows());
  return run(threads, [&](Context& context) {
    GramWorkspace workspace;
    return compare(context, first, second, sums, options, workspace);
  });
}

py::array screen_of(const py::array& weights, const py::array& y, const Positions& all_columns,
                    const Positions& all_offsets, const py::object& given, int threads) {
  const View view = as_view(y);
  const auto matrix = as_square(weights, view.rows);
  const auto columns = as_positions(all_columns, view.cols);
  const auto offsets = as_offsets(all_offsets, columns.size());
  const TestOptions options = as_options(given, view.rows);
  const auto sets = run(threads, [&](Context& context) {
    return screen(context, matrix, view, columns, offsets, options);
  });
  return Flat<BlockSums>(Index(sets.size()), sets.data());
}

// Plain tuples, since making records and reading their fields would be a tenth of the call.
auto correlate_of(const py::array& x, const py::array& y, int threads) {
  const View first = as_view(x), second = as_view(y);
  require(first.rows == second.rows && first.rows >= 4, "expected the same 4 or more rows");
  const Index n = first.rows, p = first.cols + second.cols;
  const bool is_brief = n <= 64 && p < 2048 && n * n * p <= 1'000'000;
  const auto [a, weights, b, may_lack_a_direction] = run(
      threads, [&](Context& context) { return correlate(context, first, second); },
      is_brief ? kernel_for_brief_work() : default_kernel());
  const auto invariants = [](const BlockSums& m) {
    return std::tuple(m.squares, m.cubes, m.trace_of_cube);
  };
  const auto checked = [](const BlockSums& m) {
    return std::tuple(m.usable, m.squares, m.serial_sum);
  };
  return std::tuple(std::tuple(a.pair_squares, b.product, b.pair_squares), invariants(weights),
                    invariants(b), std::fmax(a.log_least, b.log_least), a.exponent + b.exponent,
                    std::tuple(checked(a), checked(b)), may_lack_a_direction);
}

}  // namespace

void register_correlation(py::module_& module) {
  PYBIND11_NUMPY_DTYPE(BlockSums, usable, exponent, squares, cubes, serial_sum, trace_of_cube,
                       pair_squares, product, pvalue, log_pvalue, log_pvalue_error, log_least,
                       sign_squares, sign_trace_of_cube);
  py::class_<BlockSums>(module, "BlockSums")
      .def_readonly("usable", &BlockSums::usable)
      .def_readonly("exponent", &BlockSums::exponent)
      .def_readonly("squares", &BlockSums::squares)
      .def_readonly("cubes", &BlockSums::cubes)
      .def_readonly("serial_sum", &BlockSums::serial_sum)
      .def_readonly("trace_of_cube", &BlockSums::trace_of_cube)
      .def_readonly("pair_squares", &BlockSums::pair_squares)
      .def_readonly("product", &BlockSums::product)
      .def_readonly("pvalue", &BlockSums::pvalue)
      .def_readonly("log_pvalue", &BlockSums::log_pvalue)
      .def_readonly("log_pvalue_error", &BlockSums::log_pvalue_error)
      .def_readonly("log_least", &BlockSums::log_least)
      .def_readonly("sign_squares", &BlockSums::sign_squares)
      .def_readonly("sign_trace_of_cube", &BlockSums::sign_trace_of_cube);
  module.attr("LACKING_SHARE") = kLackingShare;
  module.def("log_least_pvalue", &log_least_pvalue_of, "u_centred"_a, "strata"_a);
  module.def("log_quadratic_tail", &log_quadratic_tail_of, "weights"_a);
  module.def("residualise", &residualise_of, "matrix"_a.noconvert(), "basis"_a, "threads"_a);
  module.def("compare", &compare_of, "weights"_a, "u_centred"_a, "sums"_a, "options"_a,
             "threads"_a);
  module.def("correlate", &correlate_of, "x"_a, "y"_a, "threads"_a);
  module.def("screen", &screen_of, "weights"_a, "y"_a, "columns"_a, "offsets"_a, "options"_a,
             "threads"_a);
}

}  // namespace ecdm::bindings
