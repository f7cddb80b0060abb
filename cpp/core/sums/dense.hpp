// Factorisations of symmetric matrices. Unlike Eigen's and LAPACK's, they run on the kernel and
// its threads, and can be interrupted. All overwrite their matrix.
#pragma once

#include "core/passes/gram.hpp"

namespace ecdm {

// Whether -m is positive definite, by Cholesky's method. If so, m's lower triangle then holds the L
// with -m = L L', but with the reciprocals of its diagonal.
bool is_negative_definite(Context& context, MatrixRef m);

// Replaces a positive definite m by its inverse, and any other by NaN.
void invert(Context& context, MatrixRef m);

// The eigenvalues in rising order, by Householder's reduction.
Row eigenvalues(Context& context, MatrixRef m);

// The same for a small m, which becomes its eigenvectors, in columns. It runs on one thread.
Row eigenpairs(MatrixRef m);

}  // namespace ecdm
