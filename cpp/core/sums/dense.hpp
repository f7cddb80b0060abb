// Eigen's factorisations of symmetric matrices, instantiated once because they are slow to compile.
#pragma once

#include "core/support/matrix.hpp"

namespace ecdm {

// Whether -m is positive definite, by Cholesky's method. It overwrites m.
bool is_negative_definite(MatrixRef m);

// Replaces a positive definite m by its inverse, and any other by NaN.
void invert(MatrixRef m);

// The eigenvalues, in rising order.
Row eigenvalues(MatrixRef m);

// The same, and m becomes its eigenvectors, in columns.
Row eigenpairs(MatrixRef m);

}  // namespace ecdm
