// <A, B> for U-centred matrices, as the rows and columns of one are reordered together. The
// correlation and mean tests share it.
#pragma once

#include "core/resampling/products.hpp"
#include "core/support/matrix.hpp"

namespace ecdm {

class PermutedProduct {
 public:
  // Either side may move. The one with fewer distinct orders does, since it is sooner enumerated.
  PermutedProduct(const ConstMatrixRef& a, const ConstMatrixRef& b, const Strata& strata);

  const Orders& orders() const { return move_a_ ? of_a_ : of_b_; }
  const Orders& places() const { return move_a_ ? of_b_ : of_a_; }  // Of the side that stays.
  bool moves_a() const { return move_a_; }
  double tolerance() const { return kTieTolerance * a_norm_ * b_norm_; }

  // Half of the product, in O(n^2).
  double of(const Order& order) const;
  double observed() const;

  // What swapping the items in places i and j would add to that, in O(n).
  double change(const Order& order, Index i, Index j) const;

  Statistic statistic() const;

 private:
  double a_norm_, b_norm_;
  Orders of_a_, of_b_;
  bool move_a_;
  const ConstMatrixRef &fixed_, &moving_;
};

// Half of the product as b moves, with this tolerance. It keeps references to both.
Statistic gathered(const ConstMatrixRef& a, const ConstMatrixRef& b, double tolerance);

// By matrix products if a's factors are given and are few, and else by gathering.
Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Strata& strata, const Resampling& resampling, const Factors& of_a);

// The same with no strata. It finds the factors itself, if a stands for a few groups.
Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Resampling& resampling);

}  // namespace ecdm
