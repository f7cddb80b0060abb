// The correlation test: from two blocks, a design and a method to the sums that give its result.
#pragma once

#include <limits>
#include <variant>
#include <vector>

#include "core/resampling/products.hpp"
#include "core/statistics/inflation.hpp"

namespace ecdm {

constexpr double kNotComputed = std::numeric_limits<double>::quiet_NaN();

// The null distribution. Within subjects, `permutation` and `sign_moments` flip subjects' signs.
enum class Null { normal, permutation_moments, sign_moments, permutation, multilevel, rotation };

struct Method {
  Null null = Null::normal;
  bool is_ecdm = false;  // Whether a pair's term is ECDM's a_ij, or else U's entry.
  Resampling resampling{};
  double rank_tolerance = 0;  // For `may_be_rank_deficient`, which is not asked if this is zero.
  double weights_trace_of_cube = kNotComputed;  // From an earlier batch of the same screen.
  bool checks_x = false, checks_y = false;  // For `may_be_dependent`: whether each block is wide.
  bool whitens_x = false;
  bool whitens = false;  // Whether y's Gram matrix is replaced, as in whiten.hpp.
};

// A Gram matrix is overwritten, with one that gives the same test (unless it is within subjects).
using Block = std::variant<MatrixRef, View>;

// The sums over a U-centred matrix that no permutation changes.
struct Invariants {
  double squares = kNotComputed, cubes = kNotComputed, trace_of_cube = kNotComputed;
  // Of its squared entries: the sum of their squares, and of their squared row sums.
  double fourth_powers = kNotComputed, row_squares = kNotComputed;
};

// What a method has no use for is NaN.
struct TestSums {
  // Over i < j, of the products of the blocks' terms. A block with no variance has zero.
  double xx = 0, xy = 0, yy = 0;
  double x_exponent = 0, y_exponent = 0;  // Each Gram matrix was divided by this power of two.
  Invariants weights, y;                  // xy is the product of x's weights with y's U.
  double log_least = kNotComputed;        // Of the smallest p-value that ties allow.
  Inflation inflation;
  // Of the entrywise product of those two matrices, summed by subject if there are subjects.
  double sign_squares = kNotComputed, sign_trace_of_cube = kNotComputed;
  double pvalue = kNotComputed;                                       // By counting.
  double log_pvalue = kNotComputed, log_pvalue_error = kNotComputed;  // By splitting or rotation.

  // For the checks of the result.
  double x_squares = 0, x_serial_sum = 0, y_serial_sum = 0;
  double share_left = 1, rotation_gap = kNotComputed, may_be_rank_deficient = 0;
  double may_be_dependent = 0;  // As in dependence.hpp.
};

// Tests x against y, or against each of its sets. Every set meets the same permutations.
// The maxima are as in `tally`, of xy over the root of weights.squares y.squares, or within
// subjects of sign_squares. They need room for twice the resamples, and two more.
std::vector<TestSums> correlate(Context& context, Block x, std::variant<Block, Sets> y,
                                const Design& design, const Method& method, Row* maxima = nullptr);

}  // namespace ecdm
