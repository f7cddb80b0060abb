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
  // The tolerance of `may_be_rank_deficient`. Zero skips that check.
  double rank_tolerance = 0;
  // tr(C^3) of x's weights, if an earlier batch of the same screen has computed it.
  double weights_trace_of_cube = kNotComputed;
  // Whether each block is wide enough to be checked for dependent samples.
  bool checks_x = false, checks_y = false;
  bool whitens_x = false;
  bool whitens = false;  // Whether y's Gram matrix is replaced, as in whiten.hpp.
};

// A block is a Gram matrix, or the data itself. A Gram matrix is overwritten. Except within
// subjects, what is left in it would give the same test again.
using Block = std::variant<MatrixRef, View>;

// The sums over a U-centred matrix that no permutation changes.
struct Invariants {
  double squares = kNotComputed, cubes = kNotComputed, trace_of_cube = kNotComputed;
  // The sum of the entries' fourth powers, and the sum over the rows of (sum of squares)^2.
  double fourth_powers = kNotComputed, row_squares = kNotComputed;
};

// All that Python needs to finish a test. A sum that the method does not use is NaN.
//
// The statistic is <C, U_y>, where U_y is y's U-centred Gram matrix, and the weights C depend on x
// alone: they are U_x / 2, or `pair_weights` for ECDM.
struct TestSums {
  // The sums over i < j of a_ij^2, a_ij b_ij and b_ij^2, for x's terms a and y's terms b. They are
  // zero if a block has no variance.
  double xx = 0, xy = 0, yy = 0;
  double x_exponent = 0, y_exponent = 0;  // Each Gram matrix was divided by this power of two.
  Invariants weights, y;                  // Those of C and of U_y.
  double log_least = kNotComputed;        // The log of the smallest p-value that ties allow.
  Inflation inflation;
  // The moments under sign flips need these sums over the entrywise product of C and U_y. If there
  // are subjects, its entries are first added up for each pair of subjects.
  double sign_squares = kNotComputed, sign_trace_of_cube = kNotComputed;
  // The share of the resamples that reach the statistic.
  double pvalue = kNotComputed;
  // The p-value by multilevel splitting or by rotation.
  double log_pvalue = kNotComputed, log_pvalue_error = kNotComputed;

  // The rest let Python check for sorted rows, lost digits, residuals and dependent samples.
  double x_squares = 0, x_serial_sum = 0, y_serial_sum = 0;
  double share_left = 1, rotation_gap = kNotComputed, may_be_rank_deficient = 0;
  double may_be_dependent = 0;
};

// Tests x against y, or against each of y's sets. Every set is tested with the same permutations.
//
// For Westfall and Young's correction, `maxima` keeps each resample's largest statistic of any set,
// as `tally` describes. The statistic is first divided by sqrt(weights.squares y.squares), or
// within subjects by sqrt(sign_squares). `maxima` needs room for twice the resamples, and two more.
std::vector<TestSums> correlate(Context& context, Block x, std::variant<Block, Sets> y,
                                const Design& design, const Method& method, Row* maxima = nullptr);

}  // namespace ecdm
