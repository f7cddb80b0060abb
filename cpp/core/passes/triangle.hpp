// The kernel's output, and the sizes for those who drive the kernel.
#pragma once

#include <algorithm>

#include "core/support/matrix.hpp"

namespace ecdm {

// Rows whose packed features (384 KiB) stay in L2 while all later rows pass by them.
constexpr Index kBandRows = 192;

// Half of a symmetric matrix, in the square patches of Kernel::multiply.
class Triangle {
 public:
  Triangle(Index lanes, Index slivers, Buffer& buffer)
      : lanes_(lanes), size_(start(slivers)), data_(buffer.reserve(size_)) {}

  double* data() const { return data_; }
  Eigen::Map<Row> values() const { return {data_, size_}; }

  void clear(Range slivers) const {
    std::fill(data_ + start(slivers.begin), data_ + start(slivers.end), 0.0);
  }

  // Row j's part of its first patch. Its parts of the later ones follow, a patch apart.
  double* row(Index j) const { return data_ + start(j / lanes_) + j % lanes_ * lanes_; }

  // Entry (i, j), for i <= j, where rows count the padding too.
  double at(Index i, Index j) const { return row(j)[i / lanes_ * lanes_ * lanes_ + i % lanes_]; }

 private:
  Index start(Index sliver) const { return sliver * (sliver + 1) / 2 * lanes_ * lanes_; }

  Index lanes_, size_;
  double* data_;
};

}  // namespace ecdm
