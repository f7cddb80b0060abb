// The one pass over the data: all inner products of rows.
#pragma once

#include "core/passes/stack.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Scratch memory, for callers that compute many small Gram matrices on one thread.
struct GramWorkspace : PackWorkspace {
  Buffer partial, total;
  std::vector<const char*> streams;
};

enum class Precision { exact, single };

// Chooses how to do the `add_gram` below: in integers if the cells allow, which is exact; in single
// precision if that is wanted; by Winograd's inner product where that gains; along the features if
// the rows are few.
void add_gram(Context& context, const std::vector<View>& groups, Anchors anchors,
              Preparation preparation, Precision precision, MatrixRef out,
              GramWorkspace& workspace);

// `out` has just had the products of some rows as they are added to it. This makes those the
// products of the anchored rows. products_of(anchor, to) writes an anchor's products with every
// row.
void subtract_anchors(Context& context, const std::vector<Index>& sizes, Anchors anchors,
                      MatrixRef out, const std::function<void(Index, double*)>& products_of);

// Adds Z Z^T to the symmetric `out`, where Z holds the stack's rows less their anchors. A cell
// that is not finite leaves a diagonal entry that is not finite.
void add_gram(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace);

// The same by Winograd's inner product, for a stack whose first row is zero. It returns false, and
// leaves `out` as it is, if that would gain nothing or lose digits.
bool try_winograd(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace);

}  // namespace ecdm
