// Two factorisations of symmetric matrices. Unlike Eigen's and LAPACK's, they run on the kernel and
// its threads, and can be interrupted. Both overwrite their matrix.
#pragma once

#include "core/passes/gram.hpp"

namespace ecdm {

// Whether -m is positive definite, by Cholesky's method.
bool is_negative_definite(Context& context, MatrixRef m);

// The eigenvalues in rising order, by Householder's reduction.
Row eigenvalues(Context& context, MatrixRef m);

}  // namespace ecdm
