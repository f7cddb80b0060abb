// Rows times a block of draws. The draws lie along the lanes, so no lanes are ever added up.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// A tile of rows against three vectors of draws keeps its sums in registers.
constexpr int kDrawRows = kLanes == 8 ? 8 : 4, kDrawVectors = 3;

template <int kRows, bool kSquares>
void draws_tile(const Rows& rows, const double* first, const double* draws, double coefficient,
                double* out) {
  Vector sums[kRows][kDrawVectors];
  ECDM_UNROLL
  for (int t = 0; t < kRows * kDrawVectors; ++t)
    sums[t / kDrawVectors][t % kDrawVectors] = broadcast(0);
  const Index stride = rows.stride;
  for (Index i = 0; i < rows.length; i += kLanes, first += rows.sliver_stride) {
    for (Index l = 0, count = smaller(kLanes, rows.length - i); l < count; ++l, draws += kDraws) {
      Vector drawn[kDrawVectors];
      ECDM_UNROLL
      for (int v = 0; v < kDrawVectors; ++v) drawn[v] = load(draws + v * kLanes);
      ECDM_UNROLL
      for (int r = 0; r < kRows; ++r) {
        const Vector cell = broadcast(first[r * stride + l]);
        ECDM_UNROLL
        for (int v = 0; v < kDrawVectors; ++v) sums[r][v] = simd::pmadd(drawn[v], cell, sums[r][v]);
      }
    }
  }
  ECDM_UNROLL
  for (int t = 0; t < kRows * kDrawVectors; ++t) {
    const Vector sum = sums[t / kDrawVectors][t % kDrawVectors];
    double* to = out + t / kDrawVectors * kDraws + t % kDrawVectors * kLanes;
    store(to, simd::pmadd(kSquares ? simd::pmul(sum, sum) : sum, broadcast(coefficient), load(to)));
  }
}

template <bool kSquares>
void add_draw_products(const Rows& rows, const double* draws, double coefficient, double* out) {
  for (Index r = 0; r < rows.count;) {
    const bool is_whole = r + kDrawRows <= rows.count;
    for (Index w = 0; w < kDraws; w += kDrawVectors * kLanes) {
      (is_whole ? draws_tile<kDrawRows, kSquares>
                : draws_tile<1, kSquares>)(rows, rows.data + r * rows.stride, draws + w,
                                           coefficient, out + r * kDraws + w);
    }
    r += is_whole ? kDrawRows : 1;
  }
}

void sum_members(const double* terms, const Index* members, Index count, double* out) {
  static constexpr int kVectors = kDraws / kLanes;
  Vector sums[kVectors];
  ECDM_UNROLL
  for (int v = 0; v < kVectors; ++v) sums[v] = broadcast(0);
  for (Index k = 0; k < count; ++k) {
    const double* row = terms + members[k] * kDraws;
    ECDM_UNROLL
    for (int v = 0; v < kVectors; ++v) sums[v] = simd::padd(sums[v], load(row + v * kLanes));
  }
  ECDM_UNROLL
  for (int v = 0; v < kVectors; ++v) store(out + v * kLanes, sums[v]);
}

}  // namespace
}  // namespace ecdm
