// Compiled once for each instruction set. The build names the table (ECDM_KERNEL_TABLE) and
// renames Eigen's namespace; all else has internal linkage, so no copy can stand in for another.
#include "kernel/entries.hpp"
#include "kernel/multiply.hpp"
#include "kernel/pack.hpp"
#include "kernel/prepare.hpp"
#include "kernel/rows.hpp"

namespace ecdm {
namespace {

struct Doubles {
  using Lane = double;
  using Sums = Vector;
  // A tile keeps kHeight x kLanes vectors of sums in registers, beside kHeight vectors of samples
  // and one broadcast: 28 of AVX-512's 32 registers, and all 16 of AVX2's. Two-lane vectors need a
  // taller tile to have enough independent sums.
  static constexpr int kHeight = kLanes >= 4 ? 3 : 4;

  static ECDM_INLINE Sums zero() { return broadcast(0); }
  static ECDM_INLINE Sums samples(const Lane* from) { return load(from); }
  static ECDM_INLINE Sums sample(const Lane* from) { return broadcast(*from); }
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) { return simd::pmadd(a, b, sums); }
  static ECDM_INLINE void flush(Sums sums, double* to) { store(to, simd::padd(load(to), sums)); }
};

void pack_prepared_doubles(const Panel& staged, const GroupTerms& terms, double* out,
                           Index stride) {
  for_each_prepared(staged, terms, [=](Index s, Index k, Vector cells) ECDM_INLINE_LAMBDA {
    store(out + s * stride + k * kLanes, cells);
  });
}

// A tile of features against weights keeps its sums in registers.
constexpr int kCombineFeatures = kLanes == 8 ? 4 : 2, kCombineWeights = 5;

template <int kFeatures, int kCount>
void combine_tile(const double* features, const Panel& panel, const double* weights,
                  Index weights_stride, double* out, Index out_stride) {
  Vector sums[kFeatures][kCount], samples[kFeatures];
  ECDM_UNROLL
  for (int t = 0; t < kFeatures * kCount; ++t) sums[t / kCount][t % kCount] = broadcast(0);
  for (Index i = 0; i < panel.rows; i += kLanes, features += panel.stride) {
    ECDM_UNROLL
    for (int k = 0; k < kFeatures; ++k) samples[k] = load(features + k * kLanes);
    ECDM_UNROLL
    for (int c = 0; c < kCount; ++c) {
      const Vector weight = load(weights + c * weights_stride + i);
      ECDM_UNROLL
      for (int k = 0; k < kFeatures; ++k) sums[k][c] = simd::pmadd(samples[k], weight, sums[k][c]);
    }
  }
  ECDM_UNROLL
  for (int t = 0; t < kFeatures * kCount; ++t)
    out[t / kCount * out_stride + t % kCount] += simd::predux(sums[t / kCount][t % kCount]);
}

template <int kCount>
void combine_from(const Panel& panel, const double* weights, Index weights_stride, Index count,
                  double* out, Index out_stride) {
  for (; count >= kCount; count -= kCount, weights += kCount * weights_stride, out += kCount) {
    for (Index k = 0; k < panel.width;) {
      const bool is_whole = k + kCombineFeatures <= panel.width;
      (is_whole ? combine_tile<kCombineFeatures, kCount>
                : combine_tile<1, kCount>)(panel.data + k * kLanes, panel, weights, weights_stride,
                                           out + k * out_stride, out_stride);
      k += is_whole ? kCombineFeatures : 1;
    }
  }
  if constexpr (kCount > 1) {
    combine_from<kCount - 1>(panel, weights, weights_stride, count, out, out_stride);
  }
}

void shifted_dots(const double* a, const double* a_shift, const double* b, const double* b_shift,
                  Index stride, Index features, double* out) {
  static constexpr int kVectors = 8;
  for (Index t = 0; t < kPairTile; t += kVectors * kLanes) {
    Vector sums[kVectors];
    for (Vector& sum : sums) sum = broadcast(0);
    for (Index k = 0; k < features; ++k) {
      const Vector from_a = broadcast(a_shift[k]), from_b = broadcast(b_shift[k]);
      ECDM_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const Index at = k * stride + t + v * kLanes;
        sums[v] = simd::pmadd(simd::psub(load(a + at), from_a), simd::psub(load(b + at), from_b),
                              sums[v]);
      }
    }
    ECDM_UNROLL
    for (int v = 0; v < kVectors; ++v) store(out + t + v * kLanes, sums[v]);
  }
}

}  // namespace

extern const Narrow ECDM_NARROW_TABLE;
extern const Dots ECDM_DOTS_TABLE;
extern const Kernel ECDM_KERNEL_TABLE;
const Kernel ECDM_KERNEL_TABLE = {
    ECDM_KERNEL_NAME,
    kLanes,
    Doubles::kHeight,
    {kLanes, 1, 0, pack, pack_prepared_doubles, multiply<Doubles>},
    &ECDM_NARROW_TABLE,
    &ECDM_DOTS_TABLE,
    load_row,
    sum_observed,
    pool,
    combine_from<kCombineWeights>,
    shifted_dots,
    row_sums,
    dot,
    add_scaled,
    shift_row,
    add_difference,
    add_entry_sums,
    dot_patches,
    add_patch,
};

}  // namespace ecdm
