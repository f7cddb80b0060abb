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

// Each draw is some consecutive rows, each of which sums to zero: `rank` that span the trait, and
// then one for each of the coefficients.
struct TraitDraws {
  ConstMatrixRef rows;
  Index rank;
  Row coefficients;
};

// A feature's fit to a draw is a ratio. Above is the sum of its squared products with the trait's
// rows. Below is its total, less its squared products with the other rows times their coefficients.
// Adds 1 to out(s, b) if a feature of set s has a fit to draw b of thresholds[s] or more.
void count_reaching(Context& context, const Features& y, const Row& totals, const TraitDraws& draws,
                    const Memberships& members, const Row& thresholds, MatrixRef out);

}  // namespace ecdm
