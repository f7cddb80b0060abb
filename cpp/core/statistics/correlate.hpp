// The correlation test's sums: for one block, for many sets, or for one small call.
#pragma once

#include <limits>
#include <vector>

#include "core/resampling/resample.hpp"
#include "core/sums/covariates.hpp"
#include "core/sums/subjects.hpp"

namespace ecdm {

struct TestOptions {
  bool ecdm = false;           // Whether the terms of a pair are ECDM's, or the U-centred matrix's.
  bool moments = false;        // Whether `trace_of_cube` is wanted.
  bool signs = false;          // Whether the sums that fix the moments under sign flips are.
  bool multilevel = false;     // Whether small permutation p-values are found by splitting.
  Resampling resampling{};     // A count of zero asks for no permutations.
  double log_least = 0;        // The first block's `log_least`.
  Index low_rank_columns = 0;  // A screen's sets of up to so many are summed on the columns' side.
  Strata strata;
  Covariates
      covariates;     // For a screen; `compare` is given U-centred matrices that are free of them.
  Matrix rotation;    // For a screen by the rotation test.
  Subjects subjects;  // If there are any, their signs are flipped, and no sample's alone.
};

constexpr double kNotComputed = std::numeric_limits<double>::quiet_NaN();

// What is known of one block or set. It is flat, so that NumPy can hold it as a record.
struct BlockSums {
  bool usable = false;  // False if its U-centred matrix is zero, or outside the range of float64.
  int exponent = 0;
  double squares = kNotComputed, cubes = kNotComputed, serial_sum = kNotComputed;
  double trace_of_cube = kNotComputed;
  double pair_squares = kNotComputed;  // The sum of its squared terms over i < j.
  double product = kNotComputed;       // With the other block's weights.
  double pvalue = kNotComputed;        // By plain permutation.
  double log_pvalue = kNotComputed, log_pvalue_error = kNotComputed;  // By splitting or rotation.
  double log_least = kNotComputed;  // The smallest p-value that its ties allow.
  // Of the entrywise product of the weights and its U-centred matrix.
  double sign_squares = kNotComputed, sign_trace_of_cube = kNotComputed;
};

BlockSums describe(const Centring& u_centred);

double log_least_pvalue(const ConstMatrixRef& u_centred, double squares, const Strata& strata);

// Completes the `sums` of a U-centred matrix.
BlockSums compare(Context& context, const ConstMatrixRef& weights, const ConstMatrixRef& u_centred,
                  BlockSums sums, const TestOptions& options, GramWorkspace& workspace);

// Set s has the columns from columns[offsets[s]] up to columns[offsets[s + 1]]. Every set meets the
// same permutations.
std::vector<BlockSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                              const std::vector<Index>& columns, const std::vector<Index>& offsets,
                              const TestOptions& options);

struct TestSums {
  BlockSums x, weights, y;
  bool may_lack_a_direction;  // Whether both blocks may have had the same one regressed out.
};

// The whole ECDM test by moments, for calls so small that crossing from Python would be their cost.
TestSums correlate(Context& context, const View& x, const View& y);

}  // namespace ecdm
