#include "core/passes/panels.hpp"

#include <cmath>

#include "core/support/ordered_sum.hpp"

namespace ecdm {
namespace {

// Each task costs a pass over the sums, and the threads wait for the last one. So the number of
// tasks grows only as the root of the panels, and the last few are shorter.
std::vector<Index> first_panels(Index panels) {
  const Index tasks = std::min({Index(1.3 * std::sqrt(double(panels))), panels / 4, kMaxTasks});
  if (tasks <= 1) return {0, panels};
  const Index most = ceil_div(panels, tasks);
  std::vector<Index> firsts{0};
  for (Index left = panels; left > 0; firsts.push_back(panels - left))
    left -= std::min(left, std::clamp<Index>(left / 3, 2, most));
  return firsts;
}

}  // namespace

PanelSum::PanelSum(Context& context, Index cols, Index width, double flops)
    : context_(context),
      cols_(cols),
      firsts_(first_panels(ceil_div(cols, width))),
      workers_(context.workers(Index(firsts_.size()) - 1, flops * double(cols))) {}

void PanelSum::run(Eigen::Map<Row> total, const Add& add) const {
  const Index tasks = Index(firsts_.size()) - 1;
  // Panels are equally wide, since the work on one prefetches as many features of the next.
  const Index width = round_up(ceil_div(cols_, std::max<Index>(firsts_.back(), 1)), 16);
  const auto features_of = [&](Index panel) {
    return Range{std::min(panel * width, cols_), std::min((panel + 1) * width, cols_)};
  };
  const auto add_task = [&](Index task, double* sums, int worker) {
    std::fill_n(sums, total.size(), 0.0);
    const Index end = firsts_[task + 1], likely_next = firsts_[std::min(task + workers_, tasks)];
    for (Index panel = firsts_[task]; panel < end; ++panel) {
      add(features_of(panel), features_of(panel + 1 < end ? panel + 1 : likely_next), sums, worker);
      // With few rows, a look at the clock costs a tenth of a panel.
      if (panel % 8 == 7) context_.checkpoint();
    }
  };
  if (tasks == 1) return add_task(0, total.data(), 0);

  std::vector<Buffer> terms(workers_);
  OrderedSum sum(total, kBacklog * workers_);
  context_.parallel_for(tasks, workers_, [&](Index task, int worker) {
    sum.admit(context_, task);
    add_task(task, terms[worker].reserve(total.size()), worker);
    sum.add(task, terms[worker]);
  });
}

}  // namespace ecdm
