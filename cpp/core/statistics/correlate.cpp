#include "core/statistics/correlate.hpp"

#include <algorithm>
#include <cmath>

#include "core/resampling/multilevel.hpp"
#include "core/statistics/groups.hpp"
#include "core/statistics/rotation.hpp"
#include "core/sums/low_rank.hpp"
#include "core/sums/pairs.hpp"

namespace ecdm {
namespace {

struct Workspace {
  Matrix gram;
  GramWorkspace kernel;
  LowRankSet low_rank;
  Buffer low_rank_u;
};

// Leaves the U-centred matrix of x's Gram matrix in the workspace.
Centring read(Context& context, const View& x, Workspace& workspace) {
  workspace.gram.setZero(x.rows, x.rows);
  add_gram(context, {x}, Anchors::relative, {}, Precision::exact, workspace.gram, workspace.kernel);
  return u_centre_scaled(context, workspace.gram);
}

// Adds a Gram matrix, about some origin, scaled so that its centred form has trace 1.
void add_unit_gram(Matrix& total, const Matrix& u_centred, const Row& excess) {
  const double scale = double(total.rows()) / (double(total.rows() - 1) * excess.sum());
  total += scale * u_centred;
  total.diagonal() += scale * excess.transpose();
}

// Centres the sum of two such matrices, but leaves the mean's direction an eigenvalue of 1.
bool lacks_a_direction(Context& context, Matrix& total) {
  const auto n = double(total.rows());
  Row effects = total.colwise().mean();
  effects.array() -= (effects.mean() + 1 / n) / 2;
  for (Index i = 0; i < total.rows(); ++i) total.row(i).array() -= effects.array() + effects[i];
  return !is_definite(context, total, kLackingShare * 2 / (n - 1));
}

void add_sign_sums(Context& context, const ConstMatrixRef& terms, BlockSums& sums,
                   GramWorkspace& workspace) {
  sums.sign_squares = u_product(context, terms, terms);
  sums.sign_trace_of_cube = trace_of_cube(context, terms, workspace);
}

void add_subject_flips(Context& context, const ConstMatrixRef& terms, const TestOptions& options,
                       BlockSums& sums, GramWorkspace& workspace) {
  const Matrix by_subject = sum_by_subject(terms, options.subjects);
  sums.usable = sums.usable && by_subject.rows() >= 2;
  if (!sums.usable) return;
  sums.log_least = double(1 - by_subject.rows()) * std::log(2.0);
  add_sign_sums(context, by_subject, sums, workspace);
  if (options.resampling.count > 0) {
    const Tally tally = flip_signs(context, by_subject, options.resampling);
    sums.pvalue = double(tally.at_least) / double(tally.total);
  }
}

void add_permutations(Context& context, const ConstMatrixRef& weights,
                      const ConstMatrixRef& u_centred, const TestOptions& options,
                      BlockSums& sums) {
  if (options.multilevel) {
    const PermutedProduct product(weights, u_centred, options.strata);
    const double log_least = std::max(options.log_least, sums.log_least);
    const LogEstimate found = multilevel_pvalue(context, product, options.resampling, log_least);
    sums.log_pvalue = found.log_pvalue;
    sums.log_pvalue_error = found.error;
  } else {
    const Tally tally =
        permute_product(context, weights, u_centred, options.strata, options.resampling);
    sums.pvalue = double(tally.at_least) / double(tally.total);
  }
}

// A set of few columns has a U-centred matrix of low rank, whose trace of the cube needs no n^3
// work. The plain "u" test then needs no n x n matrix either.
BlockSums compare_low_rank(Context& context, const ConstMatrixRef& weights,
                           const TestOptions& options, Workspace& own) {
  LowRankSet& set = own.low_rank;
  const bool needs_matrix = options.ecdm || options.signs || options.resampling.count > 0;
  double* u_centred = needs_matrix ? own.low_rank_u.reserve(weights.size()) : nullptr;
  const EntrySums entries = set.entry_sums(context, weights, u_centred, own.kernel);
  BlockSums sums =
      describe({set.exponent(), {entries.squares, entries.cubes, entries.serial_sum}, {}});
  sums.product = entries.products;
  sums.trace_of_cube = set.trace_of_cube(context, entries.weighted_squares, own.kernel);
  if (needs_matrix) {
    const Eigen::Map<const Matrix> matrix(u_centred, weights.rows(), weights.rows());
    return compare(context, weights, matrix, sums, options, own.kernel);
  }
  sums.pair_squares = entries.squares / 2;
  sums.log_least = set.log_least_pvalue();
  return sums;
}

BlockSums compare_set(Context& context, const ConstMatrixRef& weights, const View& set,
                      const TestOptions& options, Workspace& own) {
  const bool has_covariates = options.covariates.basis.size() > 0;
  const bool rotates = options.rotation.size() > 0, has_subjects = !options.subjects.empty();
  if (!(has_covariates || rotates || has_subjects) && set.cols <= options.low_rank_columns &&
      own.low_rank.read(context, set, own.kernel)) {
    return compare_low_rank(context, weights, options, own);
  }
  Centring u_centred = read(context, set, own);
  if (u_centred.sums.squares == 0) return describe(u_centred);
  std::optional<double> log_pvalue = kNotComputed;
  if (rotates || has_subjects) own.gram.diagonal() = u_centred.excess.transpose();
  if (rotates) {
    log_pvalue = rotation_log_pvalue(context, own.gram, options.rotation);
    own.gram.diagonal().setZero();
    if (!log_pvalue) return {};
  }
  if (has_subjects) u_centred.sums = keep_between_subjects(context, own.gram, options.subjects);
  if (has_covariates) u_centred.sums = remove_covariates(context, own.gram, options.covariates);
  BlockSums sums = describe(u_centred);
  sums.log_pvalue = *log_pvalue;
  return compare(context, weights, own.gram, sums, options, own.kernel);
}

}  // namespace

double log_least_pvalue(const ConstMatrixRef& u_centred, double squares, const Strata& strata) {
  return Orders::log_least_share(u_centred, std::sqrt(squares), strata);
}

BlockSums describe(const Centring& u_centred) {
  const auto [squares, cubes, serial_sum] = u_centred.sums;
  return {squares > 0, u_centred.exponent, squares, cubes, serial_sum};
}

BlockSums compare(Context& context, const ConstMatrixRef& weights, const ConstMatrixRef& u_centred,
                  BlockSums sums, const TestOptions& options, GramWorkspace& workspace) {
  if (!sums.usable) return sums;
  sums.pair_squares = options.ecdm ? sum_of_squared_pairs(context, u_centred) : sums.squares / 2;
  sums.usable = sums.pair_squares > 0;
  if (std::isnan(sums.product)) sums.product = u_product(context, weights, u_centred);
  if (options.moments && std::isnan(sums.trace_of_cube))
    sums.trace_of_cube = trace_of_cube(context, u_centred, workspace);
  if (!options.subjects.empty()) {
    add_subject_flips(context, weights.cwiseProduct(u_centred), options, sums, workspace);
    return sums;
  }
  sums.log_least = log_least_pvalue(u_centred, sums.squares, options.strata);
  if (options.signs) add_sign_sums(context, weights.cwiseProduct(u_centred), sums, workspace);
  if (options.resampling.count > 0) add_permutations(context, weights, u_centred, options, sums);
  return sums;
}

std::vector<BlockSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                              const std::vector<Index>& columns, const std::vector<Index>& offsets,
                              const TestOptions& options) {
  const Index sets = Index(offsets.size()) - 1;
  const double per_cell =
      double(columns.size()) + double(sets) * (256 + 16 * double(options.resampling.count));
  const int workers = context.workers(sets, double(weights.size()) * per_cell);
  std::vector<Workspace> workspaces(workers);
  std::vector<BlockSums> results(sets);
  context.parallel_for(sets, workers, [&](Index s, int worker) {
    View set = y;
    set.columns = columns.data() + offsets[s];
    set.cols = offsets[s + 1] - offsets[s];
    results[s] = compare_set(context, weights, set, options, workspaces[worker]);
  });
  return results;
}

TestSums correlate(Context& context, const View& x, const View& y) {
  Workspace workspace;
  const Matrix& gram = workspace.gram;
  Matrix weights(x.rows, x.rows), both = Matrix::Zero(x.rows, x.rows);
  TestOptions options;
  options.ecdm = options.moments = true;
  options.strata = strata_of(x.rows);
  const bool can_tell = x.cols + y.cols >= x.rows;

  TestSums sums;
  const Centring first = read(context, x, workspace);
  if (can_tell) add_unit_gram(both, gram, first.excess);
  sums.x = describe(first);
  sums.x.pair_squares = sum_of_squared_pairs(context, gram);
  sums.x.log_least = log_least_pvalue(gram, sums.x.squares, options.strata);
  sums.weights = describe({0, pair_weights(context, gram, weights), {}});
  sums.weights.trace_of_cube = trace_of_cube(context, weights, workspace.kernel);

  const Centring second = read(context, y, workspace);
  if (can_tell) add_unit_gram(both, gram, second.excess);
  sums.y = compare(context, weights, gram, describe(second), options, workspace.kernel);
  sums.may_lack_a_direction = can_tell && lacks_a_direction(context, both);
  return sums;
}

}  // namespace ecdm
