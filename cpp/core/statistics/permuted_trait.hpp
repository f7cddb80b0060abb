// The correlation test by permutation. One set of draws of x serves every set of a screen.
#pragma once

#include "core/resampling/permuted_product.hpp"
#include "core/statistics/design.hpp"

namespace ecdm {

class PermutedTrait {
 public:
  // It keeps references to its arguments. The factors are those of the weights, or none.
  PermutedTrait(Context& context, const ConstMatrixRef& weights, Factors factors,
                const Strata& strata, const Resampling& resampling);

  // One block's tally, in the orders of `permute_product`. See `tally` for the maxima.
  Tally of(const ConstMatrixRef& u, Row* maxima) const;

  // Some sets, which are kept by any thread and then permuted together.
  class Batch {
   public:
    // It takes as many sets from `first` on as memory allows.
    Batch(const PermutedTrait& trait, const Sets& y, Index first);

    Range sets() const { return sets_; }

    // Returns false if the set must be permuted alone.
    bool keep(Index set, const ConstMatrixRef& u, const Centring& centring);
    bool has(Index set) const { return scales_[set - sets_.begin] > 0; }
    std::vector<Tally> tallies(Row* maxima) const;

   private:
    const PermutedTrait& trait_;
    const Sets& y_;
    bool by_features_;
    Range sets_;
    Matrix rows_;  // Each set's excess, or its pairs.
    Eigen::ArrayXd scales_;
  };

 private:
  // Whether the block's own orders would give the tally that x's draws do.
  bool shares_draws(const ConstMatrixRef& u) const;

  Context& context_;
  ConstMatrixRef weights_;
  Factors factors_;
  const Strata& strata_;
  const Resampling& resampling_;
  Orders orders_;
  bool moves_;  // Whether x is the side that moves, against a block with no twins.
  Draws draws_;
};

}  // namespace ecdm
