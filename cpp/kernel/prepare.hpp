// Filling and scaling a few features, while they are in cache.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

struct Observed {
  Vector count = broadcast(0), sum = broadcast(0), squares = broadcast(0);

  ECDM_INLINE void add(Vector cell) {
    const Vector value = if_observed(cell, cell, broadcast(0));
    count = if_observed(cell, simd::padd(count, broadcast(1)), count);
    sum = simd::padd(sum, value);
    squares = simd::pmadd(value, value, squares);
  }
};

ECDM_INLINE Vector prepared(Vector cell, Vector fill, Vector shift, Vector scale) {
  return simd::pmul(simd::psub(if_observed(cell, cell, fill), shift), scale);
}

// Calls write(sliver, k, cells) with each vector of a staged panel, prepared.
template <class Write>
ECDM_INLINE void for_each_prepared(const Panel staged, const GroupTerms& terms, Write write) {
  for (Index k = 0; k < staged.width; ++k) {
    const Vector fill = broadcast(terms.fill[k]), shift = broadcast(terms.shift[k]);
    const Vector scale = broadcast(terms.scale[k]);
    const double* from = staged.data + k * kLanes;
    for (Index s = 0; s * kLanes < staged.rows; ++s, from += staged.stride) {
      write(s, k, prepared(load(from), fill, shift, scale));
    }
  }
}

[[maybe_unused]] ECDM_FLATTEN void sum_observed(const Panel& staged, GroupTerms& terms) {
  const Index last = (staged.rows - 1) / kLanes;
  double padding[kLanes];  // Added to the last sliver, it makes the lanes past its end missing.
  for (int l = 0; l < kLanes; ++l) padding[l] = last * kLanes + l < staged.rows ? 0 : kNaN;
  for (Index first = 0; first < staged.width; first += kLanes) {
    Vector counts[kLanes], sums[kLanes], squares[kLanes];
    for (int l = 0; l < kLanes; ++l) {
      const double* from = staged.data + smaller(first + l, staged.width - 1) * kLanes;
      Observed cells;
      for (Index s = 0; s < last; ++s, from += staged.stride) cells.add(load(from));
      cells.add(simd::padd(load(from), load(padding)));
      counts[l] = cells.count, sums[l] = cells.sum, squares[l] = cells.squares;
    }
    store(terms.count + first, lane_sums(counts));
    store(terms.sum + first, lane_sums(sums));
    store(terms.squares + first, lane_sums(squares));
  }
}

// The reciprocal of a standard deviation. A feature gets 0 if that is no more than its `noise`, and
// NaN if its squares have left the range of float64, so that the result shows it.
ECDM_INLINE Vector scale_for(Vector count, Vector sum, Vector squares, Vector noise) {
  using namespace simd;
  const Vector zero = broadcast(0);
  const Vector in_range =
      pand(pcmp_lt(broadcast(1e-290), squares), pcmp_lt(squares, broadcast(1e305)));
  const Vector is_constant = pand(pcmp_eq(squares, zero), pcmp_eq(sum, zero));
  double scales[kLanes];  // Eigen's own root is an approximation on some CPUs.
  store(scales, pdiv(psub(count, broadcast(1)), squares));
  for (double& scale : scales) scale = ::sqrt(scale);
  const Vector is_signal = pcmp_lt(pmul(load(scales), noise), broadcast(1));
  return pselect(in_range, pand(load(scales), is_signal),
                 pselect(is_constant, zero, broadcast(kNaN)));
}

// A group's origin less that of the first group with a cell. One with no cell borrows that origin,
// so that no offset is left to cancel digits. Returns that origin.
ECDM_INLINE Vector find_offsets(GroupTerms* groups, Index size, Index k) {
  using namespace simd;
  const Vector zero = broadcast(0);
  Vector high = zero, low = zero, before = zero;
  for (GroupTerms* g = groups; g != groups + size; ++g) {
    const Vector is_first = pcmp_eq(before, zero), count = load(g->count + k);
    high = pselect(is_first, load(g->high + k), high);
    low = pselect(is_first, load(g->low + k), low);
    const Vector offset = padd(psub(load(g->high + k), high), psub(load(g->low + k), low));
    store(g->offset + k, pand(offset, pcmp_lt(zero, count)));
    before = padd(before, count);
  }
  return high;
}

[[maybe_unused]] void pool(GroupTerms* groups, Index size, Index rows, Preparation preparation) {
  using namespace simd;
  for (Index k = 0; k < kPreparedWidth; k += kLanes) {
    const Vector origin = find_offsets(groups, size, k);
    Vector count = broadcast(0), sum = count, squares = count, before = count;
    for (const GroupTerms* g = groups; g != groups + size; ++g) {
      count = padd(count, load(g->count + k));
      sum = padd(sum, pmadd(load(g->count + k), load(g->offset + k), load(g->sum + k)));
    }
    const Vector mean = pdiv(sum, pmax(count, broadcast(1)));
    for (GroupTerms* g = groups; g != groups + size; ++g) {
      // The origin is one of the cells, so these terms cancel no more than a factor of n.
      const Vector own_mean = psub(mean, load(g->offset + k)), own_sum = load(g->sum + k);
      const Vector excess = psub(pmul(load(g->count + k), own_mean), padd(own_sum, own_sum));
      squares = padd(squares, pmadd(own_mean, excess, load(g->squares + k)));

      const Vector fill = preparation.missing == Missing::propagate ? broadcast(kNaN) : own_mean;
      const Vector shift = if_observed(load(g->first + k), load(g->first + k), fill);
      const Vector first = padd(load(g->offset + k), shift);
      if (g == groups) before = first;
      store(g->fill + k, fill);
      store(g->shift + k, shift);
      store(g->step + k, psub(first, before));
    }
    const Vector noise = pmul(pabs(padd(origin, mean)), broadcast(preparation.rounding));
    Vector scale = preparation.scale ? scale_for(count, sum, squares, noise) : broadcast(1);
    // An infinite value still shows in a feature that is dropped, as infinity times zero.
    if (preparation.missing == Missing::drop) {
      scale = pand(scale, pcmp_eq(count, broadcast(double(rows))));
    }
    for (GroupTerms* g = groups; g != groups + size; ++g) store(g->scale + k, scale);
  }
}

}  // namespace
}  // namespace ecdm
