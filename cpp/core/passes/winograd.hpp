// When to multiply by Winograd's inner product (kernel/winograd.cpp), and how to finish its sums.
#pragma once

#include "core/passes/stack.hpp"
#include "core/passes/triangle.hpp"

namespace ecdm {

// The tile for this stack, whose first row must be zero, or null if the plain ones are as fast.
Multiply winograd_for(const Kernel& kernel, const Stack& stack);

// Takes xi_i + xi_j out of each sum. Returns false if they must be found again by a plain tile: a
// sum's error is that of the larger row's square, where a plain product's is that of the product.
bool finish_winograd(Context& context, const Stack& stack, const Triangle& sums);

}  // namespace ecdm
