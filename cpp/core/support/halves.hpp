// How ECDM pairs the samples (Yata and Aoshima 2013), with indices from 0.
//
// Pair i < j is judged against two halves of the data. The first is the n1 samples that end at
// h = (i + j) / 2, wrapping around, and holds i; the second holds j. With m1 and m2 their means,
// d = x_i - m1 and e = x_j - m2 are independent, and a_ij = d . e.
#pragma once

#include <algorithm>
#include <array>

#include "kernel/kernel.hpp"

namespace ecdm {

// The pairs (i - t, j + t) for t < count, which all have the same halves.
struct Antidiagonal {
  Index i, j, count;
};

struct Halves {
  explicit Halves(Index samples) : n(samples), n1((n + 1) / 2), n2(n - n1) {}

  // h runs from 0 to n - 2.
  Index splits() const { return n - 1; }

  // The first half of split h starts here; if that is after h, it wraps around.
  Index start(Index h) const { return h + 1 >= n1 ? h + 1 - n1 : h + 1 + n2; }

  std::array<Antidiagonal, 2> pairs(Index h) const {
    const Index after = n - 1 - h;
    return {{{h - 1, h + 1, std::min(h, after)}, {h, h + 1, std::min(h + 1, after)}}};
  }

  Index n, n1, n2;
};

}  // namespace ecdm
