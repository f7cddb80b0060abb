// A working copy with the features in rows.
#pragma once

#include "core/passes/stack.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Sets the columns of `out` (p x n) to the stack's anchored rows.
void anchored_transpose(Context& context, const Stack& x, MatrixRef out);

}  // namespace ecdm
