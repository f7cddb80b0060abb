// Resampling for the tests that compare groups.
#pragma once

#include "core/resampling/resample.hpp"
#include "core/support/matrix.hpp"

namespace ecdm {

// Permutes two studentized forms of a contrast's estimate, and returns the tally with the larger
// p-value. One is z, with its standard error estimated anew for each regrouping. The other is the
// estimate over the means' noise, the sum of contrast(g, g) tr(S_g) / n_g, as in Welch's test.
// `u_centred` and its excess are of all the samples, group after group. If a group has fewer than
// 4, the traces in the standard error have no estimate, and the mean products of the samples'
// squared norms stand for them.
Tally permute_studentized(Context& context, const ConstMatrixRef& u_centred, const Row& excess,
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
