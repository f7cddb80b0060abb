// Scratch memory for the kernel.
#pragma once

#include <memory>

#include "kernel/kernel.hpp"

namespace ecdm {

// Uninitialised doubles that start on a cache line, so that no vector load spans two. It grows
// when asked for more and never shrinks.
class Buffer {
 public:
  // It hands the memory of a few buffers on to later ones.
  struct Recycler {
    void operator()(double* storage) const;
  };

  double* reserve(Index size);

 private:
  std::unique_ptr<double[], Recycler> storage_;  // Its first entry is its length.
  double* data_ = nullptr;
  Index capacity_ = -1;
};

}  // namespace ecdm
