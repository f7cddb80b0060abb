#include "core/screen.hpp"

#include "core/pairs.hpp"
#include "core/permuted_product.hpp"

namespace ecdm {
namespace {

struct Workspace {
  Matrix gram;
  GramWorkspace kernel;
};

SetSums sums_of_set(Context& context, const ConstMatrixRef& weights, const View& set,
                    const ScreenOptions& options, Workspace& workspace) {
  Matrix& gram = workspace.gram;
  gram.setZero(set.rows, set.rows);
  add_gram(context, Stack(context.kernel(), {set}, Anchors::relative), gram, workspace.kernel);

  SetSums sums{};
  sums.hollow = make_scaled_hollow(context, gram);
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

std::vector<SetSums> screen(Context& context, const ConstMatrixRef& weights, const View& y,
                            const std::vector<Index>& columns, const std::vector<Index>& offsets,
                            const ScreenOptions& options) {
  const Index sets = Index(offsets.size()) - 1;
  const double per_cell =
      double(columns.size()) + double(sets) * (256 + 16 * double(options.resampling.count));
  const int workers = context.workers(sets, double(weights.size()) * per_cell);
  std::vector<Workspace> workspaces(workers);
  std::vector<SetSums> results(sets);
  context.parallel_for(sets, workers, [&](Index s, int worker) {
    View set = y;
    set.columns = columns.data() + offsets[s];
    set.cols = offsets[s + 1] - offsets[s];
    results[s] = sums_of_set(context, weights, set, options, workspaces[worker]);
  });
  return results;
}

}  // namespace ecdm
