#include "core/passes/missing.hpp"

#include <bitset>
#include <cmath>

#include "core/passes/stack.hpp"
#include "core/passes/triangle.hpp"

namespace ecdm {
namespace {

// Genotypes are counted as they are packed, 32 calls at a time. A missing one is the bits 01.
MissingCounts count_missing_calls(Context& context, const View& x) {
  const Index stored = *std::max_element(x.samples, x.samples + x.rows) + 1;
  const Index bytes = ceil_div(stored, 4), tasks = ceil_div(x.cols, kPanelWidth);
  const int workers = context.workers(tasks, 8.0 * double(stored) * double(x.cols));
  std::vector<Index> uses(4 * bytes), by_feature(x.cols), by_sample(x.rows);
  for (Index i = 0; i < x.rows; ++i) ++uses[x.samples[i]];
  std::vector<std::vector<Index>> by_stored(workers, std::vector<Index>(uses.size()));
  context.parallel_for(tasks, workers, [&](Index task, int worker) {
    for (Index k = task * kPanelWidth; k < std::min((task + 1) * kPanelWidth, x.cols); ++k) {
      const Index column = x.columns ? x.columns[k] : k;
      const auto* variant = static_cast<const std::uint8_t*>(x.data) + column * x.col_stride;
      for (Index first = 0; first < bytes; first += 8) {
        std::uint64_t calls = 0;
        for (Index b = 0; b < std::min<Index>(8, bytes - first); ++b)
          calls |= std::uint64_t{variant[first + b]} << 8 * b;
        for (auto bits = calls & ~(calls >> 1) & 0x5555555555555555u; bits; bits &= bits - 1) {
          const Index sample = 4 * first + Index(std::bitset<64>(~bits & (bits - 1)).count()) / 2;
          ++by_stored[worker][sample];
          by_feature[k] += uses[sample];
        }
      }
    }
  });
  for (Index i = 0; i < x.rows; ++i) {
    for (const auto& counts : by_stored) by_sample[i] += counts[x.samples[i]];
  }
  return {std::move(by_sample), std::move(by_feature)};
}

}  // namespace

MissingCounts count_missing(Context& context, const View& x) {
  if (x.dtype == Dtype::calls) return count_missing_calls(context, x);
  const Stack stack(context.kernel(), {x}, Anchors::none);
  const Index lanes = context.kernel().lanes, tasks = ceil_div(x.cols, kPanelWidth);
  const int workers = context.workers(tasks, 64.0 * double(x.rows) * double(x.cols));
  std::vector<PackWorkspace> workspaces(workers);
  std::vector<std::vector<Index>> by_sample(workers, std::vector<Index>(x.rows));
  std::vector<Index> by_feature(x.cols);
  context.parallel_for(tasks, workers, [&](Index task, int worker) {
    const auto count = [&](const Panel& panel, Range slivers, Range part) {
      for (Index s = slivers.begin; s < slivers.end; ++s) {
        const double* cells = panel.data + (s - slivers.begin) * panel.stride;
        Index* const of_samples = &by_sample[worker][s * lanes];
        const Index height = length(stack.rows_in(s));
        for (Index k = part.begin; k < part.end; ++k, cells += lanes) {
          Index found = 0;
          for (Index l = 0; l < height; ++l) {
            found += std::isnan(cells[l]);
            of_samples[l] += std::isnan(cells[l]);
          }
          by_feature[k] += found;
        }
      }
    };
    const Range cols{task * kPanelWidth, std::min((task + 1) * kPanelWidth, x.cols)};
    stack.pack_pieces(context, cols, workspaces[worker], count);
  });
  for (int worker = 1; worker < workers; ++worker) {
    for (Index i = 0; i < x.rows; ++i) by_sample[0][i] += by_sample[worker][i];
  }
  return {std::move(by_sample[0]), std::move(by_feature)};
}

}  // namespace ecdm
