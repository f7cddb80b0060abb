// The correlation test's sums, straight from the data: for many sets, or for one small call.
#pragma once

#include <vector>

#include "core/hollow.hpp"
#include "core/resample.hpp"

namespace ecdm {

struct TestOptions {
  bool ecdm;              // Whether `squared_pairs` is wanted.
  bool moments;           // Whether `trace_of_cube` is.
  Resampling resampling;  // A count of zero asks for no permutations.
};

// What the test finds for one block or set. All is zero if it has no usable hollow part.
struct BlockSums {
  ScaledHollow hollow;
  double product;  // With the weights.
  double squared_pairs;
  double trace_of_cube;
  double pvalue;  // By permutation.
};

// Set s has the columns from columns[offsets[s]] up to columns[offsets[s + 1]]. Every set meets the
// same permutations.
std::vector<BlockSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                              const std::vector<Index>& columns, const std::vector<Index>& offsets,
                              const TestOptions& options);

struct TestSums {
  BlockSums x, y;      // x has only its `hollow` and its `squared_pairs`.
  HollowSums weights;  // Of x's pair weights.
  double weights_trace_of_cube;
};

// The whole ECDM test by moments, for calls so small that crossing from Python would be their cost.
TestSums correlate(Context& context, const View& x, const View& y);

}  // namespace ecdm
