// Winograd's (1968) inner product, for CPUs with vector adders beside their multiply-add units.
// For samples i and j, and features a and b,
//
//     (a_i + b_j) (b_i + a_j) = a_i a_j + b_i b_j + xi_i + xi_j,    xi_i = a_i b_i.
//
// So two additions and one multiply-add serve two features. A third feature, c, by a plain
// multiply-add keeps all four units busy. The caller takes the xi out.
//
// It issues a third more instructions than the plain tile, so it gains nothing while another
// program has the core's second thread. Two plain features to a pair gain 4% then, and lose 4%
// otherwise.
#include "kernel/arithmetics.hpp"
#include "kernel/multiply.hpp"

namespace ecdm {
namespace {

template <class Plain>
struct Winograd : Plain {
  using typename Plain::Lane;
  using typename Plain::Sums;
  // Three features of each sliver, and the two additions, leave no registers for a third sliver.
  static constexpr int kHeight = 2, kSteps = 3;

  template <int kRows, int kSamples>
  static ECDM_INLINE void add_steps(const Lane* slivers, const Lane* others, Index stride,
                                    Sums (&sums)[kRows][kSamples]) {
    static constexpr int kB = kSliver<Plain>, kC = 2 * kB;
    Sums a_i[kRows], b_i[kRows], c_i[kRows];
    ECDM_UNROLL
    for (int s = 0; s < kRows; ++s) {
      a_i[s] = pinned(Plain::samples(slivers + s * stride));
      b_i[s] = pinned(Plain::samples(slivers + s * stride + kB));
      c_i[s] = pinned(Plain::samples(slivers + s * stride + kC));
    }
    ECDM_UNROLL
    for (int j = 0; j < kSamples; ++j) {
      const Sums a_j = pinned(Plain::sample(others + j));
      const Sums b_j = pinned(Plain::sample(others + kB + j));
      ECDM_UNROLL
      for (int s = 0; s < kRows; ++s) {
        const Sums left = pinned(simd::padd(a_i[s], b_j)), right = pinned(simd::padd(b_i[s], a_j));
        sums[s][j] = pinned(Plain::add_product(left, right, sums[s][j]));
      }
      const Sums c_j = pinned(Plain::sample(others + kC + j));
      ECDM_UNROLL
      for (int s = 0; s < kRows; ++s)
        sums[s][j] = pinned(Plain::add_product(c_i[s], c_j, sums[s][j]));
    }
  }
};

// A tile's own slivers stay in L1 while a run of the others passes by, which halves what it reads
// from L2.
template <class A>
void multiply_in_runs(const Panel& panel, Range i, Range j, Patches patches, Prefetcher& ahead) {
  static constexpr Index kRunOfSlivers = 16;
  for (Index s = j.begin; s < j.end; s += kRunOfSlivers) {
    const Range run{s, smaller(s + kRunOfSlivers, j.end)};
    for (Index t = i.begin; t < smaller(i.end, run.end); t += A::kHeight)
      multiply<A>(panel, {t, smaller(t + A::kHeight, i.end)}, run, patches, ahead);
  }
}

}  // namespace

extern const WinogradTiles ECDM_WINOGRAD_TABLE;
const WinogradTiles ECDM_WINOGRAD_TABLE = {multiply_in_runs<Winograd<Doubles>>,
                                           multiply_in_runs<Winograd<Singles>>};

}  // namespace ecdm
