#include "core/statistics/max_type.hpp"

#include <atomic>
#include <cmath>

#include "core/resampling/resample.hpp"

namespace ecdm {

void count_reaching(Context& context, const Stack& y, const Row& scales,
                    const ConstMatrixRef& draws, Index rank, const Memberships& members,
                    const Row& thresholds, MatrixRef out) {
  static constexpr Index kWidth = 2 * kPreparedWidth, kPanelsPerTask = 8, kOnlySet = 0;
  const Kernel& kernel = context.kernel();
  const Index n = y.rows(), count = out.cols(), blocks = ceil_div(count, kDraws);
  Buffer buffer;
  DrawBlock packed = zero_block(buffer, blocks * rank * n);
  for (Index b = 0; b < count; ++b) {
    for (Index r = 0; r < rank; ++r)
      packed.col(b % kDraws).segment((b / kDraws * rank + r) * n, n) = draws.row(b * rank + r);
  }
  const auto sets_of = [&](Index j) {
    if (members.offsets.empty()) return std::pair(&kOnlySet, &kOnlySet + 1);
    const Index* all = members.sets.data();
    return std::pair(all + members.offsets[j], all + members.offsets[j + 1]);
  };

  // A bit for each set and draw. Few fits reach the least threshold of their feature's sets.
  std::vector<std::atomic<std::uint32_t>> reached(out.rows() * blocks);
  const auto mark = [&](Index j, Index block, const double* squares) {
    for (auto [set, end] = sets_of(j); set != end; ++set) {
      std::uint32_t bits = 0;
      for (Index w = 0; w < kDraws; ++w)
        bits |= std::uint32_t{scales[j] * squares[w] >= thresholds[*set]} << w;
      auto& word = reached[*set * blocks + block];
      if (bits & ~word.load(std::memory_order_relaxed)) word |= bits;
    }
  };

  struct Scratch : PackWorkspace {
    Buffer squares;
  };
  const Index step = kWidth * kPanelsPerTask, tasks = ceil_div(y.cols(), step);
  const double flops = double(n * y.cols()) * double(2 * rank * count + 32);
  std::vector<Scratch> scratch(context.workers(tasks, flops));
  context.parallel_for(tasks, int(scratch.size()), [&](Index task, int worker) {
    Scratch& own = scratch[worker];
    for (Index k = task * step; k < std::min((task + 1) * step, y.cols()); k += kWidth) {
      const Index width = std::min(kWidth, y.cols() - k);
      const Panel panel = y.make_panel(width, own.panel);
      y.pack_features({k, k + width}, k, panel, own.preparer);
      const Rows features{panel.data, width, n, kernel.lanes, panel.stride};
      double least[kWidth];
      for (Index f = 0; f < width; ++f) {
        least[f] = HUGE_VAL;
        for (auto [set, end] = sets_of(k + f); set != end; ++set)
          least[f] = std::min(least[f], thresholds[*set]);
      }
      for (Index block = 0; block < blocks; ++block) {
        context.checkpoint(block);
        DrawBlock squares = zero_block(own.squares, width);
        for (Index r = 0; r < rank; ++r)
          kernel.add_draw_squares(features, &packed((block * rank + r) * n, 0), 1, squares.data());
        for (Index f = 0; f < width; ++f) {
          if (scales[k + f] * squares.row(f).maxCoeff() >= least[f])
            mark(k + f, block, &squares(f, 0));
        }
      }
    }
  });
  for (Index s = 0; s < out.rows(); ++s) {
    for (Index b = 0; b < count; ++b) {
      const auto& word = reached[s * blocks + b / kDraws];
      out(s, b) += word.load(std::memory_order_relaxed) >> b % kDraws & 1;
    }
  }
}

}  // namespace ecdm
