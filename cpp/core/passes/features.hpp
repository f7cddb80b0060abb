// The passes that give some numbers for each feature, or that weigh the features.
//
// Z holds the stack's rows less their anchors, and z is one of its columns.
#pragma once

#include "core/passes/stack.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Sets `out` (r x p) to weights^T Z, for one group.
void combine_rows(Context& context, const Stack& x, const ConstMatrixRef& weights, MatrixRef out);

// Sets `out` (p x groups) to the mean of z over each group of one stack's rows. They are taken
// about the group's first row, so that equal rows give exactly that row. A feature's means are
// made equal if they differ only by the rounding of its spread within the groups.
void mean_rows(Context& context, const Stack& x, const std::vector<std::vector<Index>>& groups,
               MatrixRef out);

// Sets `out` (p x 2) to each feature's sums of squares within those groups, and between them.
void sums_of_squares(Context& context, const Stack& x,
                     const std::vector<std::vector<Index>>& groups, MatrixRef out);

// Sets a row of `means` and of `squares` for each group: its mean, and its sums of squares about
// that.
void group_moments(Context& context, const Stack& x, const std::vector<std::vector<Index>>& groups,
                   MatrixRef means, MatrixRef squares);

// Adds to out(i, g) the squared distance of row i from centre g. If there are `scales`, each
// feature's difference is first multiplied by its scale for that centre.
void add_squared_distances(Context& context, const Stack& x, const ConstMatrixRef& centres,
                           const ConstMatrixRef& scales, MatrixRef out);

// z' M z, where M = matrix + diag(diagonal) + weights diag(coefficients) weights'. Without the
// symmetric `matrix`, which may be empty, that takes O(n r) a feature.
struct QuadraticForm {
  ConstMatrixRef matrix, weights;
  Row diagonal, coefficients;
};

// Sets the rows of `out` to each feature's form, its z' z, and its products with the first few
// weights. It takes one group.
void feature_forms(Context& context, const Stack& x, const QuadraticForm& form, MatrixRef out);

// Adds Z vectors^T to `out` (n x r).
void project(Context& context, const Stack& x, const ConstMatrixRef& vectors, MatrixRef out);

// For each column of `scale` times x, the rows of `out` get ECDM's sum over i < j of d^2 e^2, in
// O(n^2) a feature, and the U-statistic for its squared variance.
void squared_pairs_by_feature(Context& context, const View& x, double scale, MatrixRef out);

}  // namespace ecdm
