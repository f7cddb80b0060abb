#include "core/passes/few_rows.hpp"

#include "core/passes/panels.hpp"
#include "core/passes/stack.hpp"

namespace ecdm {
namespace {

// With fewer features, the other route is as fast.
constexpr Index kLeastFeatures = 2048;

// With a few dozen rows of doubles, the products take less time than the reading. The two overlap
// only if the panel and the values on their way from memory fit in L1 together. With fewer
// than 8 rows, the CPU's own prefetcher keeps up.
Index panel_width(Index rows, Index item_size) {
  if (item_size < 8 || rows < 8 || rows > 48) return kRowWidth;
  return rows <= 28 ? 96 : 64;
}

}  // namespace

bool are_few_rows(const Kernel& kernel, const std::vector<View>& groups, Preparation preparation) {
  const Dtype dtype = changes_cells(preparation) ? Dtype::f64 : groups.front().dtype;
  Index rows = 0;
  for (const View& x : groups) {
    if (x.dtype != dtype || x.col_stride != 1 || x.columns) return false;
    rows += x.rows;
  }
  return rows > 1 && rows <= kernel.dots->most_rows && groups.front().cols >= kLeastFeatures;
}

void add_gram_of_few_rows(Context& context, const std::vector<View>& groups,
                          Preparation preparation, MatrixRef out) {
  std::vector<Index> sizes;
  std::vector<const char*> rows, origins;
  for (const View& x : groups) {
    sizes.push_back(x.rows);
    for (Index i = 0; i < x.rows; ++i)
      rows.push_back(static_cast<const char*>(x.data) + i * x.row_stride * x.item_size);
  }
  for (const Index row : subtracted_rows(sizes, Anchors::relative)) origins.push_back(rows[row]);
  const bool is_prepared = changes_cells(preparation);
  const Index n = out.rows();  // The first row is zero, and is left out.
  const Differences x{rows.data() + 1, is_prepared ? nullptr : origins.data() + 1, n - 1,
                      groups.front().dtype, groups.front().item_size};

  const Kernel& kernel = context.kernel();
  const Index features = groups.front().cols, width = panel_width(n, x.item_size);
  const PanelSum sum(context, features, width, gram_flops(n, 1));
  std::vector<PackWorkspace> workspaces(sum.workers());
  Row total(kernel.dots->sums_size(x.count));
  sum.run({total.data(), total.size()}, [&](Range cols, Range next, double* sums, int worker) {
    double* panel = workspaces[worker].panel.reserve(n * kRowStride);
    if (is_prepared)
      workspaces[worker].preparer.pack_rows(kernel, groups, preparation, cols, panel);
    // A narrow panel is done before the next could arrive, so it asks for the one after that.
    if (width < kRowWidth && next.end + length(next) <= features)
      next = {next.end, next.end + length(next)};
    kernel.dots->multiply(x, cols, next, panel + kRowStride, sums);
  });
  kernel.dots->add_sums(total.data(), x.count, &out(1, 1), out.outerStride());
}

}  // namespace ecdm
