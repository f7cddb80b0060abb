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
BlockSums read(Context& context, const View& x, Workspace& workspace) {
  workspace.gram.setZero(x.rows, x.rows);
  add_gram(context, Stack(context.kernel(), {x}, Anchors::relative), workspace.gram,
           workspace.kernel);
  return describe(make_scaled_hollow(context, workspace.gram));
}

BlockSums read_and_compare(Context& context, const ConstMatrixRef& weights, const View& y,
                           const TestOptions& options, Workspace& workspace) {
  const BlockSums sums = read(context, y, workspace);
  return compare(context, weights, workspace.gram, sums, options, workspace.kernel);
}

}  // namespace

BlockSums describe(const ScaledHollow& hollow) {
  const auto [squares, cubes, serial_sum] = hollow.sums;
  return {squares > 0, hollow.exponent, squares, cubes, serial_sum};
}

BlockSums compare(Context& context, const ConstMatrixRef& weights, const ConstMatrixRef& hollow,
                  BlockSums sums, const TestOptions& options, GramWorkspace& workspace) {
  if (!sums.usable) return sums;
  sums.pair_squares = options.ecdm ? sum_of_squared_pairs(context, hollow) : sums.squares / 2;
  sums.usable = sums.pair_squares > 0;
  sums.product = hollow_product(context, weights, hollow);
  if (options.moments) sums.trace_of_cube = trace_of_cube(context, hollow, workspace);
  if (options.resampling.count > 0) {
    const Tally tally = permute_product(context, weights, hollow, options.resampling);
    sums.pvalue = double(tally.at_least) / double(tally.total);
  }
  return sums;
}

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
    results[s] = read_and_compare(context, weights, set, options, workspaces[worker]);
  });
  return results;
}

TestSums correlate(Context& context, const View& x, const View& y) {
  Workspace workspace;
  Matrix weights(x.rows, x.rows);
  TestSums sums;
  sums.x = read(context, x, workspace);
  sums.x.pair_squares = sum_of_squared_pairs(context, workspace.gram);
  sums.weights = describe({0, pair_weights(context, workspace.gram, weights), {}});
  sums.weights.trace_of_cube = trace_of_cube(context, weights, workspace.kernel);
  sums.y = read_and_compare(context, weights, y, {true, true, {}}, workspace);
  return sums;
}

}  // namespace ecdm
