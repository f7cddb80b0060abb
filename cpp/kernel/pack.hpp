// From the caller's array to a panel: convert, shift and reorder in the one read of the data.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

template <class Function>
void with_typed_data(const View& x, Function function) {
  // clang-format off
  switch (x.dtype) {
    case Dtype::f64: return function(static_cast<const double*>(x.data));
    case Dtype::f32: return function(static_cast<const float*>(x.data));
    case Dtype::i8:  return function(static_cast<const std::int8_t*>(x.data));
    case Dtype::u8:  return function(static_cast<const std::uint8_t*>(x.data));
    case Dtype::i16: return function(static_cast<const std::int16_t*>(x.data));
    case Dtype::u16: return function(static_cast<const std::uint16_t*>(x.data));
    case Dtype::i32: return function(static_cast<const std::int32_t*>(x.data));
    case Dtype::u32: return function(static_cast<const std::uint32_t*>(x.data));
    case Dtype::i64: return function(static_cast<const std::int64_t*>(x.data));
    case Dtype::u64: return function(static_cast<const std::uint64_t*>(x.data));
  }
  // clang-format on
}

ECDM_INLINE Index column_offset(const View& x, Index k) {
  return (x.columns ? x.columns[k] : k) * x.col_stride;
}

void load_row(const View& view, Index row, Range cols, double* out) {
  with_typed_data(view, [=, x = view](const auto* data) {
    const auto* from = data + row * x.row_stride;
    Index k = cols.begin;
    if (x.col_stride == 1 && !x.columns) {
      for (; k + kLanes <= cols.end; k += kLanes) store(out + (k - cols.begin), load(from + k));
    }
    for (; k < cols.end; ++k) out[k - cols.begin] = static_cast<double>(from[column_offset(x, k)]);
  });
}

// Any layout, one cell at a time. `first` points at the sliver's first row.
template <class T>
void pack_cells(const View& x, const T* first, Index height, Range cols, const double* shift,
                double* out) {
  for (Index k = cols.begin; k < cols.end; ++k, ++shift, out += kLanes) {
    const T* from = first + column_offset(x, k);
    store(out, broadcast(0));
    for (Index l = 0; l < height; ++l) {
      out[l] = static_cast<double>(from[l * x.row_stride]) - *shift;
    }
  }
}

// C order: transposes squares of lanes x lanes cells in registers.
template <bool kFull, class T>
void pack_transposing(const T* from, Index row_stride, Index height, Index width,
                      const double* shift, double* out) {
  for (Index k = 0; k < width; k += kLanes) {
    const Vector offset = load(shift + k);
    Square square;
    ECDM_UNROLL
    for (int l = 0; l < kLanes; ++l) {
      square.packet[l] =
          kFull || l < height ? simd::psub(load(from + l * row_stride + k), offset) : broadcast(0);
    }
    transpose(square);
    ECDM_UNROLL
    for (int l = 0; l < kLanes; ++l) store(out + (k + l) * kLanes, square.packet[l]);
  }
}

template <class T>
void pack_c_order(const View& x, const T* first, Index height, Range cols, const double* shift,
                  double* out) {
  const Index whole = (cols.end - cols.begin) / kLanes * kLanes;
  if (height == kLanes) {
    pack_transposing<true>(first + cols.begin, x.row_stride, height, whole, shift, out);
  } else {
    pack_transposing<false>(first + cols.begin, x.row_stride, height, whole, shift, out);
  }
  pack_cells(x, first, height, {cols.begin + whole, cols.end}, shift + whole, out + whole * kLanes);
}

// Fortran order, with at least one whole sliver: a sliver's cells lie side by side already.
template <class T>
void pack_fortran_order(const View x, const T* first, Index height, Range cols, const double* shift,
                        double* out, Index stride) {
  const Index whole = height / kLanes, rest = height % kLanes;
  if (rest > 0) store(out + whole * stride + (cols.end - cols.begin - 1) * kLanes, broadcast(0));
  for (Index k = cols.begin; k < cols.end; ++k, ++shift, out += kLanes) {
    const T* from = first + column_offset(x, k);
    // No prefetcher can guess a gathered column, so it is asked for a few columns early.
    const T* later = x.columns ? first + column_offset(x, smaller(k + 3, cols.end - 1)) : nullptr;
    const Vector offset = broadcast(*shift);
    for (Index s = 0; s < whole; ++s) {
      if (later) prefetch_to_l2(reinterpret_cast<const char*>(later + s * kLanes));
      store(out + s * stride, simd::psub(load(from + s * kLanes), offset));
    }
    // The column's last vector ends with the rows that are left. Its first lanes fall in the
    // padding of the feature before, or in the spare line before the sliver.
    if (rest > 0) {
      store(out + whole * stride + rest - kLanes, simd::psub(load(from + height - kLanes), offset));
    }
  }
}

void pack(const View& x, Range rows, Range cols, const double* shift, double* out, Index stride) {
  with_typed_data(x, [&](const auto* data) {
    if (x.row_stride == 1 && rows.end - rows.begin >= kLanes) {
      pack_fortran_order(x, data + rows.begin, rows.end - rows.begin, cols, shift, out, stride);
      return;
    }
    for (Index i = rows.begin; i < rows.end; i += kLanes, out += stride) {
      const Index height = smaller(kLanes, rows.end - i);
      if (x.col_stride == 1 && !x.columns) {
        pack_c_order(x, data + i * x.row_stride, height, cols, shift, out);
      } else {
        pack_cells(x, data + i * x.row_stride, height, cols, shift, out);
      }
    }
  });
}

}  // namespace
}  // namespace ecdm
