// The floating-point arithmetics of multiply.hpp.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// A tile keeps kTileHeight x kLanes vectors of sums in registers, beside kTileHeight vectors of
// samples and one broadcast: 28 of AVX-512's 32 registers, and all 16 of AVX2's. Two-lane vectors
// need a taller tile: ARM's four multiply-add units take 16 independent sums to keep busy.
#ifdef EIGEN_VECTORIZE_NEON
constexpr int kTileHeight = 8;
#else
constexpr int kTileHeight = kLanes >= 4 ? 3 : 4;
#endif

using Floats = simd::packet_traits<float>::type;
constexpr int kWide = 2 * kLanes;

template <class T>
ECDM_INLINE void add_widened(const T (&values)[kWide], double* to) {
  for (int l = 0; l < kWide; l += kLanes) store(to + l, simd::padd(load(to + l), load(values + l)));
}

struct Doubles {
  using Lane = double;
  using Sums = Vector;
  static constexpr int kHeight = kTileHeight, kSteps = 1;

  static ECDM_INLINE Sums zero() { return broadcast(0); }
  static ECDM_INLINE Sums samples(const Lane* from) { return load(from); }
  static ECDM_INLINE Sums sample(const Lane* from) { return broadcast(*from); }
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) { return simd::pmadd(a, b, sums); }
  static ECDM_INLINE void flush(Sums sums, double* to) { store(to, simd::padd(load(to), sums)); }
};

struct Singles {
  using Lane = float;
  using Sums = Floats;
  static constexpr int kHeight = kTileHeight, kSteps = 1;

  static ECDM_INLINE Sums zero() { return simd::pset1<Floats>(0); }
  static ECDM_INLINE Sums samples(const Lane* from) { return simd::ploadu<Floats>(from); }
  static ECDM_INLINE Sums sample(const Lane* from) { return simd::pset1<Floats>(*from); }
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) { return simd::pmadd(a, b, sums); }
  static ECDM_INLINE void flush(Sums sums, double* to) {
    float values[kWide];
    simd::pstoreu(values, sums);
    add_widened(values, to);
  }
};

}  // namespace
}  // namespace ecdm
