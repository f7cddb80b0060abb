// The vectorised loops, as a table of functions with one copy for each instruction set.
//
// This header is compiled with every set of flags, so it holds plain data only: the linker could
// keep the AVX-512 copy of an inline function and hand it to code that runs on any CPU. For the
// same reason, this folder's code has internal linkage and calls no inline function of the standard
// library. A function's constant that a lambda uses is `static constexpr`, or MSVC would capture
// it.
//
//   panel   up to 256 features of all samples, converted, shifted and packed to fit L2
//   sliver  the samples of a panel that fill one vector
//   band    the slivers that stay in L2 together
//   tile    a rectangle of products, whose sums stay in registers
//   patch   the products of two slivers: one square of the output
//
// These gain under 5%: a tile in assembly, broadcasts folded into the multiply-add, other widths of
// panel or band, packing between the tiles, prefetching the next rows to L1, and threads that spin
// for long.
#pragma once

#include <cstddef>

namespace ecdm {

using Index = std::ptrdiff_t;

// `flag` is NumPy's bool, whose true bytes need not be 1. `extended` is long double, and
// `two_parts` the sum of two doubles. `calls` are PLINK's genotypes, four to a byte along each
// column.
enum class Dtype {
  f64,
  f32,
  f16,
  bf16,
  extended,
  two_parts,
  flag,
  i8,
  u8,
  i16,
  u16,
  i32,
  u32,
  i64,
  u64,
  calls
};

// The caller's matrix, read in place. Rows are samples; strides count elements.
struct View {
  const void* data;
  Dtype dtype;
  Index item_size;
  Index rows, cols;
  Index row_stride, col_stride;
  const Index* columns;            // If not null, feature k is the stored column columns[k].
  const Index* samples = nullptr;  // For calls only: row i is the stored sample samples[i].
};

struct Range {
  Index begin, end;
};

// Some features of all samples, in the order that the multiply reads them. Samples come in slivers
// of one vector's width, and a sliver has one vector for each step. In float64 a step is a feature:
// sample s * lanes + l has its feature k at data[s * stride + k * lanes + l]. A spare cache line
// follows each sliver.
struct Panel {
  double* data;
  Index stride;
  Index rows, width;  // The width counts steps.
};

// The memory that the next panel will be packed from, as streams that the multiply follows while
// it works: every stream is entered `start` bytes in, and moves on by `advance` bytes for each
// kPrefetchEvery features.
struct Prefetcher {
  const char* const* streams;
  Index count, start, advance;
  double share;  // The streams that a tile takes, for each of its vectors of sums.
  double taken;
};

// Steps in a panel. Wider panels spread the cost of storing a tile's sums over more work;
// narrower ones leave room in L2 for the next panel's data. In float32, a wider one would pass
// the error that `gram` promises.
constexpr Index kPanelWidth = 256, kMaxPanelWidth = 512;

// Some cells of one row, each exactly high + low. Only types that have more digits than a double
// use `low`, so that they are shifted before they are rounded.
struct alignas(64) Origin {
  double high[kMaxPanelWidth], low[kMaxPanelWidth];
};

enum class Missing { propagate, mean, drop };

// What is done to each feature, over all groups together, before it is multiplied.
struct Preparation {
  Missing missing = Missing::propagate;
  bool scale = false;
  // A feature is constant, and is not scaled up, if its spread is within this share of its mean.
  double rounding = 0;
};

// Features that are prepared at once: with up to 150 samples they stay in L1 meanwhile.
constexpr Index kPreparedWidth = 32;

// One group's share in preparing them. Its cells are taken less an origin, its first finite cell.
struct alignas(64) GroupTerms {
  using Values = double[kPreparedWidth];
  Values high, low;            // The origin.
  Values count, sum, squares;  // Of the observed cells.
  Values first;                // The first row, which may be missing.
  Values offset;               // The origin, less the first group's.
  // A prepared cell, less the prepared first row, is ((missing ? fill : cell) - shift) * scale.
  Values fill, shift, scale;
  Values step;  // The filled first row less the first group's, before scaling.
};

// Resamples that are taken at once. A block of draws has a row of this many for each sample.
constexpr Index kDraws = 24;

// Cell s * lanes + l of row r is data[r * stride + s * sliver_stride + l]: a matrix's rows, or a
// panel's features.
struct Rows {
  const double* data;
  Index count, length, stride, sliver_stride;
};

// The sums of a, a^2, a^3 and a b.
struct RowSums {
  double values, squares, cubes, products;
};

// Entry (i, j) of a U-centred matrix is scale x_i . x_j + effects[i] + effects[j].
struct EntryTerms {
  double scale;
  const double *effects, *excess;
  const double* weights;  // Another n x n matrix, with no gaps between its rows.
  double* out;            // If not null, the entries are written to both halves of this one.
  Index n;
};

// The sums of u^2, u^3, u^2 (excess[i] + excess[j]), u weights(i, j) and u (i - j), over entries u.
struct EntrySums {
  double squares, cubes, weighted_squares, products, serial_sum;
};

// The patches of a triangle, from number `first` on.
struct Patches {
  double* data;
  Index first;
};

// Adds the products of slivers i <= j to `patches`, a triangle of lanes x lanes patches. Patch
// j (j + 1) / 2 + i has the product of sliver j's sample a and sliver i's b at a * lanes + b.
using Multiply = void (*)(const Panel& panel, Range i, Range j, Patches patches, Prefetcher& ahead);

// One way to multiply samples. All of them sum their panels in float64.
struct Arithmetic {
  Index lanes;              // Samples in a sliver. Zero if the instruction set lacks this way.
  Index features_per_step;  // Integers share a 32-bit lane, two or four at a time.
  Index widest_range;  // Integers are exact while their largest less their least is this or less.

  // Writes x(i, k) - origin[k] to consecutive slivers at `out`, and pads the last one with zeros or
  // copies of other cells. Integers take origin.high[0] for every feature, and leave no negative.
  void (*pack)(const View& x, Range rows, Range cols, const Origin& origin, double* out,
               Index stride);

  // As `pack`, from one group's panel of doubles, whose cells it prepares. Integers have none.
  void (*pack_prepared)(const Panel& staged, const GroupTerms& terms, double* out, Index stride);

  Multiply multiply;
};

// The same products, each with xi_i + xi_j added: see winograd.cpp.
struct WinogradTiles {
  Multiply doubles, singles;
};

// The arithmetics of 32-bit lanes.
struct Narrow {
  Arithmetic single, words, bytes;
  // The least and the largest cell of a view of bool or 8-bit integers.
  Range (*byte_range)(const View& x);
  // As `single.multiply`, for all slivers of two panels of one stride. Those of b's sliver j follow
  // those of its sliver j - 1.
  void (*multiply_across)(const Panel& a, const Panel& b, double* patches);
};

// Rows that each lie along the features, less another such row. The first of all is
// zero and is left out, but rows[-1] points to it so that it can be prefetched.
struct Differences {
  const char* const* rows;
  const char* const* origins;  // Null if the differences are in the panel already.
  Index count;
  Dtype dtype;
  Index item_size;
};

// The products of few rows, taken along the features so that nothing is transposed. Their panel
// has up to kRowWidth features of each row, and the rows start kRowStride apart.
struct Dots {
  Index most_rows;  // With more, the rows' way through L2 costs more than transposing does.

  Index (*sums_size)(Index count);

  // Adds the products over `cols` to `sums`, in an order of its own, and prefetches `next`.
  void (*multiply)(const Differences& x, Range cols, Range next, double* panel, double* sums);

  // Adds those sums to both halves of a symmetric matrix.
  void (*add_sums)(const double* sums, Index count, double* out, Index stride);

  // Writes up to kPreparedWidth features of a group to the panel, less their origins, and sets the
  // terms that `pool` reads.
  void (*stage)(const View& x, Range cols, double* panel, GroupTerms& terms);

  // Prepares them in place. The first row is the anchor, and carries its step.
  void (*prepare)(double* panel, Index rows, const GroupTerms& terms);
};

struct Kernel {
  const char* name;
  Index lanes;        // Doubles in a vector, and so samples in a sliver.
  Index tile_height;  // Slivers in a register tile.

  Arithmetic doubles;
  const Narrow* narrow;
  const Dots* dots;
  const WinogradTiles* winograd;  // Null unless this kernel uses them.

  // out[k] = x(row, cols.begin + k)
  void (*load_row)(const View& x, Index row, Range cols, Origin& out);

  // Replaces each cell of a sliver's row l by ((cell - anchor[l]) - mean[l]) * scale[l].
  void (*centre_sliver)(double* sliver, Index width, const double* anchor, const double* mean,
                        const double* scale);

  // Sets `count`, `sum` and `squares` from one group's panel of doubles.
  void (*sum_observed)(const Panel& staged, GroupTerms& terms);

  // Sets the rest of each group's terms, from the pooled cells of `rows` samples.
  void (*pool)(GroupTerms* groups, Index count, Index rows, Preparation preparation);

  // out[k * out_stride + c] += sum over i of weights[c * weights_stride + i] * panel(i, k), for
  // c < count. The weights are padded with zeros to whole slivers.
  void (*combine)(const Panel& panel, const double* weights, Index weights_stride, Index count,
                  double* out, Index out_stride);
  // The same with the squares of the panel's cells.
  decltype(combine) combine_squares;

  // out[k] += z' L z for each feature z of a panel. Step j of `lower` has column j of the lower
  // triangle L, and is zero above it and in the padding.
  void (*add_quadratic_forms)(const Panel& panel, const Panel& lower, double* out,
                              Prefetcher& ahead);

  // out[i] += sum over k of panel(i, k) * vector[k * stride], for whole slivers.
  void (*project)(const Panel& panel, const double* vector, Index stride, double* out);

  // For each of the kPairWidth columns of n rows, adds (x_i - m1)^2 (x_j - m2)^2 over the pairs
  // i < j of ECDM's split h.
  void (*add_pair_squares)(const double* rows, Index h, Index n, const double* m1, const double* m2,
                           double* out);

  // out[r * kDraws + w] += coefficient * (row r . draw w); and the same with that product squared.
  void (*add_draw_products)(const Rows& rows, const double* draws, double coefficient, double* out);
  decltype(add_draw_products) add_draw_squares;

  // out[w] = sum over k of terms[members[k] * kDraws + w]
  void (*sum_members)(const double* terms, const Index* members, Index count, double* out);

  // out[t] = sum over k of (a[k * stride + t] - a_shift[k]) (b[k * stride + t] - b_shift[k]), for
  // t < kPairTile.
  void (*shifted_dots)(const double* a, const double* a_shift, const double* b,
                       const double* b_shift, Index stride, Index features, double* out);

  RowSums (*row_sums)(const double* a, const double* b, Index count);

  double (*dot)(const double* a, const double* b, Index count);

  // row[i] += a[i] * weight
  void (*add_scaled)(double* row, const double* a, double weight, Index count);

  // row[i] = row[i] * scale - (shifts[i] + shift)
  void (*shift_row)(double* row, double scale, const double* shifts, double shift, Index count);

  // out[i] = row[i] + (a[i] - b[i]) * weight
  void (*add_difference)(double* out, const double* row, const double* a, const double* b,
                         double weight, Index count);

  // out[i] = a[i] - b[i], while it prefetches as many cells from `next`.
  void (*subtract_ahead)(double* out, const double* a, const double* b, const double* next,
                         Index count);
  // Adds the entries i < j that a run of patches holds: several slivers of i against one of j.
  void (*add_entry_sums)(const double* patches, const EntryTerms& terms, Range i, Range j,
                         EntrySums& sums);

  // The product of a plain row with a row of a triangle of patches.
  double (*dot_patches)(const double* row, const double* patches, Index count);

  // Adds a patch to the square at `lower`, and writes the transpose of the sum at `upper`.
  void (*add_patch)(const double* patch, double* lower, double* upper, Index stride);
};

constexpr Index kCacheLine = 64, kLineDoubles = kCacheLine / sizeof(double);
// One spare line after each sliver keeps those of a tile out of each other's cache sets.
constexpr Index kSpareDoubles = kLineDoubles;
// A run of six such rows leaves over half of L1 to those that pass by it.
constexpr Index kRowWidth = 256, kRowStride = kRowWidth + kSpareDoubles;
constexpr Index kPrefetchEvery = 8;  // Features that the multiply takes between two prefetch steps.
constexpr Index kPairTile = 128;     // Pairs of tall data taken at once: their samples stay in L1.
constexpr Index kPairWidth = 32;     // Features whose own pair sums are taken at once.

}  // namespace ecdm
