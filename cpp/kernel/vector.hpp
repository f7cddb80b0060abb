// One vector of doubles in the instruction set being compiled, through Eigen's packet layer.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>

#include "kernel/kernel.hpp"

// Register tiles stay in registers only if their loops are unrolled.
#if defined(__clang__)
#define ECDM_UNROLL _Pragma("unroll")
#define ECDM_UNROLL_4 _Pragma("unroll 4")
#elif defined(__GNUC__)
#define ECDM_UNROLL _Pragma("GCC unroll 32")
#define ECDM_UNROLL_4 _Pragma("GCC unroll 4")
#else
#define ECDM_UNROLL
#define ECDM_UNROLL_4
#endif

#if defined(__GNUC__)
#define ECDM_INLINE inline __attribute__((always_inline))
#define ECDM_FLATTEN __attribute__((flatten))
#define ECDM_INLINE_LAMBDA __attribute__((always_inline))
#else
#define ECDM_INLINE __forceinline
#define ECDM_FLATTEN
#define ECDM_INLINE_LAMBDA
#endif

namespace ecdm {
namespace {

namespace simd = Eigen::internal;
using Vector = simd::packet_traits<double>::type;
constexpr int kLanes = simd::unpacket_traits<Vector>::size;

constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();

ECDM_INLINE Index smaller(Index a, Index b) { return a < b ? a : b; }

ECDM_INLINE Vector broadcast(double value) { return simd::pset1<Vector>(value); }

ECDM_INLINE Vector load(const double* from) { return simd::ploadu<Vector>(from); }

// Compilers turn this loop into one converting load.
template <class T>
ECDM_INLINE Vector load(const T* from) {
  double values[kLanes];
  for (int l = 0; l < kLanes; ++l) values[l] = static_cast<double>(from[l]);
  return load(values);
}

ECDM_INLINE void store(double* to, Vector value) { simd::pstoreu(to, value); }

// `present` in the lanes where `cell` is not NaN, and `absent` in the others.
ECDM_INLINE Vector if_observed(Vector cell, Vector present, Vector absent) {
#ifdef EIGEN_VECTORIZE_AVX512
  return _mm512_mask_mov_pd(absent, _mm512_cmp_pd_mask(cell, cell, _CMP_ORD_Q), present);
#else
  return simd::pselect(simd::pcmp_eq(cell, cell), present, absent);
#endif
}

ECDM_INLINE bool is_any_missing(Vector cells) {
#ifdef EIGEN_VECTORIZE_AVX512
  return _mm512_cmp_pd_mask(cells, cells, _CMP_UNORD_Q) != 0;
#else
  const double sum = simd::predux(cells);
  return sum != sum;
#endif
}

using Square = simd::PacketBlock<Vector, kLanes>;

ECDM_INLINE void transpose(Square& square) {
#ifdef EIGEN_VECTORIZE_AVX512
  // Three rounds of eight shuffles, half as many as Eigen's own takes.
  Vector* v = square.packet;
  Vector pairs[8], quads[8];
  ECDM_UNROLL
  for (int i = 0; i < 8; i += 2) {
    pairs[i] = _mm512_unpacklo_pd(v[i], v[i + 1]);
    pairs[i + 1] = _mm512_unpackhi_pd(v[i], v[i + 1]);
  }
  constexpr int kEven = 0x88, kOdd = 0xdd;  // Which 128-bit quarters to take from each operand.
  ECDM_UNROLL
  for (int half = 0; half < 8; half += 4) {
    ECDM_UNROLL
    for (int i = half; i < half + 2; ++i) {
      quads[i] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], kEven);
      quads[i + 2] = _mm512_shuffle_f64x2(pairs[i], pairs[i + 2], kOdd);
    }
  }
  ECDM_UNROLL
  for (int i = 0; i < 4; ++i) {
    v[i] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], kEven);
    v[i + 4] = _mm512_shuffle_f64x2(quads[i], quads[i + 4], kOdd);
  }
#else
  simd::ptranspose(square);
#endif
}

// Lane l of the result is the sum of the lanes of v[l].
ECDM_INLINE Vector lane_sums(const Vector* v) {
#ifdef EIGEN_VECTORIZE_AVX512
  // Each round adds as it shuffles, and so halves the vectors.
  const auto pairs = [](Vector a, Vector b) ECDM_INLINE_LAMBDA {
    return simd::padd(_mm512_mask_blend_pd(0xaa, a, b), _mm512_shuffle_pd(a, b, 0x55));
  };
  const auto quarters = [](Vector a, Vector b) ECDM_INLINE_LAMBDA {
    return simd::padd(_mm512_shuffle_f64x2(a, b, 0x88), _mm512_shuffle_f64x2(a, b, 0xdd));
  };
  return quarters(quarters(pairs(v[0], v[1]), pairs(v[2], v[3])),
                  quarters(pairs(v[4], v[5]), pairs(v[6], v[7])));
#else
  Square square;
  ECDM_UNROLL
  for (int l = 0; l < kLanes; ++l) square.packet[l] = v[l];
  transpose(square);
  Vector sum = square.packet[0];
  ECDM_UNROLL
  for (int l = 1; l < kLanes; ++l) sum = simd::padd(sum, square.packet[l]);
  return sum;
#endif
}

ECDM_INLINE void prefetch_to_l2(const void* address) {
#if defined(__GNUC__)
  __builtin_prefetch(address, 0, 2);
#elif defined(_M_X64)
  _mm_prefetch(static_cast<const char*>(address), _MM_HINT_T1);
#else
  static_cast<void>(address);
#endif
}

}  // namespace
}  // namespace ecdm
