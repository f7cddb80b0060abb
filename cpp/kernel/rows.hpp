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

void add_entry_sums(const double* patches, const EntryTerms& terms, Range range, Index j,
                    EntrySums& sums) {
  Vector squares = broadcast(0), cubes = squares, weighted = squares, products = squares;
  const Vector effect = broadcast(terms.effects[j]);
  Index i = range.begin;
  for (; i + kLanes <= range.end; i += kLanes, patches += kLanes * kLanes) {
    const Vector u = simd::padd(load(patches), simd::padd(load(terms.effects + i), effect));
    const Vector square = simd::pmul(u, u);
    squares = simd::padd(squares, square);
    cubes = simd::pmadd(square, u, cubes);
    weighted = simd::pmadd(square, load(terms.excess + i), weighted);
    products = simd::pmadd(u, load(terms.weights + i), products);
  }
  EntrySums own{simd::predux(squares), simd::predux(cubes), simd::predux(weighted),
                simd::predux(products)};
  for (; i < range.end; ++i, ++patches) {
    const double u = *patches + (terms.effects[i] + terms.effects[j]);
    own = {own.squares + u * u, own.cubes + u * u * u,
           own.weighted_squares + u * u * terms.excess[i], own.products + u * terms.weights[i]};
  }
  sums.squares += own.squares;
  sums.cubes += own.cubes;
  sums.weighted_squares += own.weighted_squares + own.squares * terms.excess[j];
  sums.products += own.products;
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
