// The third moments of a few features, from which the cubes of a low-rank matrix's entries follow.
#pragma once

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// For r rows f, sets out(a, b r + c) to the sum over the columns of f_a f_b f_c.
void third_moments(Context& context, const ConstMatrixRef& f, MatrixRef out);

}  // namespace ecdm
