// One vector of doubles in the instruction set being compiled, through Eigen's packet layer.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <limits>

#include "kernel/kernel.hpp"

// Register tiles stay in registers only if their loops are unrolled.
#if defined(__clang__)
#define ECDM_UNROLL _Pragma("unroll")
#ifdef __aarch64__  // Clang would spill the tall tile.
#define ECDM_UNROLL_4 _Pragma("nounroll")
#else
#define ECDM_UNROLL_4 _Pragma("unroll 4")
#endif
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

// They do not for half precision. A bfloat16 is the upper half of a float.
#if defined(EIGEN_VECTORIZE_AVX512)
ECDM_INLINE Vector load(const Eigen::half* from) {
  return _mm512_cvtps_pd(_mm256_cvtph_ps(_mm_loadu_si128(reinterpret_cast<const __m128i*>(from))));
}
ECDM_INLINE Vector load(const Eigen::bfloat16* from) {
  const __m256i bits =
      _mm256_cvtepu16_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(from)));
  return _mm512_cvtps_pd(_mm256_castsi256_ps(_mm256_slli_epi32(bits, 16)));
}
#elif defined(EIGEN_VECTORIZE_AVX2)
ECDM_INLINE Vector load(const Eigen::half* from) {
  return _mm256_cvtps_pd(_mm_cvtph_ps(_mm_loadl_epi64(reinterpret_cast<const __m128i*>(from))));
}
ECDM_INLINE Vector load(const Eigen::bfloat16* from) {
  const __m128i bits = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(from));
  return _mm256_cvtps_pd(_mm_castsi128_ps(_mm_unpacklo_epi16(_mm_setzero_si128(), bits)));
}
#elif defined(__aarch64__)
ECDM_INLINE Vector load(const Eigen::half* from) {
  std::uint32_t bits;
  __builtin_memcpy(&bits, from, sizeof bits);
  return vcvt_f64_f32(vget_low_f32(vcvt_f32_f16(vreinterpret_f16_u32(vdup_n_u32(bits)))));
}
ECDM_INLINE Vector load(const Eigen::bfloat16* from) {
  std::uint32_t bits;
  __builtin_memcpy(&bits, from, sizeof bits);
  const uint32x4_t widened = vshll_n_u16(vreinterpret_u16_u32(vdup_n_u32(bits)), 16);
  return vcvt_f64_f32(vget_low_f32(vreinterpretq_f32_u32(widened)));
}
#endif

ECDM_INLINE void store(double* to, Vector value) { simd::pstoreu(to, value); }

// Keeps a value in a register, and its instruction where it is written. GCC would regroup a tile's
// sums, or hoist its loads, and then run out of registers.
template <class Packet>
ECDM_INLINE Packet pinned(Packet value) {
#if defined(__GNUC__) && defined(__AVX__)
  asm volatile("" : "+v"(value));
#endif
  return value;
}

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
