#include "core/statistics/correlate.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "core/resampling/multilevel.hpp"
#include "core/statistics/dependence.hpp"
#include "core/statistics/groups.hpp"
#include "core/statistics/permuted_trait.hpp"
#include "core/statistics/rotation.hpp"
#include "core/statistics/whiten.hpp"
#include "core/sums/low_rank.hpp"
#include "core/sums/pairs.hpp"

namespace ecdm {
namespace {

// Permuting a trait's factors is faster than permuting its matrix, up to this many columns.
constexpr Index kMostColumns = 20;

// One thread's scratch.
struct Workspace {
  Row* maxima() { return own_maxima.size() > 0 ? &own_maxima : nullptr; }

  Row own_maxima;
  Matrix gram, between;
  GramWorkspace kernel;
  LowRankSet low_rank;
  Buffer low_rank_u;
};

// Whether a set of m columns is better summed from its m x m products than from its n x n ones.
// That spares the n^3 work of tr(U^3), but costs n m^2 flops and a copy.
bool has_low_rank(const View& set) { return set.rows >= 256 && 5 * set.cols <= 3 * set.rows; }

MatrixRef block_gram(Context& context, const Block& block, Matrix& own, GramWorkspace& workspace) {
  const View* data = std::get_if<View>(&block);
  if (!data) return std::get<MatrixRef>(block);
  own.setZero(data->rows, data->rows);
  add_gram(context, {*data}, Anchors::relative, {}, Precision::exact, own, workspace);
  return own;
}

void add_fourth_powers(const ConstMatrixRef& u, Invariants& sums) {
  sums.fourth_powers = sums.row_squares = 0;
  for (Index i = 0; i < u.rows(); ++i) {
    sums.fourth_powers += 2 * u.row(i).head(i).cwiseAbs2().squaredNorm();
    sums.row_squares += std::pow(u.row(i).squaredNorm(), 2);
  }
}

// Sums the entries of `terms` for each pair of subjects. `kept` gets the subjects whose sums are
// above rounding error.
Matrix sum_by_subject(const Matrix& terms, const Strata& subjects, std::vector<Index>& kept) {
  const auto count = Index(subjects.size());
  Matrix sums = Matrix::Zero(count, count);
  Row total(terms.cols());
  const double noise = 1e-11 * terms.cwiseAbs().maxCoeff();
  for (Index s = 0; s < count; ++s) {
    total.setZero();
    for (const Index i : subjects[s]) total += terms.row(i);
    for (Index t = 0; t < count; ++t) {
      for (const Index j : subjects[t]) sums(s, t) += total[j];
    }
    if (sums.row(s).cwiseAbs().maxCoeff() > noise) kept.push_back(s);
  }
  return sums;
}

double share(const Tally& tally) { return double(tally.at_least) / double(tally.total); }

// The test of one x. Its constructor does the work that depends only on x, the design and the
// method, so that a screen does that once for all its sets.
class Test {
 public:
  Test(Context& context, const ConstMatrixRef& u, const Centring& x, Matrix between,
       const Design& design, const Method& method, GramWorkspace& workspace)
      : context_(context),
        design_(design),
        method_(method),
        weights_(u.rows(), u.rows()),
        x_between_(std::move(between)),
        x_noise_(x.excess) {
    const USums& own = x.sums;
    start_.x_exponent = x.exponent;
    start_.x_squares = own.squares;
    start_.x_serial_sum = own.serial_sum;
    start_.xx = pair_squares(u, own);
    if (start_.xx == 0) return;
    USums sums{own.squares / 4, own.cubes / 8, 0};
    if (method.is_ecdm) {
      sums = pair_weights(context, u, weights_);
    } else {
      weights_ = u / 2;
    }
    start_.weights = invariants(weights_, sums, method.weights_trace_of_cube, workspace);
    if (!design.is_within()) start_.log_least = log_least(u, own);
    if (method.null == Null::permutation && !design.is_within())
      permuted_.emplace(context, weights_, factors_of(u, x), design.strata, method.resampling);
    if (method.null == Null::rotation) {
      const Matrix gram = residual_gram(context, u, x.excess, design);
      Index largest;
      gram.diagonal().maxCoeff(&largest);
      trait_ = gram.row(largest).normalized();
    }
  }

  const std::optional<PermutedTrait>& permuted() const { return permuted_; }

  Centring u_centre_y(MatrixRef gram, Workspace& own) const {
    if (method_.whitens) return u_centre_whitened(context_, gram, design_, &own.between);
    return u_centre(context_, gram, design_, &own.between);
  }

  TestSums of(const ConstMatrixRef& u, const Centring& y, Workspace& own) const {
    TestSums sums = unpermuted(u, y, own, kNotComputed);
    if (permuted_ && sums.yy > 0) sums.pvalue = share(permuted_->of(u, own.maxima()));
    return sums;
  }

  // If the batch takes the set, its p-value is left out here, and found later with the batch's.
  TestSums of_set(const Sets& y, Index s, Workspace& own, PermutedTrait::Batch* batch) const {
    if (start_.xx == 0) return start_;
    View set = y.data;
    set.columns = y.columns.data() + y.offsets[s];
    set.cols = y.offsets[s + 1] - y.offsets[s];
    const bool needs_gram = batch || method_.whitens || method_.null == Null::rotation;
    if (design_.is_independent() && !needs_gram && has_low_rank(set) &&
        own.low_rank.read(context_, set, own.kernel)) {
      return of_low_rank(own);
    }
    const MatrixRef u = block_gram(context_, set, own.gram, own.kernel);
    const Centring centring = u_centre_y(u, own);
    TestSums sums = unpermuted(u, centring, own, kNotComputed);
    if (batch && sums.yy > 0 && !batch->keep(s, u, centring))
      sums.pvalue = share(permuted_->of(u, own.maxima()));
    return sums;
  }

 private:
  TestSums unpermuted(const ConstMatrixRef& u, const Centring& y, Workspace& own,
                      double trace) const {
    TestSums sums = started(y);
    sums.yy = start_.xx == 0 ? 0 : pair_squares(u, y.sums);
    if (sums.yy == 0) return sums;
    sums.xy = u_product(context_, weights_, u);
    sums.y = invariants(u, y.sums, trace, own.kernel);
    if (design_.is_within()) {
      flip_subjects(terms_within(u, own.between), sums, own);
      return sums;
    }
    sums.log_least = std::max(sums.log_least, log_least(u, y.sums));
    sums.inflation = inflation(sums, y);
    if (method_.null == Null::sign_moments) {
      add_sign_sums(weights_.cwiseProduct(u), sums, own.kernel);
    } else if (method_.null == Null::multilevel) {
      const ConstMatrixRef weights = weights_;
      const PermutedProduct product(weights, u, design_.strata);
      const auto found = multilevel_pvalue(context_, product, method_.resampling, sums.log_least);
      sums.log_pvalue = found.log_pvalue, sums.log_pvalue_error = found.error;
    } else if (method_.null == Null::rotation) {
      Matrix gram = residual_gram(context_, u, y.excess, design_);
      const Rotated found = rotation_test(context_, gram, trait_, design_.rank());
      sums.log_pvalue = found.log_pvalue, sums.rotation_gap = found.gap;
    }
    return sums;
  }

  // The sums of a set with few columns. tr(U^3) comes from their products, and the n x n matrix is
  // stored only if ECDM or the null distribution needs it.
  TestSums of_low_rank(Workspace& own) const {
    LowRankSet& set = own.low_rank;
    const Index n = weights_.rows();
    const bool null_needs_u = method_.null > Null::permutation_moments;
    double* u = null_needs_u || method_.is_ecdm ? own.low_rank_u.reserve(n * n) : nullptr;
    const EntrySums entries = set.entry_sums(context_, weights_, u, own.kernel);
    const Centring y{
        set.exponent(), {entries.squares, entries.cubes, entries.serial_sum}, set.excess()};
    const double trace = set.trace_of_cube(context_, entries.weighted_squares, own.kernel);
    if (null_needs_u) return unpermuted(Eigen::Map<const Matrix>(u, n, n), y, own, trace);
    TestSums sums = started(y);
    sums.xy = entries.products;
    sums.yy = u ? pair_squares(Eigen::Map<const Matrix>(u, n, n), y.sums) : entries.squares / 2;
    if (sums.yy == 0) return sums;
    sums.y = {entries.squares, entries.cubes, trace};
    sums.inflation = inflation(sums, y);
    sums.log_least = std::max(sums.log_least,
                              Orders::log_least_share_of_samples(set.features(), design_.strata));
    return sums;
  }

  // The low-rank factors of x's weights, if it is narrow. ECDM's weights have no such factors,
  // since its halves differ from pair to pair.
  Factors factors_of(const ConstMatrixRef& u, const Centring& x) const {
    if (method_.is_ecdm) return {};
    const double norm = std::sqrt(x.sums.squares);
    if (design_.is_independent()) return factor(context_, u, x.excess, norm, kMostColumns);
    const Matrix gram = residual_gram(context_, u, x.excess, design_);
    return factor(context_, gram, gram.diagonal(), norm, kMostColumns);
  }

  TestSums started(const Centring& y) const {
    TestSums sums = start_;
    sums.y_exponent = y.exponent;
    sums.y_serial_sum = y.sums.serial_sum;
    sums.share_left = y.share_left;
    return sums;
  }

  Inflation inflation(const TestSums& sums, const Centring& y) const {
    return variance_inflation({x_noise_, sums.xy / sums.yy}, {y.excess, sums.xy / sums.xx},
                              design_);
  }

  double pair_squares(const ConstMatrixRef& u, const USums& sums) const {
    return method_.is_ecdm ? sum_of_squared_pairs(context_, u) : sums.squares / 2;
  }

  double log_least(const ConstMatrixRef& u, const USums& sums) const {
    return Orders::log_least_share(u, std::sqrt(sums.squares), design_.strata);
  }

  // The invariants that the null distribution needs. `trace` is tr(U^3), or NaN if it is not known.
  Invariants invariants(const ConstMatrixRef& u, const USums& known, double trace,
                        GramWorkspace& workspace) const {
    Invariants sums{known.squares, known.cubes, trace};
    // Sign flips fall back on the permutation moments if a few pairs make up their variance, so
    // they need those moments too.
    const bool flips_samples = method_.null == Null::sign_moments && !design_.is_within();
    if ((flips_samples || method_.null == Null::permutation_moments) && std::isnan(trace))
      sums.trace_of_cube = trace_of_cube(context_, u, workspace);
    if (flips_samples) add_fourth_powers(u, sums);
    return sums;
  }

  // The statistic's terms within subjects: one block's U times the other's entries between
  // subjects. With covariates it matters which block gives the U, so the two ways are averaged.
  Matrix terms_within(const ConstMatrixRef& u, const Matrix& y_between) const {
    if (design_.basis.size() == 0) return weights_.cwiseProduct(y_between);
    return weights_.cwiseProduct(y_between) / 2 + x_between_.cwiseProduct(u) / 4;
  }

  void add_sign_sums(const Matrix& terms, TestSums& sums, GramWorkspace& workspace) const {
    sums.sign_squares = u_product(context_, terms, terms);
    sums.sign_trace_of_cube = trace_of_cube(context_, terms, workspace);
    if (sums.sign_squares == 0) sums.yy = 0;
  }

  void flip_subjects(const Matrix& terms, TestSums& sums, Workspace& own) const {
    std::vector<Index> kept;
    const Matrix of_all = sum_by_subject(terms, design_.subjects, kept);
    const Matrix by_subject = of_all(kept, kept);
    if (by_subject.rows() < 2) {
      sums.yy = 0;
      return;
    }
    sums.log_least = double(1 - by_subject.rows()) * std::log(2.0);
    add_sign_sums(by_subject, sums, own.kernel);
    if (method_.null != Null::permutation) return;
    sums.pvalue = share(flip_signs(context_, by_subject, method_.resampling));
    if (own.maxima()) flip_signs(context_, of_all, method_.resampling, own.maxima());
  }

  Context& context_;
  const Design& design_;
  const Method& method_;
  Matrix weights_;    // The U-centred C for which <C, U_y> is the sum over pairs with any y.
  Matrix x_between_;  // x's entries between subjects, if there are covariates too.
  Row x_noise_;
  Row trait_;       // For rotation: x, given the covariates, as a unit vector.
  TestSums start_;  // With x's part filled in.
  std::optional<PermutedTrait> permuted_;
};

std::vector<TestSums> screen(Context& context, const Test& test, const Sets& y, Index resamples,
                             Row* maxima) {
  const Index sets = y.count(), n = y.data.rows;
  const double per_cell = double(y.columns.size()) + double(sets) * (256 + 16 * double(resamples));
  std::vector<Workspace> workspaces(context.workers(sets, double(n) * double(n) * per_cell));
  for (Workspace& own : workspaces) own.own_maxima = maxima ? *maxima : Row();
  std::vector<TestSums> results(sets);
  for (Range some{0, 0}; some.end < sets;) {
    std::optional<PermutedTrait::Batch> batch;
    if (test.permuted()) batch.emplace(*test.permuted(), y, some.end);
    some = batch ? batch->sets() : Range{0, sets};
    context.parallel_for(length(some), int(workspaces.size()), [&](Index k, int worker) {
      const Index s = some.begin + k;
      results[s] = test.of_set(y, s, workspaces[worker], batch ? &*batch : nullptr);
    });
    if (!batch) break;
    const std::vector<Tally> tallies = batch->tallies(maxima);
    for (Index s = some.begin; s < some.end; ++s) {
      if (batch->has(s)) results[s].pvalue = share(tallies[s - some.begin]);
    }
  }
  for (const Workspace& own : workspaces) {
    if (maxima) *maxima = maxima->cwiseMax(own.own_maxima);
  }
  return results;
}

}  // namespace

std::vector<TestSums> correlate(Context& context, Block x, std::variant<Block, Sets> y,
                                const Design& design, const Method& method, Row* maxima) {
  // U-centre x's Gram matrix under the design, and prepare all that depends on x alone.
  Workspace own;
  Matrix x_gram;
  MatrixRef ux = block_gram(context, x, x_gram, own.kernel);
  Matrix x_between;
  Matrix* between = design.basis.size() > 0 ? &x_between : nullptr;
  const Centring first = method.whitens_x ? u_centre_whitened(context, ux, design, between)
                                          : u_centre(context, ux, design, between);
  const Test test(context, ux, first, std::move(x_between), design, method, own.kernel);
  if (const Sets* sets = std::get_if<Sets>(&y))
    return screen(context, test, *sets, method.resampling.count, maxima);

  // Do the same for y, and take the sums over all pairs.
  MatrixRef uy = block_gram(context, std::get<Block>(y), own.gram, own.kernel);
  const Centring second = test.u_centre_y(uy, own);
  if (maxima) own.own_maxima = *maxima;
  TestSums sums = test.of(uy, second, own);
  if (maxima) *maxima = own.own_maxima;

  // Screen for dependent samples and for residuals. Python looks closer if either is suspected.
  const ConstMatrixRef a = ux, b = uy;
  if (method.checks_x || method.checks_y) {
    const CentredBlock of_x{a, first.excess}, of_y{b, second.excess};
    // Close pairs matter only if they carry a statistic that is at least one standard error.
    const auto has_close_pairs = [&] {
      if (!(double(a.rows()) * sums.xy > std::sqrt(2 * sums.xx * sums.yy))) return false;
      const double total = method.is_ecdm ? u_product(context, a, b) : 2 * sums.xy;
      return !close_pairs(context, of_x, of_y, total).empty();
    };
    sums.may_be_dependent = (method.checks_x && may_repeat_or_drift(of_x)) ||
                            (method.checks_y && may_repeat_or_drift(of_y)) ||
                            (method.checks_x && method.checks_y && has_close_pairs());
  }
  if (method.rank_tolerance > 0 && sums.yy > 0 && !design.is_within()) {
    sums.may_be_rank_deficient = may_be_rank_deficient(
        context, {{&a, &first.excess}, {&b, &second.excess}}, design, method.rank_tolerance);
  }

  // With their diagonals back, the two matrices are Gram matrices again.
  ux.diagonal() = first.excess.transpose();
  uy.diagonal() = second.excess.transpose();
  return {sums};
}

}  // namespace ecdm
