// U-centred matrices: symmetric, with zeros on the diagonal and rows that sum to zero.
//
// An unbiased estimator can use neither the squared norms of samples nor their common mean, so the
// U-centred matrix of a Gram matrix (its U-centring, Szekely and Rizzo 2014) is all that it reads.
// Three sums over each of two such matrices fix the first three permutation moments of their
// product.
#pragma once

#include "core/passes/gram.hpp"

namespace ecdm {

struct USums {
  double squares;     // Of all entries.
  double cubes;       // Of all entries.
  double serial_sum;  // Of -|i - j| m(i, j): large when neighbouring rows are alike.
};

// Replaces a symmetric matrix by `scale` times its U-centred matrix. `excess`, if given, gets what
// is dropped from the diagonal.
USums u_centre(Context& context, MatrixRef m, double scale, Row* excess = nullptr);

struct Centring {
  int exponent;  // The matrix has been divided by 2^exponent.
  USums sums;
  Row excess;  // The U-centred matrix with this diagonal is the Gram matrix, about another origin.
  double share_left = 1;  // Of the variance, once any covariates and subjects are removed.
};

// u_centre for a Gram matrix, scaled so that its cubes cannot overflow. A U-centred matrix that is
// mere rounding error becomes exactly zero, as does one that float64 cannot hold.
Centring u_centre_scaled(Context& context, MatrixRef gram);

// The range of a Gram matrix's largest entry in which its small ones keep all their digits.
constexpr double kSmallestGram = 1e-280, kLargestGram = 1e300;

// <a, b>, the sum of the products of their entries. This and the next need only symmetry and a zero
// diagonal.
double u_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b);

// tr(m^3) of a U-centred matrix, in a third of the work of its square.
double trace_of_cube(Context& context, const ConstMatrixRef& m, GramWorkspace& workspace);

}  // namespace ecdm
