// The rotation test (Langsrud 2005): exact if the rows are normal with one covariance.
#pragma once

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// log P(sum of w_k X_k >= 0) for independent chi-squares X_k of one degree of freedom. It keeps its
// relative accuracy however small it is. The largest weight must be positive.
double log_quadratic_tail(Context& context, const Row& weights);

struct Rotated {
  double log_pvalue;
  double gap;  // By how much of itself the trait's sum of squares falls short of the most possible.
};

// The test of R G R, which is overwritten, against the unit vector `trait`. R removes `rank`
// directions. A small gap has few digits, and so has the p-value then.
Rotated rotation_test(Context& context, MatrixRef residual_gram, const Row& trait, Index rank);

}  // namespace ecdm
