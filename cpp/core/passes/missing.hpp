// Where the missing values are.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

struct MissingCounts {
  std::vector<Index> by_sample, by_feature;
};

MissingCounts count_missing(Context& context, const View& x);

}  // namespace ecdm
