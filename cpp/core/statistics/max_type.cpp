#include "core/statistics/max_type.hpp"

#include <atomic>
#include <cmath>

#include "core/resampling/resample.hpp"

namespace ecdm {

namespace {

// As Kernel::add_draw_squares. Only a column with no zero can be far from zero, and is anchored.
void add_sparse_squares(const SparseColumns& y, Range cols, Index n, const double* draws,
                        double coefficient, DrawBlock squares) {
  using Drawn = Eigen::Array<double, 1, kDraws>;
  for (Index k = cols.begin; k < cols.end; ++k) {
    const Range cells{y.starts[k], y.starts[k + 1]};
    if (length(cells) == 0) continue;
    const double anchor = length(cells) == n ? y.values[cells.begin] : 0;
    Drawn sums = Drawn::Zero();
    for (Index a = cells.begin; a < cells.end; ++a)
      sums += (y.values[a] - anchor) * Drawn::Map(draws + y.rows[a] * kDraws);
    squares.row(k - cols.begin) += coefficient * sums.square();
  }
}

}  // namespace

void count_reaching(Context& context, const Features& y, const Row& totals, const TraitDraws& draws,
                    const Memberships& members, const Row& thresholds, MatrixRef out) {
  static constexpr Index kWidth = 2 * kPreparedWidth, kPanelsPerTask = 8, kOnlySet = 0;
  const Kernel& kernel = context.kernel();
  const Stack* stack = std::get_if<Stack>(&y);
  const Index n = draws.rows.cols(), p = totals.size(), count = out.cols();
  const Index blocks = ceil_div(count, kDraws), height = draws.rank + draws.coefficients.size();
  Buffer buffer;
  DrawBlock packed = zero_block(buffer, blocks * height * n);
  for (Index b = 0; b < count; ++b) {
    for (Index r = 0; r < height; ++r)
      packed.col(b % kDraws).segment((b / kDraws * height + r) * n, n) =
          draws.rows.row(b * height + r);
  }
  const auto sets_of = [&](Index j) {
    if (members.offsets.empty()) return std::pair(&kOnlySet, &kOnlySet + 1);
    const Index* all = members.sets.data();
    return std::pair(all + members.offsets[j], all + members.offsets[j + 1]);
  };

  // A bit for each set and draw. Few fits reach the least threshold of their feature's sets.
  std::vector<std::atomic<std::uint32_t>> reached(out.rows() * blocks);
  const auto mark = [&](Index j, Index block, const double* squares, const double* explained) {
    for (auto [set, end] = sets_of(j); set != end; ++set) {
      std::uint32_t bits = 0;
      for (Index w = 0; w < kDraws; ++w)
        bits |= std::uint32_t{squares[w] >= thresholds[*set] * (totals[j] - explained[w])} << w;
      auto& word = reached[*set * blocks + block];
      if (bits & ~word.load(std::memory_order_relaxed)) word |= bits;
    }
  };

  struct Scratch : PackWorkspace {
    Buffer squares, explained;
  };
  const Index step = kWidth * kPanelsPerTask, tasks = ceil_div(p, step);
  const double flops = double(stack ? n * p : 8 * (std::get<SparseColumns>(y).starts.back() + p)) *
                       double(2 * height * count + 32);
  std::vector<Scratch> scratch(context.workers(tasks, flops));
  context.parallel_for(tasks, int(scratch.size()), [&](Index task, int worker) {
    Scratch& own = scratch[worker];
    for (Index k = task * step; k < std::min((task + 1) * step, p); k += kWidth) {
      const Index width = std::min(kWidth, p - k);
      const Panel panel = stack ? stack->make_panel(width, own.panel) : Panel{};
      if (stack) stack->pack_features({k, k + width}, k, panel, own.preparer);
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
        DrawBlock explained = zero_block(own.explained, width);
        for (Index r = 0; r < height; ++r) {
          const double* drawn = &packed((block * height + r) * n, 0);
          const double coefficient = r < draws.rank ? 1 : draws.coefficients[r - draws.rank];
          DrawBlock sums = r < draws.rank ? squares : explained;
          if (stack) {
            kernel.add_draw_squares(features, drawn, coefficient, sums.data());
          } else {
            add_sparse_squares(std::get<SparseColumns>(y), {k, k + width}, n, drawn, coefficient,
                               sums);
          }
        }
        for (Index f = 0; f < width; ++f) {
          if ((squares.row(f) + least[f] * explained.row(f)).maxCoeff() >= least[f] * totals[k + f])
            mark(k + f, block, &squares(f, 0), &explained(f, 0));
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
