#include "core/passes/winograd.hpp"

#include <algorithm>
#include <cmath>

namespace ecdm {
namespace {

// With less, packing or the pass that finishes the sums takes what the tile saves.
constexpr Index kWinogradRows = 96, kWinogradFeatures = 512, kWinogradCells = Index{1} << 17;
// The most that a row's squared norm may be over their lower quartile. Its root is what an error
// can grow by.
constexpr double kWidestRatio = 1e4, kWidestRatioInSingle = 64;

bool is_single(const Kernel& kernel, const Stack& stack) {
  return &stack.arithmetic() == &kernel.narrow->single;
}

}  // namespace

Multiply winograd_for(const Kernel& kernel, const Stack& stack) {
  const Index n = stack.rows(), p = stack.cols();
  const bool gains = n >= kWinogradRows && p >= kWinogradFeatures && n * p >= kWinogradCells;
  if (!kernel.winograd || !gains) return nullptr;
  return is_single(kernel, stack) ? kernel.winograd->singles : kernel.winograd->doubles;
}

bool finish_winograd(Context& context, const Stack& stack, const Triangle& sums) {
  const Index lanes = stack.arithmetic().lanes, slivers = stack.slivers();
  // The first anchor's row is zero, so its sum with row j is xi_j.
  std::vector<double> xi(slivers * lanes), norms;
  for (const Index j : stack.places()) {
    xi[j] = sums.at(0, j);
    const double norm = sums.at(j, j) - 2 * xi[j];
    if (!std::isfinite(norm)) return false;
    if (norm > 0) norms.push_back(norm);
  }
  if (!norms.empty()) {
    const auto quartile = norms.begin() + Index(norms.size()) / 4;
    std::nth_element(norms.begin(), quartile, norms.end());
    const double widest = is_single(context.kernel(), stack) ? kWidestRatioInSingle : kWidestRatio;
    if (*std::max_element(quartile, norms.end()) > widest * *quartile) return false;
  }
  const int workers = context.workers(slivers, 16.0 * double(xi.size() * xi.size()));
  context.parallel_for(slivers, workers, [&](Index s, int) {
    double* row = sums.row(s * lanes);
    for (Index t = 0; t <= s; ++t) {
      for (Index j = s * lanes; j < (s + 1) * lanes; ++j, row += lanes) {
        for (Index l = 0; l < lanes; ++l) row[l] -= xi[t * lanes + l] + xi[j];
      }
    }
  });
  return true;
}

}  // namespace ecdm
