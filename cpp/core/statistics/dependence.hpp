// Signs that the samples behind a significant result are not independent.
//
// With many features, unrelated samples are nearly orthogonal. So a likeness between a few of them
// that both blocks share can carry the whole statistic, the sum of U_x o U_y.
#pragma once

#include <utility>
#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// A block, as its U-centred matrix and the diagonal that it lacks.
struct CentredBlock {
  const ConstMatrixRef& u;
  const Row& excess;

  double squared_distance(Index i, Index j) const { return excess[i] + excess[j] - 2 * u(i, j); }
};

// If a few close pairs of samples carry the statistic, returns them, the largest term first.
// `total` is the statistic, or the part of it that these samples stand for. It takes O(n^2).
std::vector<std::pair<Index, Index>> close_pairs(Context& context, const CentredBlock& x,
                                                 const CentredBlock& y, double total);

// A quick screen for a wide block, which a closer look must confirm: whether two of its samples
// nearly coincide, or its rows may be a time series.
bool may_repeat_or_drift(const CentredBlock& block);

}  // namespace ecdm
