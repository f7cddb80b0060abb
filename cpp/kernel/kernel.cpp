// Compiled once for each instruction set. The build names the table (ECDM_KERNEL_TABLE) and
// renames Eigen's namespace; all else has internal linkage, so no copy can stand in for another.
#include "kernel/arithmetics.hpp"
#include "kernel/draws.hpp"
#include "kernel/entries.hpp"
#include "kernel/features.hpp"
#include "kernel/multiply.hpp"
#include "kernel/pack.hpp"
#include "kernel/prepare.hpp"
#include "kernel/rows.hpp"

namespace ecdm {
namespace {

void pack_prepared_doubles(const Panel& staged, const GroupTerms& terms, double* out,
                           Index stride) {
  for_each_prepared(staged, terms, [=](Index s, Index k, Vector cells) ECDM_INLINE_LAMBDA {
    store(out + s * stride + k * kLanes, cells);
  });
}

void centre_sliver(double* sliver, Index width, const double* anchor, const double* mean,
                   const double* scale) {
  const Vector a = load(anchor), m = load(mean), s = load(scale);
  for (double* cells = sliver; cells < sliver + width * kLanes; cells += kLanes)
    store(cells, simd::pmul(simd::psub(simd::psub(load(cells), a), m), s));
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
    nullptr,
    load_row,
    centre_sliver,
    sum_observed,
    pool,
    combine_from<kCombineWeights, false>,
    combine_from<2, true>,
    add_quadratic_forms,
    project,
    add_pair_squares,
    add_draw_products<false>,
    add_draw_products<true>,
    sum_members,
    shifted_dots,
    row_sums,
    dot,
    add_scaled,
    shift_row,
    add_difference,
    subtract_ahead,
    add_entry_sums,
    dot_patches,
    add_patch,
};

}  // namespace ecdm
