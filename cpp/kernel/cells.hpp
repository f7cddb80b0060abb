// Reading the caller's cells, of any type, without rounding them.
#pragma once

#include <type_traits>

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

struct Flag {
  std::uint8_t byte;
  explicit operator double() const { return byte != 0; }
};

struct TwoParts {
  double high, low;
  explicit operator double() const { return high; }
};

template <class Function>
void with_typed_data(const View& x, Function function) {
  // clang-format off
  switch (x.dtype) {
    case Dtype::f64: return function(static_cast<const double*>(x.data));
    case Dtype::f32: return function(static_cast<const float*>(x.data));
    case Dtype::f16: return function(static_cast<const Eigen::half*>(x.data));
    case Dtype::bf16: return function(static_cast<const Eigen::bfloat16*>(x.data));
    case Dtype::extended: return function(static_cast<const long double*>(x.data));
    case Dtype::two_parts: return function(static_cast<const TwoParts*>(x.data));
    case Dtype::flag: return function(static_cast<const Flag*>(x.data));
    case Dtype::i8:  return function(static_cast<const std::int8_t*>(x.data));
    case Dtype::u8:  return function(static_cast<const std::uint8_t*>(x.data));
    case Dtype::i16: return function(static_cast<const std::int16_t*>(x.data));
    case Dtype::u16: return function(static_cast<const std::uint16_t*>(x.data));
    case Dtype::i32: return function(static_cast<const std::int32_t*>(x.data));
    case Dtype::u32: return function(static_cast<const std::uint32_t*>(x.data));
    case Dtype::i64: return function(static_cast<const std::int64_t*>(x.data));
    case Dtype::u64: return function(static_cast<const std::uint64_t*>(x.data));
    case Dtype::calls: return;  // They have no address of their own.
  }
  // clang-format on
}

ECDM_INLINE Index column_offset(const View& x, Index k) {
  return (x.columns ? x.columns[k] : k) * x.col_stride;
}

// Whether a double would round the type's values. Each is then read as two doubles.
template <class T>
constexpr bool kSplit = sizeof(T) >= 8 && !std::is_same_v<T, double>;

template <class T>
constexpr bool kHasVectors = !std::is_same_v<T, long double> && !std::is_same_v<T, TwoParts>;

template <class T>
ECDM_INLINE double high_part(T cell) {
  if constexpr (kSplit<T> && std::is_integral_v<T>) return static_cast<double>(cell & ~T{0x7ff});
  return static_cast<double>(cell);
}

template <class T>
ECDM_INLINE double low_part(T cell) {
  if constexpr (!kSplit<T>) {
    return 0;
  } else if constexpr (std::is_integral_v<T>) {
#ifdef __AVX512DQ__
    return static_cast<double>(cell & 0x7ff);
#else
    return static_cast<std::int32_t>(cell & 0x7ff);  // Only these convert as vectors.
#endif
  } else if constexpr (std::is_same_v<T, TwoParts>) {
    return cell.low;
  } else {
    const auto low = static_cast<double>(cell - static_cast<double>(cell));
    return low - low == 0 ? low : 0;  // An infinite value must not pass for a missing one.
  }
}

// One vector of consecutive cells, in those two parts.
struct Parts {
  Vector high, low;
};

template <class T>
ECDM_INLINE Parts load_parts(const T* from) {
  if constexpr (kSplit<T>) {
    double highs[kLanes], lows[kLanes];
    for (int l = 0; l < kLanes; ++l) highs[l] = high_part(from[l]);
    for (int l = 0; l < kLanes; ++l) lows[l] = low_part(from[l]);
    return {load(highs), load(lows)};
  } else {
    return {load(from), broadcast(0)};
  }
}

// The same, less an origin.
template <class T>
ECDM_INLINE Vector load_shifted(const T* from, Vector high, Vector low) {
  const Parts cells = load_parts(from);
  if constexpr (kSplit<T>)
    return simd::padd(simd::psub(cells.high, high), simd::psub(cells.low, low));
  return simd::psub(cells.high, high);
}

// The copies of allele A1 that each of PLINK's two-bit codes stands for.
constexpr double kAlleles[4] = {2, kNaN, 1, 0};

ECDM_INLINE const std::uint8_t* variant_of(const View& x, Index k) {
  return static_cast<const std::uint8_t*>(x.data) + column_offset(x, k);
}

ECDM_INLINE unsigned code_of(const std::uint8_t* variant, Index sample) {
  return variant[sample >> 2] >> 2 * (sample & 3) & 3u;
}

[[maybe_unused]] void load_row(const View& view, Index row, Range cols, Origin& out) {
  if (view.dtype == Dtype::calls) {
    for (Index k = 0; k < cols.end - cols.begin; ++k) {
      out.high[k] = kAlleles[code_of(variant_of(view, cols.begin + k), view.samples[row])];
      out.low[k] = 0;
    }
  }
  with_typed_data(view, [&, x = view](const auto* data) {
    const auto* from = data + row * x.row_stride;
    const Index width = cols.end - cols.begin;
    if (x.col_stride == 1 && !x.columns) {
      from += cols.begin;
      Index whole = 0;
      if constexpr (!kSplit<std::decay_t<decltype(*data)>>) {
        for (; whole + kLanes <= width; whole += kLanes)
          store(out.high + whole, load(from + whole));
      }
      for (Index k = whole; k < width; ++k) out.high[k] = high_part(from[k]);
      for (Index k = 0; k < width; ++k) out.low[k] = low_part(from[k]);
      return;
    }
    for (Index k = 0; k < width; ++k) {
      const auto cell = from[column_offset(x, cols.begin + k)];
      out.high[k] = high_part(cell);
      out.low[k] = low_part(cell);
    }
  });
}

}  // namespace
}  // namespace ecdm
