// A stack's anchored rows one at a time, for the passes whose work is small beside their reading.
#pragma once

#include "core/passes/stack.hpp"

namespace ecdm {

// Rows of doubles that lie along the features are read in place, which takes a third of the time of
// packing them. Any others are packed, and then picked from the panel. Each thread needs a reader.
class RowReader {
 public:
  RowReader(const Kernel& kernel, const Stack& stack);

  static bool reads_in_place(const Stack& stack);

  // The most features that `start` takes.
  static Index width(const Stack& stack) { return reads_in_place(stack) ? 1024 : kPreparedWidth; }

  void start(Range cols);

  // Returns those features of row i, which last until the next call. That is likely for row `next`.
  const double* row(Index i, Index next);
  const double* row(Index i) { return row(i, std::min(i + 1, stack_.rows() - 1)); }

 private:
  const Kernel& kernel_;
  const Stack& stack_;
  Range cols_{};
  Row cells_, zeros_;
  std::vector<const double*> rows_;  // If they are read in place.
  std::vector<Index> subtracted_, places_;
  PackWorkspace workspace_;
  Panel panel_{};
};

}  // namespace ecdm
