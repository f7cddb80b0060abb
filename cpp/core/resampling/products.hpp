// <A, B> for U-centred matrices under a block of reorderings of A, as matrix products.
//
// B's rows sum to zero and its diagonal is zero, so A counts only up to a diagonal and terms
// a_i + a_j. For a trait of few columns, what is left is a few products v v'. Then <A, B> is a sum
// of v' B v; and if B is the U-centred Y Y' and drops the diagonal e from it, of
// |Y' v|^2 - sum e_i v_i^2. Each statistic here is the product over the two matrices' norms.
#pragma once

#include "core/resampling/resample.hpp"

namespace ecdm {

// The sum of coefficients[r] v_r v_r', for centred vectors.
struct Factors {
  std::vector<Row> vectors;
  std::vector<double> coefficients;

  Index rank() const { return Index(vectors.size()); }
};

// Those of m / norm with this diagonal; or none, if it takes more than `most` to match all digits.
Factors factor(Context& context, const ConstMatrixRef& m, const Row& diagonal, double norm,
               Index most);

// A matrix is multiplied faster than it is gathered up to this rank.
Index most_factors(const Kernel& kernel, Index n);

// Each keeps a reference to its arguments.
Statistics factors_with_matrix(Context& context, const Factors& a, const ConstMatrixRef& b);

// Set s has the columns from columns[offsets[s]] up to columns[offsets[s + 1]].
struct Sets {
  View data;
  std::vector<Index> columns, offsets;

  Index count() const { return Index(offsets.size()) - 1; }
};

// With each set's B, given its e and the inverse of its norm: in O(n) for each feature.
Statistics factors_with_sets(Context& context, const Factors& a, const Sets& y,
                             const Matrix& excesses, const Eigen::ArrayXd& scales);

// For any A, with rows that hold each B's entries below the diagonal, over its norm. One gather of
// A then serves all the sets. They are multiplied in float32, and again in float64 where that is
// close.
Statistics matrix_with_pairs(Context& context, const ConstMatrixRef& a, const Matrix& pairs);

}  // namespace ecdm
