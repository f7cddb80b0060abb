// The adaptive test's max-type statistic: which draws of the trait some feature fits as well as
// the best one fits the trait itself.
#pragma once

#include <variant>
#include <vector>

#include "core/passes/sparse.hpp"

namespace ecdm {

// Feature j is in the sets from sets[offsets[j]] up to sets[offsets[j + 1]]. With no offsets, all
// are in the one set.
struct Memberships {
  std::vector<Index> sets, offsets;
};

using Features = std::variant<Stack, SparseColumns>;

// Each draw is `rank` consecutive rows of `draws`, each of which sums to zero. A feature z's fit is
// its scale times the sum of its squared products with those. Adds 1 to out(s, b) if a feature of
// set s has a fit to draw b of thresholds[s] or more.
void count_reaching(Context& context, const Features& y, const Row& scales,
                    const ConstMatrixRef& draws, Index rank, const Memberships& members,
                    const Row& thresholds, MatrixRef out);

}  // namespace ecdm
