#include "core/correlate.hpp"

#include "core/pairs.hpp"
#include "core/permuted_product.hpp"

namespace ecdm {
namespace {

struct Workspace {
  Matrix gram;
  GramWorkspace kernel;
};

// Leaves the hollow part of x's Gram matrix in the workspace.
ScaledHollow read(Context& context, const View& x, Workspace& workspace) {
  workspace.gram.setZero(x.rows, x.rows);
  add_gram(context, Stack(context.kernel(), {x}, Anchors::relative), workspace.gram,
           workspace.kernel);
  return make_scaled_hollow(context, workspace.gram);
}

BlockSums compare(Context& context, const ConstMatrixRef& weights, const View& y,
                  const TestOptions& options, Workspace& workspace) {
  const Matrix& gram = workspace.gram;
  BlockSums sums{};
  sums.hollow = read(context, y, workspace);
  if (sums.hollow.sums.squares == 0) return sums;
  sums.product = hollow_product(context, weights, gram);
  if (options.ecdm) sums.squared_pairs = sum_of_squared_pairs(context, gram);
  if (options.moments) sums.trace_of_cube = trace_of_cube(context, gram, workspace.kernel);
  if (options.resampling.count > 0) {
    const Tally tally = permute_product(context, weights, gram, options.resampling);
    sums.pvalue = double(tally.at_least) / double(tally.total);
  }
  return sums;
}

}  // namespace

std::vector<BlockSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                              const std::vector<Index>& columns, const std::vector<Index>& offsets,
                              const TestOptions& options) {
  const Index sets = Index(offsets.size()) - 1;
  const double per_cell =
      double(columns.size()) + double(sets) * (256 + 16 * double(options.resampling.count));
  const int workers = context.workers(sets, double(weights.size()) * per_cell);
  std::vector<Workspace> workspaces(workers);
  std::vector<BlockSums> results(sets);
  context.parallel_for(sets, workers, [&](Index s, int worker) {
    View set = y;
    set.columns = columns.data() + offsets[s];
    set.cols = offsets[s + 1] - offsets[s];
    results[s] = compare(context, weights, set, options, workspaces[worker]);
  });
  return results;
}

TestSums correlate(Context& context, const View& x, const View& y) {
  Workspace workspace;
  Matrix weights(x.rows, x.rows);
  TestSums sums{};
  sums.x.hollow = read(context, x, workspace);
  sums.x.squared_pairs = sum_of_squared_pairs(context, workspace.gram);
  sums.weights = pair_weights(context, workspace.gram, weights);
  sums.weights_trace_of_cube = trace_of_cube(context, weights, workspace.kernel);
  sums.y = compare(context, weights, y, {true, true, {}}, workspace);
  return sums;
}

}  // namespace ecdm
