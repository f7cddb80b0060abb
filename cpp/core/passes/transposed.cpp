#include "core/passes/transposed.hpp"

#include <algorithm>

namespace ecdm {

void anchored_transpose(Context& context, const Stack& x, MatrixRef out) {
  // Enough to read whole cache lines of a row.
  static constexpr Index kFeaturesPerTask = 128;
  const Index tasks = ceil_div(x.cols(), kFeaturesPerTask);
  const int workers = context.workers(tasks, 64.0 * double(x.cols()) * double(x.rows()));
  context.parallel_for(tasks, workers, [&](Index task, int) {
    const Range cols{task * kFeaturesPerTask, std::min((task + 1) * kFeaturesPerTask, x.cols())};
    PackWorkspace workspace;
    x.pack_pieces(context, cols, workspace, [&](const Panel& panel, Range slivers, Range part) {
      for (Index k = part.begin; k < part.end; ++k) {
        const double* from = panel.data + (k - part.begin) * context.kernel().lanes;
        for (Index s = slivers.begin; s < slivers.end; ++s, from += panel.stride) {
          const Index count = length(x.rows_in(s));
          out.row(k).segment(x.rows_in(s).begin, count) = Eigen::Map<const Row>(from, count);
        }
      }
    });
  });
}

}  // namespace ecdm
