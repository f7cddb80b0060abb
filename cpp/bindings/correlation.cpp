// The correlation test, and the U-centring of a design.
#include <pybind11/native_enum.h>

#include <optional>
#include <tuple>

#include "bindings/arguments.hpp"
#include "core/statistics/correlate.hpp"
#include "core/statistics/dependence.hpp"
#include "core/statistics/inflation.hpp"
#include "core/statistics/max_type.hpp"
#include "core/statistics/rotation.hpp"

namespace ecdm::bindings {
namespace {

// As _matrices.centred_gram.Projection.
using DesignArguments =
    std::tuple<Maybe<py::array>, Maybe<py::array>, Maybe<Positions>, Maybe<Positions>>;

Design as_design(const DesignArguments& given, Index n) {
  const auto& [basis, inverse, strata, subjects] = given;
  Design design;
  if (basis) design.basis = as_matrix(*basis);
  if (inverse) design.inverse = as_square(*inverse, n);
  design.strata = as_strata(strata, n);
  if (subjects) design.subjects = as_strata(subjects, n);
  require(!basis || design.basis.cols() == n, "expected a column of the basis for each sample");
  return design;
}

Method as_method(Null null, bool is_ecdm, Index n_resamples, std::uint64_t seed,
                 double rank_tolerance, double weights_trace_of_cube, bool checks_x, bool checks_y,
                 bool whitens_x, bool whitens) {
  return {null,
          is_ecdm,
          as_resampling(n_resamples, seed),
          rank_tolerance,
          weights_trace_of_cube,
          checks_x,
          checks_y,
          whitens_x,
          whitens};
}

// Calls visit(name, value) for each column of a record.
template <class Visit>
void for_each_sum(const TestSums& sums, Visit visit) {
  visit("xx", sums.xx);
  visit("xy", sums.xy);
  visit("yy", sums.yy);
  visit("x_exponent", sums.x_exponent);
  visit("y_exponent", sums.y_exponent);
  visit("weights_squares", sums.weights.squares);
  visit("weights_cubes", sums.weights.cubes);
  visit("weights_trace_of_cube", sums.weights.trace_of_cube);
  visit("weights_fourth_powers", sums.weights.fourth_powers);
  visit("weights_row_squares", sums.weights.row_squares);
  visit("y_squares", sums.y.squares);
  visit("y_cubes", sums.y.cubes);
  visit("y_trace_of_cube", sums.y.trace_of_cube);
  visit("y_fourth_powers", sums.y.fourth_powers);
  visit("y_row_squares", sums.y.row_squares);
  visit("log_least", sums.log_least);
  visit("inflation", sums.inflation.factor);
  visit("residual_inflation", sums.inflation.residual_factor);
  visit("residual_degrees", sums.inflation.residual_degrees);
  visit("sign_squares", sums.sign_squares);
  visit("sign_trace_of_cube", sums.sign_trace_of_cube);
  visit("pvalue", sums.pvalue);
  visit("log_pvalue", sums.log_pvalue);
  visit("log_pvalue_error", sums.log_pvalue_error);
  visit("x_squares", sums.x_squares);
  visit("x_serial_sum", sums.x_serial_sum);
  visit("y_serial_sum", sums.y_serial_sum);
  visit("share_left", sums.share_left);
  visit("rotation_gap", sums.rotation_gap);
  visit("may_be_rank_deficient", sums.may_be_rank_deficient);
  visit("may_be_dependent", sums.may_be_dependent);
}

Flat<double> as_records(const std::vector<TestSums>& tests) {
  std::size_t width = 0;
  for_each_sum(TestSums(), [&](const char*, double) { ++width; });
  Flat<double> records({tests.size(), width});
  double* cell = records.mutable_data();
  for (const TestSums& sums : tests)
    for_each_sum(sums, [&](const char*, double v) { *cell++ = v; });
  return records;
}

Eigen::Map<Matrix> as_gram(py::array gram) {
  const Index n = as_square(gram).rows();
  return as_output(gram, n, n);
}

// An array is a Gram matrix. Data comes in a tuple, which keeps it alive.
Block as_block(const py::object& given) {
  const bool is_data = py::isinstance<py::tuple>(given);
  const py::object array = is_data ? given[py::int_(0)] : given;
  require(py::isinstance<py::array>(array), "expected an array");
  if (is_data) return as_view(array);
  auto gram = as_gram(array);
  return MatrixRef(gram);
}

Index rows_of(const Block& block) {
  const View* data = std::get_if<View>(&block);
  return data ? data->rows : std::get<MatrixRef>(block).rows();
}

// After the data, a tuple may have the columns and the offsets of some sets.
std::variant<Block, Sets> as_sets(const py::object& given, Block block) {
  const View* data = std::get_if<View>(&block);
  if (!data || py::len(given) == 1) return block;
  const auto columns = as_positions(given[py::int_(1)].cast<Positions>(), data->cols);
  return Sets{*data, columns, as_offsets(given[py::int_(2)].cast<Positions>(), columns.size())};
}

py::array correlate_of(const py::object& x, const py::object& y, const DesignArguments& of_design,
                       const Method& method, int threads, Maybe<py::array> out) {
  const Block first = as_block(x), second = as_block(y);
  const Index n = rows_of(first);
  require(rows_of(second) == n && n >= 4, "expected the same 4 or more samples");
  const Design design = as_design(of_design, n);
  require(design.rank() < n, "the design leaves no degree of freedom");
  const View *a = std::get_if<View>(&first), *b = std::get_if<View>(&second);
  const Index p = a && b ? a->cols + b->cols : 2048;
  const bool is_brief = n <= 64 && p < 2048 && n * n * p <= 1'000'000;
  auto sets = as_sets(y, second);
  const Index room = 2 * method.resampling.count + 2;
  Row maxima = out ? Row(as_output(*out, 1, room)) : Row();
  const auto sums = run(
      threads,
      [&](Context& context) {
        return correlate(context, first, std::move(sets), design, method, out ? &maxima : nullptr);
      },
      is_brief ? kernel_for_brief_work() : default_kernel());
  if (out) as_output(*out, 1, room) = maxima;
  return as_records(sums);
}

void count_reaching_of(const py::object& y, const Flat<double>& totals, const py::array& draws,
                       const Flat<double>& explaining,
                       const Maybe<std::pair<Positions, Positions>>& memberships,
                       const Flat<double>& thresholds, py::array out, int threads,
                       const PreparationOptions& options) {
  const auto rows = as_matrix(draws);
  std::optional<Groups> group;
  const auto features = [&]() -> Features {
    if (py::isinstance<py::tuple>(y) && !py::hasattr(y, "variants"))
      return as_sparse(y.cast<SparseArguments>(), rows.cols());
    group.emplace(std::vector{y});
    require(group->rows() == rows.cols(), "expected rows for each draw");
    return Stack(default_kernel(), group->views(), Anchors::relative, as_preparation(options));
  }();
  const Index p = std::visit([](const auto& own) { return own.cols(); }, features);
  const Index sets = thresholds.size(), count = as_matrix(out).cols();
  require(rows.rows() % count == 0 && rows.rows() / count > explaining.size(),
          "expected rows for each draw");
  const TraitDraws drawn{rows, rows.rows() / count - explaining.size(),
                         as_row(explaining, explaining.size())};
  auto counts = as_output(out, sets, count);
  Memberships members;
  if (memberships) {
    members.sets = as_positions(memberships->first, sets);
    members.offsets = as_vector(memberships->second);
    const auto& offsets = members.offsets;
    require(Index(offsets.size()) == p + 1 && offsets.front() == 0 &&
                offsets.back() == Index(members.sets.size()) &&
                std::is_sorted(offsets.begin(), offsets.end()),
            "expected the sets of each feature");
  }
  run(threads,
      [&, of_features = as_row(totals, p), of_sets = as_row(thresholds, sets)](Context& context) {
        count_reaching(context, features, of_features, drawn, members, of_sets, counts);
      });
}

auto u_centre_of(const py::array& gram, const DesignArguments& given, int threads) {
  auto matrix = as_gram(gram);
  const Design design = as_design(given, matrix.rows());
  const auto [exponent, sums, excess, share_left] =
      run(threads, [&](Context& context) { return u_centre(context, matrix, design); });
  return std::tuple(exponent, sums.squares, sums.cubes, sums.serial_sum,
                    Flat<double>(excess.size(), excess.data()));
}

void residualise_of(const py::array& gram, const DesignArguments& given, int threads) {
  auto matrix = as_gram(gram);
  const Design design = as_design(given, matrix.rows());
  run(threads, [&](Context& context) { residualise(context, matrix, design); });
}

Index redundant_constraints_of(const DesignArguments& given) {
  require(std::get<0>(given).has_value(), "expected covariates");
  const Design design = as_design(given, as_matrix(*std::get<0>(given)).cols());
  return run(1, [&](Context& context) { return redundant_constraints(context, design); });
}

Flat<double> solve_for_diagonal_of(const Flat<double>& diagonal, const DesignArguments& given,
                                   int threads) {
  const Design design = as_design(given, diagonal.size());
  require(design.basis.size() > 0 && !design.is_within(), "expected covariates, and no subjects");
  const Row d = run(threads, [&, target = as_row(diagonal, diagonal.size())](Context& context) {
    return solve_for_diagonal(context, design, target);
  });
  return Flat<double>(d.size(), d.data());
}

auto variance_inflation_of(const Flat<double>& x_noise, double x_slope, const Flat<double>& y_noise,
                           double y_slope, const DesignArguments& given) {
  const Index n = x_noise.size();
  const Row x = as_row(x_noise, n), y = as_row(y_noise, n);
  const Inflation found = variance_inflation({x, x_slope}, {y, y_slope}, as_design(given, n));
  return std::tuple(found.factor, found.residual_factor, found.residual_degrees);
}

bool may_be_rank_deficient_of(const std::vector<std::pair<py::array, Flat<double>>>& given,
                              const DesignArguments& of_design, double share, int threads) {
  require(!given.empty(), "expected a block");
  const Index n = as_square(given.front().first).rows();
  const Design design = as_design(of_design, n);
  require(!design.is_within(), "expected no subjects");
  std::deque<ConstMatrixRef> matrices;
  std::deque<Row> excesses;
  std::vector<std::pair<const ConstMatrixRef*, const Row*>> blocks;
  for (const auto& [u, excess] : given) {
    blocks.emplace_back(&matrices.emplace_back(as_square(u, n)),
                        &excesses.emplace_back(as_row(excess, n)));
  }
  return run(threads, [&](Context& context) {
    return may_be_rank_deficient(context, blocks, design, share);
  });
}

auto close_pairs_of(const py::array& x, const Flat<double>& x_excess, const py::array& y,
                    const Flat<double>& y_excess, double total, int threads) {
  const ConstMatrixRef a = as_square(x), b = as_square(y, a.rows());
  const Row of_a = as_row(x_excess, a.rows()), of_b = as_row(y_excess, a.rows());
  return run(threads,
             [&](Context& context) { return close_pairs(context, {a, of_a}, {b, of_b}, total); });
}

double log_least_pvalue_of(const py::array& features, const Maybe<Positions>& codes) {
  const auto matrix = as_matrix(features);
  require(matrix.squaredNorm() < 1e200, "expected finite, scaled features");
  return run(1, [&, strata = as_strata(codes, matrix.cols())](Context&) {
    return Orders::log_least_share_of_samples(matrix, strata);
  });
}

double log_quadratic_tail_of(const std::vector<double>& weights) {
  const Row w = Eigen::Map<const Row>(weights.data(), Index(weights.size()));
  require(w.size() > 0 && w.allFinite() && w.maxCoeff() > 0, "expected a positive weight");
  require(w.minCoeff() > -1e100 * w.maxCoeff(), "expected weights of a narrower range");
  return run(1, [&](Context& context) { return log_quadratic_tail(context, w); });
}

}  // namespace

void register_correlation(py::module_& module) {
  py::native_enum<Null>(module, "Null", "enum.IntEnum")
      .value("NORMAL", Null::normal)
      .value("MOMENTS", Null::permutation_moments)
      .value("SIGNS", Null::sign_moments)
      .value("PERMUTATION", Null::permutation)
      .value("MULTILEVEL", Null::multilevel)
      .value("ROTATION", Null::rotation)
      .finalize();
  py::class_<Method>(module, "Method", py::is_final())
      .def(py::init(&as_method), py::kw_only(), "null"_a, "is_ecdm"_a, "n_resamples"_a, "seed"_a,
           "rank_tolerance"_a, "weights_trace_of_cube"_a, "checks_x"_a, "checks_y"_a, "whitens_x"_a,
           "whitens"_a);
  py::list names;
  for_each_sum(TestSums(), [&](const char* name, double) { names.append(name); });
  module.attr("SUM_NAMES") = names;

  const auto design = "design"_a = DesignArguments();
  module.def("correlate", &correlate_of, "x"_a, "y"_a, "design"_a, "method"_a, "threads"_a,
             "maxima"_a.noconvert() = py::none());
  module.def("count_reaching", &count_reaching_of, "y"_a, "totals"_a, "draws"_a, "explaining"_a,
             "memberships"_a, "thresholds"_a, "out"_a.noconvert(), "threads"_a, "preparation"_a);
  module.def("u_centre", &u_centre_of, "gram"_a.noconvert(), design, "threads"_a = 1);
  module.def("residualise", &residualise_of, "matrix"_a.noconvert(), "design"_a, "threads"_a);
  module.def("redundant_constraints", &redundant_constraints_of, "design"_a);
  module.def("solve_for_diagonal", &solve_for_diagonal_of, "diagonal"_a, "design"_a, "threads"_a);
  module.def("variance_inflation", &variance_inflation_of, "x_noise"_a, "x_slope"_a, "y_noise"_a,
             "y_slope"_a, "design"_a);
  module.def("may_be_rank_deficient", &may_be_rank_deficient_of, "blocks"_a, "design"_a, "share"_a,
             "threads"_a);
  module.def("close_pairs", &close_pairs_of, "x"_a, "x_excess"_a, "y"_a, "y_excess"_a, "total"_a,
             "threads"_a);
  module.def("log_least_pvalue", &log_least_pvalue_of, "features"_a, "strata"_a);
  module.def("log_quadratic_tail", &log_quadratic_tail_of, "weights"_a);
}

}  // namespace ecdm::bindings
