// The Gram matrix of few, long rows, which is the usual shape of the data.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

bool are_few_rows(const Kernel& kernel, const std::vector<View>& groups, Preparation preparation);

// As add_gram, with relative anchors.
void add_gram_of_few_rows(Context& context, const std::vector<View>& groups,
                          Preparation preparation, MatrixRef out);

}  // namespace ecdm
