// From the caller's array to a panel: convert, shift and reorder in the one read of the data.
#pragma once

#include "kernel/cells.hpp"

namespace ecdm {
namespace {

// Any layout, one cell at a time, from the panel's feature `start` on. `first` points at the
// sliver's first row.
template <class T>
void pack_cells(const View& x, const T* first, Index height, Range cols, Index start,
                const Origin& origin, double* out) {
  for (Index k = start; k < cols.end - cols.begin; ++k) {
    const T* from = first + column_offset(x, cols.begin + k);
    store(out + k * kLanes, broadcast(0));
    for (Index l = 0; l < height; ++l) {
      const T cell = from[l * x.row_stride];
      out[k * kLanes + l] = high_part(cell) - origin.high[k];
      if constexpr (kSplit<T>) out[k * kLanes + l] += low_part(cell) - origin.low[k];
    }
  }
}

// C order: transposes squares of lanes x lanes cells in registers.
template <bool kFull, class T>
ECDM_FLATTEN void pack_transposing(const T* from, Index row_stride, Index height, Index width,
                                   const Origin& origin, double* out) {
  for (Index k = 0; k < width; k += kLanes) {
    const Vector high = load(origin.high + k), low = load(origin.low + k);
    Square square;
    ECDM_UNROLL
    for (int l = 0; l < kLanes; ++l) {
      square.packet[l] =
          kFull || l < height ? load_shifted(from + l * row_stride + k, high, low) : broadcast(0);
    }
    transpose(square);
    ECDM_UNROLL
    for (int l = 0; l < kLanes; ++l) store(out + (k + l) * kLanes, square.packet[l]);
  }
}

template <class T>
void pack_c_order(const View& x, const T* first, Index height, Range cols, const Origin& origin,
                  double* out) {
  const Index whole = (cols.end - cols.begin) / kLanes * kLanes;
  if (height == kLanes) {
    pack_transposing<true>(first + cols.begin, x.row_stride, height, whole, origin, out);
  } else {
    pack_transposing<false>(first + cols.begin, x.row_stride, height, whole, origin, out);
  }
  pack_cells(x, first, height, cols, whole, origin, out);
}

// Fortran order, with at least one whole sliver: a sliver's cells lie side by side already.
template <class T>
void pack_fortran_order(const View x, const T* first, Index height, Range cols,
                        const Origin& origin, double* out, Index stride) {
  const Index whole = height / kLanes, rest = height % kLanes;
  const Index ahead = 3 + 64 / whole;
  if (rest > 0) store(out + whole * stride + (cols.end - cols.begin - 1) * kLanes, broadcast(0));
  for (Index k = cols.begin; k < cols.end; ++k, out += kLanes) {
    const T* from = first + column_offset(x, k);
    // No prefetcher can guess a gathered column, or a part of a long one, so it is asked for early.
    const bool is_apart = x.columns || x.col_stride > height;
    const T* later =
        is_apart ? first + column_offset(x, smaller(k + ahead, cols.end - 1)) : nullptr;
    const Vector high = broadcast(origin.high[k - cols.begin]);
    const Vector low = broadcast(origin.low[k - cols.begin]);
    for (Index s = 0; s < whole; ++s) {
      if (later) prefetch_to_l2(later + s * kLanes);
      store(out + s * stride, load_shifted(from + s * kLanes, high, low));
    }
    // The column's last vector ends with the rows that are left. Its first lanes fall in the
    // padding of the feature before, or in the spare line before the sliver.
    if (rest > 0) {
      store(out + whole * stride + rest - kLanes, load_shifted(from + height - kLanes, high, low));
    }
  }
}

template <class T>
void pack_typed(const View& x, const T* data, Range rows, Range cols, const Origin& origin,
                double* out, Index stride) {
  if constexpr (kHasVectors<T>) {
    if (x.row_stride == 1 && rows.end - rows.begin >= kLanes) {
      pack_fortran_order(x, data + rows.begin, rows.end - rows.begin, cols, origin, out, stride);
      return;
    }
  }
  for (Index i = rows.begin; i < rows.end; i += kLanes, out += stride) {
    const Index height = smaller(kLanes, rows.end - i);
    if constexpr (kHasVectors<T>) {
      if (x.col_stride == 1 && !x.columns) {
        pack_c_order(x, data + i * x.row_stride, height, cols, origin, out);
        continue;
      }
    }
    pack_cells(x, data + i * x.row_stride, height, cols, 0, origin, out);
  }
}

// The four calls of every byte.
struct Decoded {
  alignas(kCacheLine) double alleles[256][4] = {};
  constexpr Decoded() {
    for (int byte = 0; byte < 256; ++byte) {
      for (int l = 0; l < 4; ++l) alleles[byte][l] = kAlleles[byte >> 2 * l & 3];
    }
  }
};
constexpr Decoded kDecoded;

void pack_calls(const View x, Range rows, Range cols, const Origin& origin, double* out,
                Index stride) {
  static constexpr int kTogether = kLanes < 4 ? kLanes : 4;
  for (Index i = rows.begin; i < rows.end; i += kLanes, out += stride) {
    const Index first = x.samples[i];
    Index samples[kLanes];
    bool is_as_stored = first % kTogether == 0;
    for (int l = 0; l < kLanes; ++l) {
      samples[l] = x.samples[smaller(i + l, rows.end - 1)];
      is_as_stored &= samples[l] == first + l;
    }
    for (Index k = 0; k < cols.end - cols.begin; ++k) {
      const std::uint8_t* variant = variant_of(x, cols.begin + k);
      const double shift = origin.high[k];
      double* to = out + k * kLanes;
      if (is_as_stored) {
        ECDM_UNROLL
        for (int l = 0; l < kLanes; l += 4) {
          const double* calls = kDecoded.alleles[variant[(first + l) >> 2]] + (first & 3);
          for (int t = 0; t < kTogether; ++t) to[l + t] = calls[t] - shift;
        }
      } else {
        ECDM_UNROLL
        for (int l = 0; l < kLanes; ++l)
          to[l] = kDecoded.alleles[variant[samples[l] >> 2]][samples[l] & 3] - shift;
      }
    }
  }
}

void pack(const View& x, Range rows, Range cols, const Origin& origin, double* out, Index stride) {
  if (x.dtype == Dtype::calls) return pack_calls(x, rows, cols, origin, out, stride);
  with_typed_data(x,
                  [&](const auto* data) { pack_typed(x, data, rows, cols, origin, out, stride); });
}

}  // namespace
}  // namespace ecdm
