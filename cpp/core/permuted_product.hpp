// The permutation test of <A, B> for hollow matrices, which the correlation and mean tests share.
#pragma once

#include "core/matrix.hpp"
#include "core/resample.hpp"

namespace ecdm {

// Reorders the rows and columns of one matrix together: O(n^2) a resample.
Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Resampling& resampling);

}  // namespace ecdm
