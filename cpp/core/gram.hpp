// The one pass over the data: all inner products of rows.
#pragma once

#include "core/parallel.hpp"
#include "core/stack.hpp"

namespace ecdm {

// Scratch memory, for callers that compute many small Gram matrices on one thread.
struct GramWorkspace {
  Buffer panel, partial, total;
  std::vector<const char*> streams;
};

// Adds Z Z^T to the symmetric `out`, where Z holds the stack's rows less their anchors. A cell
// that is not finite leaves a diagonal entry that is not finite.
void add_gram(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace);

}  // namespace ecdm
