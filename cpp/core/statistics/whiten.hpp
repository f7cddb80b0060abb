// The whitened part of the adaptive test, in which the strongest components no longer rule.
//
// With R of rank m, and A = R G R scaled to a mean eigenvalue of 1, let W = R (A + 0.3 I)^-1 R and
// d_i = W_ii / R_ii. Then K_ij = -W_ij / (d_i d_j) takes the place of G. It uses no labels. Without
// the division by d, a difference in spread would look like one in the means.
#pragma once

#include "core/statistics/design.hpp"

namespace ecdm {

// `u_centre` of K, with an excess that makes it positive definite.
Centring u_centre_whitened(Context& context, MatrixRef gram, const Design& design, Matrix* between);

}  // namespace ecdm
