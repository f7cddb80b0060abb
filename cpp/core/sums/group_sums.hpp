// The sums that inference on the means of independent groups takes from their Gram matrix.
//
// The groups are runs of rows. A contrast H stands for the sum of H(g, h) mu_g . mu_h.
#pragma once

#include <vector>

#include "core/sums/u_centred.hpp"

namespace ecdm {

struct GroupSums {
  int exponent;          // Both matrices, and so these sums, have been divided by 2^exponent.
  Matrix mean_products;  // Of the groups' sample means, each less the first group's.
  Row traces;            // tr(S_g), for the sample covariances S.
  Matrix products;       // tr(S_g S_h) for two different groups, with zeros on the diagonal.
};

// Scales a Gram matrix about relative anchors, and sets `centred` to the products of the samples,
// each less its own group's mean.
GroupSums centre_groups(Context& context, MatrixRef anchored, const std::vector<Index>& sizes,
                        MatrixRef centred);

// Let Omega have the blocks H(g, h) Sigma_h / n_h. This estimates without bias the terms of
// tr(Omega^3) that have two or three different groups. Each group needs 4 samples.
double mixed_cubes(Context& context, const ConstMatrixRef& centred, const std::vector<Index>& sizes,
                   const ConstMatrixRef& contrast);

// The estimate of a contrast is the sum of a matrix M of terms: the U-centred matrix of all the
// samples, with each block weighted. Its distribution under sign flips follows from these sums.
struct FlipSums {
  int exponent;  // M has been divided by 2^exponent.
  double squares, trace_of_cube;
};

FlipSums flip_sums(Context& context, const ConstMatrixRef& anchored,
                   const std::vector<Index>& sizes, const ConstMatrixRef& contrast);

}  // namespace ecdm
