// Eigen's factorisations of symmetric matrices, instantiated once because they are slow to compile.
#pragma once

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Whether -m is positive definite, by Cholesky's method. It overwrites m.
bool is_negative_definite(Context& context, MatrixRef m);

// Replaces a positive definite m by its inverse, and any other by NaN.
void invert(MatrixRef m);

// The eigenvalues, in rising order.
Row eigenvalues(MatrixRef m);

}  // namespace ecdm
