// The O(p n^2) work: a panel times its own transpose, in register tiles.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// A tile keeps kTileHeight x kLanes vectors of sums in registers, beside kTileHeight vectors of
// samples and one broadcast: 28 of AVX-512's 32 registers, and all 16 of AVX2's. Two-lane vectors
// need a taller tile to have enough independent sums.
constexpr int kTileHeight = kLanes >= 4 ? 3 : 4;

template <int kHeight, int kSamples>
ECDM_INLINE void add_feature(const double* a, const double* b, Index stride, Index k,
                             Vector (&sums)[kHeight][kSamples]) {
  Vector samples[kHeight];
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) samples[s] = load(a + s * stride + k * kLanes);
  ECDM_UNROLL
  for (int j = 0; j < kSamples; ++j) {
    const Vector other = broadcast(b[k * kLanes + j]);
    ECDM_UNROLL
    for (int s = 0; s < kHeight; ++s) sums[s][j] = simd::pmadd(samples[s], other, sums[s][j]);
  }
}

// kHeight slivers from `a` against the first kSamples samples of the sliver `b`.
template <int kHeight, int kSamples>
void multiply_tile(const double* a, const double* b, Index stride, Index width, double* patches,
                   Prefetcher& ahead) {
  // Each tile asks for a few streams of the next panel's data. Spread so thinly, the requests cost
  // little; left to the hardware, which follows few streams, packing would wait for them.
  const char* const* first = ahead.streams + smaller(Index(ahead.taken), ahead.count);
  ahead.taken += ahead.share * (kHeight * kSamples);
  const char* const* last = ahead.streams + smaller(Index(ahead.taken), ahead.count);
  const Index advance = ahead.advance;

  Vector sums[kHeight][kSamples];
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) {
    ECDM_UNROLL
    for (int j = 0; j < kSamples; ++j) {
      sums[s][j] = broadcast(0);
      simd::prefetch(patches + (s * kLanes + j) * kLanes);
    }
  }
  Index k = 0;
  for (Index offset = 0; k + kPrefetchEvery <= width; k += kPrefetchEvery, offset += advance) {
    for (auto* stream = first; stream != last; ++stream) prefetch_to_l2(*stream + offset);
    ECDM_UNROLL_4  // With more, GCC runs out of registers.
        for (int step = 0; step < kPrefetchEvery; ++step) add_feature(a, b, stride, k + step, sums);
  }
  for (; k < width; ++k) add_feature(a, b, stride, k, sums);
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) {
    ECDM_UNROLL
    for (int j = 0; j < kSamples; ++j) {
      double* to = patches + (s * kLanes + j) * kLanes;
      store(to, simd::padd(load(to), sums[s][j]));
    }
  }
}

// Slivers `i` against sliver j: full tiles, then a lower one for what is left.
template <int kHeight, int kSamples>
void multiply_sliver(const Panel& panel, Range i, Index j, double* patches, Prefetcher& ahead) {
  for (; i.begin + kHeight <= i.end; i.begin += kHeight) {
    multiply_tile<kHeight, kSamples>(
        panel.data + i.begin * panel.stride, panel.data + j * panel.stride, panel.stride,
        panel.width, patches + (j * (j + 1) / 2 + i.begin) * kLanes * kLanes, ahead);
  }
  if constexpr (kHeight > 1) multiply_sliver<kHeight - 1, kSamples>(panel, i, j, patches, ahead);
}

// The last sliver may be mostly padding, which a narrower tile skips.
template <int kSamples>
void multiply_narrowest(const Panel& panel, Range i, Index j, double* patches, Prefetcher& ahead) {
  if constexpr (kSamples > 2) {
    if (panel.rows - j * kLanes <= kSamples - 2) {
      return multiply_narrowest<kSamples - 2>(panel, i, j, patches, ahead);
    }
  }
  multiply_sliver<kTileHeight, kSamples>(panel, i, j, patches, ahead);
}

void multiply(const Panel& panel, Range i, Range j, double* patches, Prefetcher& ahead) {
  for (Index s = j.begin; s < j.end; ++s) {
    multiply_narrowest<kLanes>(panel, {i.begin, smaller(i.end, s + 1)}, s, patches, ahead);
  }
}

}  // namespace
}  // namespace ecdm
