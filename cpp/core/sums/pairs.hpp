// ECDM's sums over all pairs i < j, in O(n^2) from Gram matrices whose rows sum to zero.
#pragma once

#include "core/sums/u_centred.hpp"

namespace ecdm {

// The sum of a_ij^2.
double sum_of_squared_pairs(Context& context, const ConstMatrixRef& gram);

// The sum of a_ij(x) a_ij(y).
double sum_of_pair_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y);

// The sum of (|d(x)|^2 |e(y)|^2 + |d(y)|^2 |e(x)|^2) / 2.
double sum_of_norm_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y);

// Sets `out` to the U-centred matrix C for which <C, G_y> = sum_of_pair_products(x, G_y), whatever
// y.
USums pair_weights(Context& context, const ConstMatrixRef& x, MatrixRef out);

}  // namespace ecdm
