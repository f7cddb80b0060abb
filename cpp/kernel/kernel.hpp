// The vectorised loops, as a table of functions with one copy for each instruction set.
//
// This header is compiled with every set of flags, so it holds plain data only: the linker could
// keep the AVX-512 copy of an inline function and hand it to code that runs on any CPU.
#pragma once

#include <cstddef>

namespace ecdm {

using Index = std::ptrdiff_t;

enum class Dtype { f64, f32, i8, u8, i16, u16, i32, u32, i64, u64 };

// The caller's matrix, read in place. Rows are samples; strides count elements.
struct View {
  const void* data;
  Dtype dtype;
  Index item_size;
  Index rows, cols;
  Index row_stride, col_stride;
  const Index* columns;  // If not null, feature k is the stored column columns[k].
};

struct Range {
  Index begin, end;
};

// Some features of all samples, as doubles in the order that the multiply reads them. Samples
// come in slivers of one vector's width: sample s * lanes + l has its feature k at
// data[s * stride + k * lanes + l].
struct Panel {
  double* data;
  Index stride;
  Index rows, width;
};

// Memory that the next panel will be packed from: `count` runs of `bytes`, `stride` bytes apart.
struct Runs {
  const char* first;
  Index count, bytes, stride;
};

// A walk through a list of runs, which the multiply advances a few cache lines at a time.
struct Prefetcher {
  Runs* runs;
  Runs* end;
  Index offset;
  Index lines_per_step;
};

struct Kernel {
  const char* name;
  Index lanes;        // Doubles in a vector, and so samples in a sliver.
  Index tile_height;  // Slivers in a register tile.

  // out[k] = x(row, cols.begin + k)
  void (*load_row)(const View& x, Index row, Range cols, double* out);

  // Writes x(i, k) - shift[k] to consecutive slivers at `out`, with zeros after the last row.
  void (*pack)(const View& x, Range rows, Range cols, const double* shift, double* out,
               Index stride);

  // Adds the products of slivers i <= j to `blocks`, a triangle of lanes x lanes blocks. Block
  // j (j + 1) / 2 + i has the product of sliver j's sample a and sliver i's b at a * lanes + b.
  void (*multiply)(const Panel& panel, Range i, Range j, double* blocks, Prefetcher& ahead);

  // out[k * out_stride + c] = sum over i of weights[c * weights_stride + i] * panel(i, k), for
  // c < count. The weights are padded with zeros to whole slivers.
  void (*combine)(const Panel& panel, const double* weights, Index weights_stride, Index count,
                  double* out, Index out_stride);

  // out[t] = sum over k of (a[k * stride + t] - a_shift[k]) (b[k * stride + t] - b_shift[k]), for
  // t < kPairTile.
  void (*shifted_dots)(const double* a, const double* a_shift, const double* b,
                       const double* b_shift, Index stride, Index features, double* out);
};

constexpr Index kCacheLine = 64;
constexpr Index kPrefetchEvery = 8;  // Features that the multiply takes between two prefetch steps.
constexpr Index kPairTile = 64;      // Eight AVX-512 sums: enough to hide the latency of an FMA.

}  // namespace ecdm
