// The dense types of the core. Matrices are row-major, as NumPy's are.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>

#include "core/support/buffer.hpp"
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

// The next two are for views with no lists of columns or samples.
inline View transposed(View x) {
  std::swap(x.rows, x.cols);
  std::swap(x.row_stride, x.col_stride);
  return x;
}

inline View some_rows(View x, Range rows) {
  x.data = static_cast<const char*>(x.data) + rows.begin * x.row_stride * x.item_size;
  x.rows = length(rows);
  return x;
}

}  // namespace ecdm
