// What the tests share.
#pragma once

#include <cmath>
#include <cstdio>
#include <random>
#include <string>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

inline int passed = 0, failed = 0;
inline std::mt19937 engine(2013);

inline void expect(bool condition, const std::string& what) {
  ++(condition ? passed : failed);
  if (!condition) std::printf("FAILED: %s\n", what.c_str());
}

inline bool close(double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }

inline Index draw(Index low, Index high) {
  return low + Index(engine() % unsigned(high - low + 1));
}

// Small whole numbers, whose products and sums are exact in any order.
inline Matrix random_matrix(Index n, Index p, Index most = 9) {
  return Matrix::NullaryExpr(n, p, [most] { return double(draw(0, most)); });
}

inline Matrix centred(const Matrix& x) { return x.rowwise() - x.colwise().mean(); }
inline Matrix gram_of(const Matrix& x) { return x.lazyProduct(x.transpose()); }

void test_all_passes(Context& context);
void test_all_statistics(Context& context);

}  // namespace ecdm
