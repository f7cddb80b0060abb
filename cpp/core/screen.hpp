// One block's weights against many sets of another block's columns.
#pragma once

#include <vector>

#include "core/hollow.hpp"
#include "core/resample.hpp"

namespace ecdm {

struct ScreenOptions {
  bool ecdm;              // Whether `squared_pairs` is wanted.
  bool moments;           // Whether `trace_of_cube` is.
  Resampling resampling;  // A count of zero asks for no permutations.
};

// What the single test finds for one set. All is zero if the set has no usable hollow part.
struct SetSums {
  ScaledHollow hollow;
  double product;  // With the weights.
  double squared_pairs;
  double trace_of_cube;
  double pvalue;  // By permutation.
};

// Set s has the columns from columns[offsets[s]] up to columns[offsets[s + 1]]. Every set meets the
// same permutations.
std::vector<SetSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                            const std::vector<Index>& columns, const std::vector<Index>& offsets,
                            const ScreenOptions& options);

}  // namespace ecdm
