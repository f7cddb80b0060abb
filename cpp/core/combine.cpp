#include "core/combine.hpp"

#include <algorithm>
#include <vector>

#include "core/triangle.hpp"

namespace ecdm {

void combine_rows(Context& context, const View& x, Anchors anchors, const ConstMatrixRef& weights,
                  MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Stack stack(kernel, {x}, anchors);
  Matrix padded = Matrix::Zero(weights.cols(), round_up(x.rows, kernel.lanes));
  padded.leftCols(x.rows) = weights.transpose();

  // A panel has no more cells than the Gram kernel keeps in L2, unless the data is very tall.
  const Index width = std::clamp<Index>(kBandRows * kPanelWidth / x.rows, 8, kPanelWidth);
  const Index tasks = ceil_div(x.cols, width);
  const double flops = double(x.rows) * double(x.cols) * double(2 * weights.cols() + 32);
  const int workers = context.workers(tasks, flops);
  std::vector<Buffer> buffers(workers);
  context.parallel_for(tasks, workers, [&](Index task, int worker) {
    const Range cols{task * width, std::min((task + 1) * width, x.cols)};
    const Panel panel = stack.make_panel(length(cols), buffers[worker]);
    stack.pack(cols, {0, stack.slivers()}, panel);
    kernel.combine(panel, padded.data(), padded.cols(), padded.rows(),
                   out.data() + cols.begin * out.outerStride(), out.outerStride());
  });
}

}  // namespace ecdm
