#include "core/statistics/permuted_trait.hpp"

#include <cmath>
#include <utility>

namespace ecdm {
namespace {

constexpr Index kMostPairs = Index{1} << 22;  // That a batch holds: 48 MiB, with their floats.
// The features' terms may cancel by this factor, and their sum still tells ties.
constexpr double kMostCancelled = 1e4;

double count_without_twins(const Strata& strata) {
  double orders = 1;
  for (const auto& items : strata) {
    double own = 1;
    for (std::size_t k = 1; k <= items.size(); ++k) own *= double(k);
    orders *= own;
  }
  return orders;
}

}  // namespace

PermutedTrait::PermutedTrait(Context& context, const ConstMatrixRef& weights, Factors factors,
                             const Strata& strata, const Resampling& resampling)
    : context_(context),
      weights_(weights),
      factors_(std::move(factors)),
      strata_(strata),
      resampling_(resampling),
      orders_(weights, weights.norm(), strata),
      moves_(orders_.count() < count_without_twins(strata)),
      draws_(permutations(orders_, resampling)) {
  if (!moves_ && !draws_.is_exact) draws_ = inverses(draws_);
}

bool PermutedTrait::shares_draws(const ConstMatrixRef& u) const {
  if (draws_.is_exact) return true;
  const Orders own(u, u.norm(), strata_);
  return !can_enumerate(own, resampling_) && (orders_.count() < own.count()) == moves_;
}

Tally PermutedTrait::of(const ConstMatrixRef& u, Row* maxima) const {
  if (maxima) {
    const double norms = u.norm() * weights_.norm();
    const Index rank = factors_.rank();
    const Statistics cosine =
        rank > 0 && rank <= most_factors(context_.kernel(), u.rows())
            ? factors_with_matrix(context_, factors_, u)
            : one_by_one(context_, gathered(u, weights_, kTieTolerance * norms), 2 / norms);
    const Tally shared = tally(context_, draws_, cosine, maxima)[0];
    if (shares_draws(u)) return shared;
  }
  return permute_product(context_, weights_, u, strata_, resampling_, factors_);
}

PermutedTrait::Batch::Batch(const PermutedTrait& trait, const Sets& y, Index first)
    : trait_(trait), y_(y) {
  const Index n = y.data.rows, pairs = n * (n - 1) / 2, rank = trait.factors_.rank();
  const Index cost = n * (rank * y.data.cols + y.count()) + 4 * Index(y.columns.size());
  by_features_ = rank > 0 && cost < (y.count() + 16) * pairs;
  const Index most = by_features_ ? y.count() : std::max<Index>(kMostPairs / pairs, 8) / 8 * 8;
  sets_ = {first, std::min(first + most, y.count())};
  rows_.setZero(length(sets_), by_features_ ? n : pairs);
  scales_.setZero(length(sets_));
}

bool PermutedTrait::Batch::keep(Index set, const ConstMatrixRef& u, const Centring& centring) {
  if (!trait_.shares_draws(u)) return false;
  const Index place = set - sets_.begin;
  const double norm = std::sqrt(centring.sums.squares);
  if (by_features_) {
    const Factors& x = trait_.factors_;
    double trace = 0;
    for (Index r = 0; r < x.rank(); ++r) trace += x.coefficients[r] * x.vectors[r].squaredNorm();
    if (trace * centring.excess.lpNorm<1>() > kMostCancelled * norm * centring.share_left)
      return false;
    rows_.row(place) = std::ldexp(1.0, centring.exponent) * centring.excess;
    scales_[place] = std::ldexp(1 / norm, -centring.exponent);
  } else {
    scales_[place] = 1 / norm;
    for (Index i = 1; i < u.rows(); ++i)
      rows_.row(place).segment(i * (i - 1) / 2, i) = u.row(i).head(i) / norm;
  }
  return true;
}

std::vector<Tally> PermutedTrait::Batch::tallies(Row* maxima) const {
  if (!(scales_ > 0).any()) return {};
  Context& context = trait_.context_;
  // A set that was not kept must not raise the maxima.
  Statistics cosines = by_features_
                           ? factors_with_sets(context, trait_.factors_, y_, rows_, scales_)
                           : matrix_with_pairs(context, trait_.weights_, rows_);
  cosines.of = [this, of = cosines.of](const auto& orders, DrawWorkspace& own, DrawBlock out) {
    of(orders, own, out);
    for (Index s = 0; s < out.rows(); ++s) {
      if (scales_[s] == 0) out.row(s) = -1;
    }
  };
  if (cosines.exact) {
    cosines.exact = [this, exact = cosines.exact](Index s, const Order& order) {
      return scales_[s] == 0 ? -1 : exact(s, order);
    };
  }
  return tally(context, trait_.draws_, cosines, maxima);
}

}  // namespace ecdm
