// The passes over tall data, which is centred as it is packed and so need not be copied.
//
// Here the kernel's rows are the features, and its steps are the samples. A feature loses its first
// cell and then the mean of what is left, so that an offset costs no digits.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// A block of samples by features. Cell (i, k) stands for ((x(i, k) - anchor[k]) - mean[k]) * scale.
struct Centred {
  View x;
  Row anchor, mean;
  Row squares;  // Each feature's sum of squares about its mean, before scaling.
  double scale;
};

// Finds the centres of a block, and writes each sample's squared distance from them to `norms`.
Centred find_centres(Context& context, const View& x, double* norms);

// Sets `out` (p x n) to the centred cells.
void centred_transpose(Context& context, const Centred& block, MatrixRef out);

// Adds the products of all the blocks' features to a zero matrix, after its first row and column.
void scatter(Context& context, const std::vector<Centred>& blocks, MatrixRef out);

}  // namespace ecdm
