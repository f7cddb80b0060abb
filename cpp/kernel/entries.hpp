// From patches of products to sums over a U-centred matrix's entries, while the patches are in
// cache.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// The whole patches of samples `is` against the sliver that starts at j.
template <bool kStores>
ECDM_FLATTEN EntrySums sum_patches(const double* patches, const EntryTerms terms, Range is,
                                   Index j) {
  const Index n = terms.n;
  Vector squares = broadcast(0), cubes = squares, weighted = squares, products = squares;
  Vector serial = squares;
  for (Index i = is.begin; i < is.end; i += kLanes, patches += kLanes * kLanes) {
    const Vector effects = load(terms.effects + i), excess = load(terms.excess + i);
    Vector gap = simd::plset<Vector>(double(i - j));
    Square entries;
    ECDM_UNROLL
    for (int l = 0; l < kLanes; ++l) {
      const Vector u = simd::pmadd(load(patches + l * kLanes), broadcast(terms.scale),
                                   simd::padd(effects, broadcast(terms.effects[j + l])));
      const Vector square = simd::pmul(u, u);
      squares = simd::padd(squares, square);
      cubes = simd::pmadd(square, u, cubes);
      weighted = simd::pmadd(square, simd::padd(excess, broadcast(terms.excess[j + l])), weighted);
      products = simd::pmadd(u, load(terms.weights + (j + l) * n + i), products);
      serial = simd::pmadd(u, gap, serial);
      gap = simd::psub(gap, broadcast(1));
      if constexpr (kStores) store(terms.out + (j + l) * n + i, entries.packet[l] = u);
    }
    if constexpr (kStores) {
      transpose(entries);
      ECDM_UNROLL
      for (int l = 0; l < kLanes; ++l) {
        double* upper = terms.out + (i + l) * n + j;
        store(upper, entries.packet[l]);
        prefetch_to_l2(upper + 2 * kLanes);
      }
    }
  }
  return {simd::predux(squares), simd::predux(cubes), simd::predux(weighted),
          simd::predux(products), simd::predux(serial)};
}

void add_entry_sums(const double* patches, const EntryTerms& terms, Range is, Range js,
                    EntrySums& sums) {
  const Range whole{is.begin, js.end - js.begin == kLanes ? smaller(is.end, js.begin) : is.begin};
  EntrySums own =
      (terms.out ? sum_patches<true> : sum_patches<false>)(patches, terms, whole, js.begin);
  for (Index j = js.begin; j < js.end; ++j) {
    for (Index i = whole.end; i < smaller(is.end, j); ++i) {
      const Index at = ((i - is.begin) / kLanes * kLanes + j - js.begin) * kLanes + i % kLanes;
      const double u = patches[at] * terms.scale + (terms.effects[i] + terms.effects[j]);
      own = {own.squares + u * u, own.cubes + u * u * u,
             own.weighted_squares + u * u * (terms.excess[i] + terms.excess[j]),
             own.products + u * terms.weights[j * terms.n + i], own.serial_sum + u * double(i - j)};
      if (terms.out) terms.out[i * terms.n + j] = terms.out[j * terms.n + i] = u;
    }
  }
  sums = {sums.squares + own.squares, sums.cubes + own.cubes,
          sums.weighted_squares + own.weighted_squares, sums.products + own.products,
          sums.serial_sum + own.serial_sum};
}

}  // namespace
}  // namespace ecdm
