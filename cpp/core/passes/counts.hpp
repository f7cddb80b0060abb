// The passes that put counts on a log scale, all but the logarithm itself.
//
// A sample's cells run from its offset up to the next, as in a dense or a compressed row.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Sets the two rows of `out` to each sample's total and its least cell, or zero if that is less.
// Missing values are left out.
void sample_totals(Context& context, const double* cells, const std::vector<Index>& offsets,
                   MatrixRef out);

// The coefficients of each piece of a correction.
constexpr Index kPieceTerms = 6;

// Writes y = 1 + scale * max(cell, 0) for each cell. If the samples have rows of `corrections`, y
// is multiplied by a function of 1 - 1 / y, given as polynomials on equal pieces of [0, 1].
void scale_counts(Context& context, const double* cells, const std::vector<Index>& offsets,
                  const Row& scales, const ConstMatrixRef& corrections, double* out);

}  // namespace ecdm
