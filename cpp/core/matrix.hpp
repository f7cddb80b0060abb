// The dense types of the core. Matrices are row-major, as NumPy's are.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <memory>

#include "kernel/kernel.hpp"

namespace ecdm {

using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using MatrixRef = Eigen::Ref<Matrix>;
using ConstMatrixRef = Eigen::Ref<const Matrix>;
using Row = Eigen::RowVectorXd;

inline Index ceil_div(Index a, Index b) { return (a + b - 1) / b; }
inline Index round_up(Index a, Index b) { return ceil_div(a, b) * b; }
inline Index length(Range range) { return range.end - range.begin; }

// Piece `index` of `count` nearly equal pieces of `whole`, cut where a vector ends.
inline Range piece(Range whole, Index index, Index count) {
  const auto cut = [&](Index i) {
    return std::min(whole.begin + round_up(length(whole) * i / count, 16), whole.end);
  };
  return {cut(index), cut(index + 1)};
}

inline View view_of(const ConstMatrixRef& m) {
  return {m.data(), Dtype::f64, sizeof(double), m.rows(), m.cols(), m.outerStride(), 1, nullptr};
}

// Uninitialised doubles that start on a cache line, so that no vector load spans two. It grows
// when asked for more and never shrinks.
class Buffer {
 public:
  double* reserve(Index size) {
    constexpr Index kSlack = kCacheLine / sizeof(double);
    if (size > capacity_) {
      storage_.reset(new double[size + kSlack]);
      capacity_ = size;
    }
    const auto address = reinterpret_cast<std::uintptr_t>(storage_.get());
    return storage_.get() + (kSlack - address % kCacheLine / sizeof(double));
  }

 private:
  std::unique_ptr<double[]> storage_;
  Index capacity_ = -1;
};

}  // namespace ecdm
