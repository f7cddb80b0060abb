// A study's design, and the U-centring that goes with it.
//
// Let R project off the mean, the covariates and any subjects' indicators. The U-centred matrix of
// G is U = R (G - D) R, where D is zero between subjects and makes U zero within them. With no
// subjects each sample is its own, so D = diag(d), and (R o R) d = diag(R G R) for the entrywise
// product o. With the mean alone this is the U-centring of Szekely and Rizzo (2014).
#pragma once

#include "core/resampling/orders.hpp"
#include "core/sums/u_centred.hpp"

namespace ecdm {

struct Design {
  // Orthonormal rows that span the covariates and the mean; or what the covariates have within
  // subjects; or none, for independent samples.
  Matrix basis;
  Matrix inverse;   // A generalised inverse of R o R. Without it, d is found by iterating.
  Strata strata;    // Permutations stay within these.
  Strata subjects;  // Each one's samples, if the comparison is within subjects.

  bool is_within() const { return !subjects.empty(); }
  bool is_independent() const { return basis.size() == 0 && !is_within(); }
  Index rank() const { return is_independent() ? 1 : basis.rows() + Index(subjects.size()); }
};

// Replaces a symmetric m by R m R.
void residualise(Context& context, MatrixRef m, const Design& design);

// U's own entries, on its diagonal or within subjects, are constrained to be zero. This counts the
// constraints that follow from the others, as where a covariate fits some samples exactly.
Index redundant_constraints(Context& context, const Design& design);

// Solves (R o R) d = diagonal, in O(n k^2) a step for k covariates.
Row solve_for_diagonal(Context& context, const Design& design, const Row& diagonal);

// Replaces a Gram matrix by its scaled U. Within subjects, `between` gets the entries of R G R
// between subjects, which have the same product with any U.
Centring u_centre(Context& context, MatrixRef gram, const Design& design,
                  Matrix* between = nullptr);

// R G R, from U and the diagonal that it lacks. It is not kept within subjects.
Matrix residual_gram(Context& context, const ConstMatrixRef& u, const Row& excess,
                     const Design& design);

// Whether blocks, each as its U and its excess, may all have had one direction regressed out: the
// mean of their R G R has an eigenvalue below `share` of the average, beyond those that R removes.
bool may_be_rank_deficient(Context& context,
                           const std::vector<std::pair<const ConstMatrixRef*, const Row*>>& blocks,
                           const Design& design, double share);

}  // namespace ecdm
