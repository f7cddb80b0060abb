// The O(n^2) work, row by row. It matters when there are many Gram matrices of few features each.
#pragma once

#include <type_traits>

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

// Sums along a row take at most four lanes, so that AVX2 and AVX-512 give the same bits.
using Short = std::conditional_t<kLanes == 8, simd::unpacket_traits<Vector>::half, Vector>;
constexpr int kShort = simd::unpacket_traits<Short>::size;

ECDM_INLINE Short load_short(const double* from) { return simd::ploadu<Short>(from); }

RowSums row_sums(const double* a, const double* b, Index count) {
  Short values = simd::pset1<Short>(0), squares = values, cubes = values, products = values;
  Index i = 0;
  for (; i + kShort <= count; i += kShort) {
    const Short value = load_short(a + i), square = simd::pmul(value, value);
    values = simd::padd(values, value);
    squares = simd::pmadd(value, value, squares);
    cubes = simd::pmadd(square, value, cubes);
    products = simd::pmadd(value, load_short(b + i), products);
  }
  RowSums sums{simd::predux(values), simd::predux(squares), simd::predux(cubes),
               simd::predux(products)};
  for (; i < count; ++i) {
    sums.values += a[i];
    sums.squares += a[i] * a[i];
    sums.cubes += a[i] * a[i] * a[i];
    sums.products += a[i] * b[i];
  }
  return sums;
}

// The sum of a[i] b[place(i)], where `place` keeps each short vector in one piece.
template <class Place>
ECDM_INLINE double dot_with(const double* a, const double* b, Index count, Place place) {
  const auto add = [&](Index i, Short sums) ECDM_INLINE_LAMBDA {
    return simd::pmadd(load_short(a + i), load_short(b + place(i)), sums);
  };
  Short sums = simd::pset1<Short>(0);
  Index i = 0;
  if (count >= 8 * kShort) {
    Short parts[4] = {sums, sums, sums, sums};
    for (; i + 4 * kShort <= count; i += 4 * kShort) {
      ECDM_UNROLL
      for (int v = 0; v < 4; ++v) parts[v] = add(i + v * kShort, parts[v]);
    }
    sums = simd::padd(simd::padd(parts[0], parts[1]), simd::padd(parts[2], parts[3]));
  }
  for (; i + kShort <= count; i += kShort) sums = add(i, sums);
  double sum = simd::predux(sums);
  for (int l = 0; l < kShort - 1 && i + l < count; ++l) sum += a[i + l] * b[place(i) + l];
  return sum;
}

double dot(const double* a, const double* b, Index count) {
  return dot_with(a, b, count, [](Index i) { return i; });
}

double dot_patches(const double* row, const double* patches, Index count) {
  return dot_with(row, patches, count,
                  [](std::size_t i) { return i / kLanes * kLanes * kLanes + i % kLanes; });
}

// These plain loops vectorise as they are.
void add_scaled(double* row, const double* a, double weight, Index count) {
  for (Index i = 0; i < count; ++i) row[i] += a[i] * weight;
}

void shift_row(double* row, double scale, const double* shifts, double shift, Index count) {
  for (Index i = 0; i < count; ++i) row[i] = row[i] * scale - (shifts[i] + shift);
}

void add_difference(double* out, const double* row, const double* a, const double* b, double weight,
                    Index count) {
  for (Index i = 0; i < count; ++i) out[i] = row[i] + (a[i] - b[i]) * weight;
}

void subtract_ahead(double* out, const double* a, const double* b, const double* next,
                    Index count) {
  Index i = 0;
  for (; i + kLineDoubles <= count; i += kLineDoubles) {
    prefetch_to_l2(next + i);
    ECDM_UNROLL
    for (int l = 0; l < kLineDoubles; l += kLanes)
      store(out + i + l, simd::psub(load(a + i + l), load(b + i + l)));
  }
  for (; i < count; ++i) out[i] = a[i] - b[i];
}

ECDM_FLATTEN void add_patch(const double* patch, double* lower, double* upper, Index stride) {
  Square square;
  ECDM_UNROLL
  for (int l = 0; l < kLanes; ++l) {
    square.packet[l] = simd::padd(load(lower + l * stride), load(patch + l * kLanes));
    store(lower + l * stride, square.packet[l]);
  }
  transpose(square);
  ECDM_UNROLL
  for (int l = 0; l < kLanes; ++l) store(upper + l * stride, square.packet[l]);
}

}  // namespace
}  // namespace ecdm
