// Resampling for the tests that compare groups.
#pragma once

#include "core/resampling/resample.hpp"
#include "core/support/matrix.hpp"

namespace ecdm {

// Permutes the z of a contrast, with its standard error estimated anew for each regrouping.
// `u_centred` is of all the samples, group after group, and each group has at least 4.
Tally permute_studentized(Context& context, const ConstMatrixRef& u_centred,
                          const std::vector<Index>& sizes, const ConstMatrixRef& contrast,
                          const Resampling& resampling);

// Permutes Li and Chen's z for two covariance matrices. The first group is the first n1 rows.
Tally permute_covariances(Context& context, const ConstMatrixRef& u_centred, Index n1,
                          const Resampling& resampling);

// The sum of s_i s_j w(i, j) under sign flips s, for a symmetric w with a zero diagonal.
// The maxima, as in `tally`, are of the sum over w's norm.
Tally flip_signs(Context& context, const ConstMatrixRef& w, const Resampling& resampling,
                 Row* maxima = nullptr);

}  // namespace ecdm
