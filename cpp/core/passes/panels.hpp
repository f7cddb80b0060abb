// A sum over the features, which threads share out a few panels at a time.
#pragma once

#include <functional>
#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// Reading a cell from memory takes about as long as 32 flops.
inline double gram_flops(Index rows, Index cols) {
  return double(rows) * double(rows + 32) * double(cols);
}

class PanelSum {
 public:
  // add(cols, next, sums, worker) adds one panel's terms to `sums`. That worker will likely take
  // the features `next` after it.
  using Add = std::function<void(Range, Range, double*, int)>;

  // No panel is wider than `width`, a multiple of 16. Each feature takes `flops`.
  PanelSum(Context& context, Index cols, Index width, double flops);

  int workers() const { return workers_; }

  // Sets `total` to the sum.
  void run(Eigen::Map<Row> total, const Add& add) const;

 private:
  Context& context_;
  Index cols_;
  std::vector<Index> firsts_;  // Each task's first panel, and then the number of panels.
  int workers_;
};

}  // namespace ecdm
