// The pair sums for data whose n x n matrix would not fit: from the samples, in O(n p) memory.
#pragma once

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

enum class PairTerm {
  ecdm,   // a_ij
  u,      // The U-centred matrix of the Gram matrix.
  norms,  // Only `xy` is set, as in sum_of_norm_products.
};

// Sums over i < j of products of the terms of x and of y.
struct PairSums {
  double xx, xy, yy, xxx, yyy;

  void operator+=(const PairSums& other) {
    *this = {xx + other.xx, xy + other.xy, yy + other.yy, xxx + other.xxx, yyy + other.yyy};
  }
};

// x and y are centred, with features in rows. They may be the same matrix, which halves the work.
PairSums tall_pair_sums(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y,
                        PairTerm term);

}  // namespace ecdm
