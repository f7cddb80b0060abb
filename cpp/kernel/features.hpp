// The sums for each feature of a panel, and a panel times vectors.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// A tile of features against weights keeps its sums in registers.
constexpr int kCombineFeatures = kLanes == 8 ? 4 : 2, kCombineWeights = 5;

template <int kFeatures, int kCount, bool kSquares>
void combine_tile(const double* features, const Panel& panel, const double* weights,
                  Index weights_stride, double* out, Index out_stride) {
  Vector sums[kFeatures][kCount], samples[kFeatures];
  ECDM_UNROLL
  for (int t = 0; t < kFeatures * kCount; ++t) sums[t / kCount][t % kCount] = broadcast(0);
  for (Index i = 0; i < panel.rows; i += kLanes, features += panel.stride) {
    ECDM_UNROLL
    for (int k = 0; k < kFeatures; ++k) {
      samples[k] = load(features + k * kLanes);
      if constexpr (kSquares) samples[k] = simd::pmul(samples[k], samples[k]);
    }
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

template <int kCount, bool kSquares>
void combine_from(const Panel& panel, const double* weights, Index weights_stride, Index count,
                  double* out, Index out_stride) {
  for (; count >= kCount; count -= kCount, weights += kCount * weights_stride, out += kCount) {
    for (Index k = 0; k < panel.width;) {
      const bool is_whole = k + kCombineFeatures <= panel.width;
      (is_whole ? combine_tile<kCombineFeatures, kCount, kSquares>
                : combine_tile<1, kCount, kSquares>)(panel.data + k * kLanes, panel, weights,
                                                     weights_stride, out + k * out_stride,
                                                     out_stride);
      k += is_whole ? kCombineFeatures : 1;
    }
  }
  if constexpr (kCount > 1) {
    combine_from<kCount - 1, kSquares>(panel, weights, weights_stride, count, out, out_stride);
  }
}

// The slivers of L from `first` on, times some features, and then against those features again.
template <int kHeight, int kFeatures>
void form_tile(const Panel& z, Index k, const Panel& lower, Index first, double* out) {
  Vector sums[kFeatures][kHeight];
  ECDM_UNROLL
  for (int t = 0; t < kFeatures * kHeight; ++t) sums[t / kHeight][t % kHeight] = broadcast(0);
  const double *rows = lower.data + first * lower.stride, *features = z.data + k * kLanes;
  for (Index s = 0; s < first + kHeight; ++s) {
    const double* cells = features + s * z.stride;
    for (Index l = smaller(kLanes, z.rows - s * kLanes); l > 0; --l, ++cells, rows += kLanes) {
      Vector entries[kHeight];
      ECDM_UNROLL
      for (int h = 0; h < kHeight; ++h) entries[h] = load(rows + h * lower.stride);
      ECDM_UNROLL
      for (int f = 0; f < kFeatures; ++f) {
        const Vector cell = broadcast(cells[f * kLanes]);
        ECDM_UNROLL
        for (int h = 0; h < kHeight; ++h) sums[f][h] = simd::pmadd(entries[h], cell, sums[f][h]);
      }
    }
  }
  Vector totals[kFeatures];
  ECDM_UNROLL
  for (int f = 0; f < kFeatures; ++f) {
    totals[f] = broadcast(0);
    ECDM_UNROLL
    for (int h = 0; h < kHeight; ++h)
      totals[f] =
          simd::pmadd(sums[f][h], load(features + (first + h) * z.stride + f * kLanes), totals[f]);
  }
  if constexpr (kFeatures == kLanes) {
    store(out + k, simd::padd(load(out + k), lane_sums(totals)));
  } else {
    out[k] += simd::predux(totals[0]);
  }
}

template <int kHeight>
void form_tiles(const Panel& z, const Panel& lower, Range slivers, double* out, Prefetcher& ahead) {
  if constexpr (kHeight > 1) {
    if (slivers.end - slivers.begin < kHeight)
      return form_tiles<kHeight - 1>(z, lower, slivers, out, ahead);
  }
  // Each row of tiles asks for its share, by its work, of the next panel's data.
  const Index all = (z.rows + kLanes - 1) / kLanes;
  const auto stream = [&](Index s) { return ahead.streams + ahead.count * s * s / (all * all); };
  const char *const *first = stream(slivers.begin), *const *last = stream(slivers.end);
  Index k = 0;
  for (; k + kLanes <= z.width; k += kLanes) {
    for (auto* next = first; next != last && k % kPrefetchEvery == 0; ++next)
      prefetch_to_l2(*next + ahead.start + k / kPrefetchEvery * ahead.advance);
    form_tile<kHeight, kLanes>(z, k, lower, slivers.begin, out);
  }
  for (; k < z.width; ++k) form_tile<kHeight, 1>(z, k, lower, slivers.begin, out);
}

void add_quadratic_forms(const Panel& z, const Panel& lower, double* out, Prefetcher& ahead) {
  constexpr int kHeight = 3;
  // The short tile goes where the triangle's rows are shortest.
  for (Index end = (z.rows + kLanes - 1) / kLanes; end > 0; end -= kHeight)
    form_tiles<kHeight>(z, lower, {end < kHeight ? 0 : end - kHeight, end}, out, ahead);
}

void project(const Panel& panel, const double* vector, Index stride, double* out) {
  static constexpr int kChains = 4;  // So that no sum waits for the one before.
  const double* cells = panel.data;
  for (Index i = 0; i < panel.rows; i += kLanes, cells += panel.stride) {
    Vector sums[kChains] = {load(out + i), broadcast(0), broadcast(0), broadcast(0)};
    const auto add = [&](Index k, Vector& sum) ECDM_INLINE_LAMBDA {
      sum = simd::pmadd(load(cells + k * kLanes), broadcast(vector[k * stride]), sum);
    };
    Index k = 0;
    for (; k + kChains <= panel.width; k += kChains) {
      ECDM_UNROLL
      for (int c = 0; c < kChains; ++c) add(k + c, sums[c]);
    }
    for (; k < panel.width; ++k) add(k, sums[0]);
    store(out + i, simd::padd(simd::padd(sums[0], sums[1]), simd::padd(sums[2], sums[3])));
  }
}

// The split's two antidiagonals share their first factors, and all but one of their second.
void add_pair_squares(const double* rows, Index h, Index n, const double* m1, const double* m2,
                      double* out) {
  static constexpr int kVectors = 4;
  const Index count = smaller(h + 1, n - 1 - h);
  for (Index k = 0; k < kPairWidth; k += kVectors * kLanes) {
    const auto squared = [&](Index i, const double* mean, int v) ECDM_INLINE_LAMBDA {
      const Index at = k + v * kLanes;
      const Vector step = simd::psub(load(rows + i * kPairWidth + at), load(mean + at));
      return simd::pmul(step, step);
    };
    Vector sums[kVectors], before[kVectors];
    ECDM_UNROLL
    for (int v = 0; v < kVectors; ++v)
      sums[v] = load(out + k + v * kLanes), before[v] = squared(h, m1, v);
    for (Index t = 0; t < count; ++t) {  // Row h + 1 + t pairs with rows h - t and h - t - 1.
      ECDM_UNROLL
      for (int v = 0; v < kVectors; ++v) {
        const Vector next = t < h ? squared(h - t - 1, m1, v) : broadcast(0);
        sums[v] = simd::pmadd(simd::padd(before[v], next), squared(h + 1 + t, m2, v), sums[v]);
        before[v] = next;
      }
    }
    ECDM_UNROLL
    for (int v = 0; v < kVectors; ++v) store(out + k + v * kLanes, sums[v]);
  }
}

}  // namespace
}  // namespace ecdm
