// The O(p n^2) work: a panel times its own transpose, in register tiles.
//
// `A` is an arithmetic: its Lane is what a sample has in one step, and its Sums fill a vector.
// One that takes several steps at once has its own `add_steps`.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// The samples in one of its slivers.
template <class A>
constexpr int kSliver = kLanes * sizeof(double) / sizeof(typename A::Lane);

template <class A, int kHeight, int kSamples, class Lane>
ECDM_INLINE void add_step(const Lane* a, const Lane* b, Index stride, Index k,
                          typename A::Sums (&sums)[kHeight][kSamples]) {
  typename A::Sums samples[kHeight];
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) samples[s] = A::samples(a + s * stride + k * kSliver<A>);
  ECDM_UNROLL
  for (int j = 0; j < kSamples; ++j) {
    const auto other = A::sample(b + k * kSliver<A> + j);
    ECDM_UNROLL
    for (int s = 0; s < kHeight; ++s) sums[s][j] = A::add_product(samples[s], other, sums[s][j]);
  }
}

// kHeight slivers from `a` against kSamples samples of a sliver, from `b`.
template <class A, int kHeight, int kSamples, class Lane>
void multiply_tile(const Lane* a, const Lane* b, Index stride, Index width, double* patches,
                   Prefetcher& ahead) {
  // Each tile asks for a few streams of the next panel's data. Spread so thinly, the requests cost
  // little; left to the hardware, which follows few streams, packing would wait for them.
  const char* const* first = ahead.streams + smaller(Index(ahead.taken), ahead.count);
  ahead.taken += ahead.share * (kHeight * kSamples);
  const char* const* last = ahead.streams + smaller(Index(ahead.taken), ahead.count);
  const Index advance = ahead.advance;

  typename A::Sums sums[kHeight][kSamples];
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) {
    ECDM_UNROLL
    for (int j = 0; j < kSamples; ++j) {
      sums[s][j] = A::zero();
      ECDM_UNROLL
      for (int l = 0; l < kSliver<A>; l += kLanes) {
        simd::prefetch(patches + (s * kSliver<A> + j) * kSliver<A> + l);
      }
    }
  }
  Index k = 0;
  if constexpr (A::kSteps > 1) {
    // Its loads leave room for one prefetch at a time, so the streams take turns.
    static constexpr Index kLanesAtOnce = A::kSteps * kSliver<A>;
    const Index count = last - first;
    const Lane *slivers = a, *others = b;
    k = width - width % A::kSteps;
    const auto add_steps = [&]() ECDM_INLINE_LAMBDA {
      A::add_steps(slivers, others, stride, sums);
      slivers += kLanesAtOnce, others += kLanesAtOnce;
    };
    for (Index s = 0; s < count; ++s) {
      const char* stream = first[s] + ahead.start;
      const Lane* end = b + k * (s + 1) / count * kSliver<A>;
      std::size_t feature = 0;
      while (others < end) {
        prefetch_to_l2(stream + Index(feature / kPrefetchEvery) * advance);
        add_steps();
        feature += A::kSteps * count;
      }
    }
    while (others < b + k * kSliver<A>) add_steps();
  } else if (first != last) {
    for (Index offset = ahead.start; k + kPrefetchEvery <= width;
         k += kPrefetchEvery, offset += advance) {
      for (auto* stream = first; stream != last; ++stream) prefetch_to_l2(*stream + offset);
      ECDM_UNROLL_4  // With more, GCC runs out of registers.
          for (int step = 0; step < kPrefetchEvery; ++step)
              add_step<A>(a, b, stride, k + step, sums);
    }
  }
  if constexpr (kLanes == kLineDoubles) {
    // At a line a step, the slivers stream in from L2 sooner than the hardware would fetch them.
    for (; k < width; ++k) {
      ECDM_UNROLL
      for (int s = 0; s < kHeight; ++s)
        simd::prefetch(reinterpret_cast<const double*>(a + s * stride + (k + 8) * kSliver<A>));
      prefetch_to_l2(b + stride + k * kSliver<A>);
      add_step<A>(a, b, stride, k, sums);
    }
  } else {
    ECDM_UNROLL_4
    for (; k < width; ++k) add_step<A>(a, b, stride, k, sums);
  }
  ECDM_UNROLL
  for (int s = 0; s < kHeight; ++s) {
    ECDM_UNROLL
    for (int j = 0; j < kSamples; ++j) {
      A::flush(sums[s][j], patches + (s * kSliver<A> + j) * kSliver<A>);
    }
  }
}

// So many slivers against some samples: full tiles, then a lower one for what is left.
template <class A, int kHeight, int kSamples, class Lane>
void multiply_slivers(const Lane* a, Index count, const Lane* b, Index stride, Index width,
                      double* patches, Prefetcher& ahead) {
  for (; count >= kHeight; count -= kHeight) {
    multiply_tile<A, kHeight, kSamples>(a, b, stride, width, patches, ahead);
    a += kHeight * stride, patches += kHeight * kSliver<A> * kSliver<A>;
  }
  if constexpr (kHeight > 1)
    multiply_slivers<A, kHeight - 1, kSamples>(a, count, b, stride, width, patches, ahead);
}

// The last sliver may be mostly padding, which a narrower tile skips.
template <class A, int kSamples>
void multiply_narrowest(const Panel& panel, Range i, Index j, Index first, Patches patches,
                        Prefetcher& ahead) {
  if constexpr (kSamples > 2 && kSliver<A> == kLanes) {
    if (panel.rows - j * kLanes <= kSamples - 2) {
      return multiply_narrowest<A, kSamples - 2>(panel, i, j, first, patches, ahead);
    }
  }
  static constexpr Index kSize = kSliver<A>;
  const auto* lanes = reinterpret_cast<const typename A::Lane*>(panel.data);
  const Index stride = panel.stride * kSize / kLanes,
              patch = j * (j + 1) / 2 + i.begin - patches.first;
  multiply_slivers<A, A::kHeight, kSamples>(lanes + i.begin * stride, i.end - i.begin,
                                            lanes + j * stride + first, stride, panel.width,
                                            patches.data + (patch * kSize + first) * kSize, ahead);
}

template <class A>
void multiply(const Panel& panel, Range i, Range j, Patches patches, Prefetcher& ahead) {
  for (Index s = j.begin > i.begin ? j.begin : i.begin; s < j.end; ++s) {
    const Index samples = smaller(kSliver<A>, panel.rows - s * kSliver<A>);
    for (Index first = 0; first < samples; first += kLanes) {
      multiply_narrowest<A, kLanes>(panel, {i.begin, smaller(i.end, s + 1)}, s, first, patches,
                                    ahead);
    }
  }
}

}  // namespace
}  // namespace ecdm
