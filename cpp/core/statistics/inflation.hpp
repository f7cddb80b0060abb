// The factor by which unequal variances raise the variance of the correlation statistic.
//
// The term of samples i and j has a variance near a_i a_j b_i b_j, where a and b are the samples'
// noise variances in the two blocks. Permuting pairs each a with every b instead, which is too
// little if the same samples are noisier in both blocks. With P(v) the mean of v_i v_j over the
// pairs i < j, the factor is P(a b) / (P(a) P(b)), and at least 1.
#pragma once

#include "core/statistics/design.hpp"

namespace ecdm {

struct Inflation {
  double factor = 1;
  // A real relation between the blocks also raises the same samples' norms in both. These are the
  // factor once that relation is taken off, and Welch's degrees of freedom for what then remains.
  double residual_factor = 1, residual_degrees = 1;
};

// A block's `Centring::excess`, and the slope of its U on the other block's.
struct Noise {
  const Row& variances;
  double slope;
};

Inflation variance_inflation(const Noise& x, const Noise& y, const Design& design);

}  // namespace ecdm
