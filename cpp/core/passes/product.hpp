// The product of two matrices, on the kernel's tile and the library's own threads.
#pragma once

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Sets `out` to a b', whose entries are the products of a's rows with b's.
void multiply_rows(Context& context, const View& a, const View& b, MatrixRef out);

}  // namespace ecdm
