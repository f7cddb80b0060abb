// The correlation test's sums: for one block, for many sets, or for one small call.
#pragma once

#include <limits>
#include <vector>

#include "core/hollow.hpp"
#include "core/resample.hpp"

namespace ecdm {

struct TestOptions {
  bool ecdm;              // Whether the terms of a pair are ECDM's, or the hollow part's.
  bool moments;           // Whether `trace_of_cube` is wanted.
  Resampling resampling;  // A count of zero asks for no permutations.
};

constexpr double kNotComputed = std::numeric_limits<double>::quiet_NaN();

// What is known of one block or set. It is flat, so that NumPy can hold it as a record.
struct BlockSums {
  bool usable = false;  // False if its hollow part is zero, or outside the range of float64.
  int exponent = 0;
  double squares = kNotComputed, cubes = kNotComputed, serial_sum = kNotComputed;
  double trace_of_cube = kNotComputed;
  double pair_squares = kNotComputed;  // The sum of its squared terms over i < j.
  double product = kNotComputed;       // With the other block's weights.
  double pvalue = kNotComputed;        // By permutation.
};

BlockSums describe(const ScaledHollow& hollow);

// Completes the `sums` of a hollow part.
BlockSums compare(Context& context, const ConstMatrixRef& weights, const ConstMatrixRef& hollow,
                  BlockSums sums, const TestOptions& options, GramWorkspace& workspace);

// Set s has the columns from columns[offsets[s]] up to columns[offsets[s + 1]]. Every set meets the
// same permutations.
std::vector<BlockSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                              const std::vector<Index>& columns, const std::vector<Index>& offsets,
                              const TestOptions& options);

struct TestSums {
  BlockSums x, weights, y;
};

// The whole ECDM test by moments, for calls so small that crossing from Python would be their cost.
TestSums correlate(Context& context, const View& x, const View& y);

}  // namespace ecdm
