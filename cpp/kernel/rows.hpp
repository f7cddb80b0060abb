// The O(n^2) work, row by row. It matters when there are many Gram matrices of few features each.
#pragma once

#include "kernel/vector.hpp"

namespace ecdm {
namespace {

RowSums row_sums(const double* a, const double* b, Index count) {
  Vector values = broadcast(0), squares = values, cubes = values, products = values;
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    const Vector value = load(a + i), square = simd::pmul(value, value);
    values = simd::padd(values, value);
    squares = simd::padd(squares, square);
    cubes = simd::pmadd(square, value, cubes);
    products = simd::pmadd(value, load(b + i), products);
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

double dot(const double* a, const double* b, Index count) {
  Vector even = broadcast(0), odd = even;
  Index i = 0;
  for (; i + 2 * kLanes <= count; i += 2 * kLanes) {
    even = simd::pmadd(load(a + i), load(b + i), even);
    odd = simd::pmadd(load(a + i + kLanes), load(b + i + kLanes), odd);
  }
  if (i + kLanes <= count) {
    even = simd::pmadd(load(a + i), load(b + i), even);
    i += kLanes;
  }
  double sum = simd::predux(simd::padd(even, odd));
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

// These plain loops vectorise as they are.
void add_scaled(double* row, const double* a, double weight, Index count) {
  for (Index i = 0; i < count; ++i) row[i] += a[i] * weight;
}

void shift_row(double* row, double scale, const double* shifts, double shift, Index count) {
  for (Index i = 0; i < count; ++i) row[i] = row[i] * scale - (shifts[i] + shift);
}

void add_difference(double* row, const double* a, const double* b, double weight, Index count) {
  for (Index i = 0; i < count; ++i) row[i] += (a[i] - b[i]) * weight;
}

double dot_patches(const double* row, const double* patches, Index count) {
  Vector sums = broadcast(0);
  Index i = 0;
  for (; i + kLanes <= count; i += kLanes) {
    sums = simd::pmadd(load(row + i), load(patches + i * kLanes), sums);
  }
  double sum = simd::predux(sums);
  for (Index l = 0; i + l < count; ++l) sum += row[i + l] * patches[i * kLanes + l];
  return sum;
}

void add_patch(const double* patch, double* lower, double* upper, Index stride) {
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
