#include "core/passes/gram.hpp"

#include <algorithm>

#include "core/passes/few_rows.hpp"
#include "core/passes/panels.hpp"
#include "core/passes/triangle.hpp"
#include "core/passes/winograd.hpp"

namespace ecdm {
namespace {

// Up to this many rows, each thread has a triangle of its own and a share of the features. Above
// it the triangles would outgrow the cache, so the threads share one and split its rows.
constexpr Index kMaxRowsToSplitFeatures = 640;
constexpr Index kSliversPerPack = 6;

void split_features(Context& context, const Stack& stack, Multiply multiply, const Triangle& total,
                    GramWorkspace& workspace) {
  const Index slivers = stack.slivers(), band = kBandRows / context.kernel().lanes;
  const PanelSum sum(context, stack.cols(), kPanelWidth * stack.arithmetic().features_per_step,
                     gram_flops(stack.rows(), 1));
  const Prefetcher from_start = stack.prefetcher(workspace.streams);
  std::vector<GramWorkspace> others(sum.workers() - 1);
  sum.run(total.values(), [&](Range cols, Range next, double* sums, int worker) {
    GramWorkspace& own = worker == 0 ? workspace : others[worker - 1];
    const Panel panel = stack.make_panel(length(cols), own.panel);
    stack.pack_features(cols, cols.begin, panel, own.preparer);
    Prefetcher ahead = length(next) > 0 ? from_start : Prefetcher{};
    ahead.start = next.begin / kPrefetchEvery * ahead.advance;
    for (Index i = 0; i < slivers; i += band)
      multiply(panel, {i, i + band}, {i, slivers}, {sums, 0}, ahead);
  });
}

void split_rows(Context& context, const Stack& stack, Multiply multiply, const Triangle& total,
                GramWorkspace& workspace) {
  const Index slivers = stack.slivers(), band = kBandRows / context.kernel().lanes;
  const Index width = kPanelWidth * stack.arithmetic().features_per_step;
  const Index panels = ceil_div(stack.cols(), width);
  const auto run = [&](Index start, Index size) {
    return Range{start, std::min(start + size, slivers)};
  };
  // A band against a run of the later slivers. The longest come first, so the last wait is short.
  std::vector<std::pair<Range, Range>> tasks;
  for (Index i = 0; i < slivers; i += band) {
    const Index size = slivers - i <= 4 * band ? band : 4 * band;
    for (Index j = i; j < slivers; j += size) tasks.emplace_back(run(i, band), run(j, size));
  }
  const auto work = [](const std::pair<Range, Range>& task) {
    const auto [i, j] = task;
    return length(i) * (2 * length(j) - (i.begin == j.begin) * length(i));
  };
  std::stable_sort(tasks.begin(), tasks.end(), [&](auto& a, auto& b) { return work(a) > work(b); });
  const Index packs = ceil_div(slivers, kSliversPerPack);
  const int workers =
      context.workers(packs, gram_flops(stack.rows(), std::min(stack.cols(), kPanelWidth)));
  const auto part = [&](Index task) { return run(task * kSliversPerPack, kSliversPerPack); };

  std::vector<Preparer> preparers(workers);
  context.parallel_for(packs, workers, [&](Index task, int) { total.clear(part(task)); });
  for (Index index = 0; index < panels; ++index) {
    const Range cols = piece({0, stack.cols()}, index, panels);
    const Panel panel = stack.make_panel(length(cols), workspace.panel);
    if (stack.is_staged()) {
      context.parallel_for(
          ceil_div(length(cols), kPreparedWidth), workers, [&](Index task, int worker) {
            const Index first = cols.begin + task * kPreparedWidth;
            stack.pack_features({first, std::min(first + kPreparedWidth, cols.end)}, cols.begin,
                                panel, preparers[worker]);
          });
    } else {
      context.parallel_for(packs, workers,
                           [&](Index task, int) { stack.pack(cols, part(task), panel); });
    }
    context.parallel_for(Index(tasks.size()), workers, [&](Index task, int) {
      Prefetcher none{};
      multiply(panel, tasks[task].first, tasks[task].second, {total.data(), 0}, none);
    });
  }
}

Triangle multiply_all(Context& context, const Stack& stack, Multiply multiply,
                      GramWorkspace& workspace) {
  const Triangle total(stack.arithmetic().lanes, stack.slivers(), workspace.total);
  if (stack.rows() <= kMaxRowsToSplitFeatures) {
    split_features(context, stack, multiply, total, workspace);
  } else {
    split_rows(context, stack, multiply, total, workspace);
  }
  return total;
}

// Adds a triangle to both halves of `out`, leaving out the rows that pad the groups.
void add_triangle(Context& context, const Stack& stack, const Triangle& sums, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Index n = stack.rows(), lanes = stack.arithmetic().lanes, slivers = stack.slivers();
  const int workers = context.workers(slivers, 32.0 * double(n) * double(n));
  context.parallel_for(slivers, workers, [&](Index s, int) {
    const Range js = stack.rows_in(s);
    for (Index t = 0; t <= s; ++t) {
      const Range is = stack.rows_in(t);
      const double* patch = sums.row(s * lanes) + t * lanes * lanes;
      if (lanes == kernel.lanes && length(is) == lanes && length(js) == lanes) {
        kernel.add_patch(patch, &out(js.begin, is.begin), &out(is.begin, js.begin),
                         out.outerStride());
        continue;
      }
      for (Index j = js.begin; j < js.end; ++j) {
        for (Index i = is.begin; i < std::min(is.end, j + 1); ++i) {
          out(i, j) = out(j, i) += patch[(j - js.begin) * lanes + i - is.begin];
        }
      }
    }
  });
}

// Integers are multiplied about their least value, and anchored here, where that is still exact.
void add_anchored(Context& context, const Stack& stack, const Triangle& sums, MatrixRef out) {
  const std::vector<Index> places = stack.places();
  std::vector<Index> sizes;
  for (const View& group : stack.groups()) sizes.push_back(group.rows);
  add_triangle(context, stack, sums, out);
  subtract_anchors(context, sizes, Anchors::relative, out, [&](Index anchor, double* products) {
    for (Index i = 0; i < stack.rows(); ++i) {
      products[i] = sums.at(places[std::min(i, anchor)], places[std::max(i, anchor)]);
    }
  });
}

// The integer arithmetic for these cells and their least value, if there is one.
std::pair<const Arithmetic*, Index> integers_for(const Narrow& narrow,
                                                 const std::vector<View>& groups) {
  const auto is_wide = [](const View& x) { return x.item_size > 1 || x.columns || x.samples; };
  if (narrow.bytes.lanes == 0 || std::any_of(groups.begin(), groups.end(), is_wide)) return {};
  Range all = {256, -129};
  for (const View& group : groups) {
    const Range own = narrow.byte_range(group);
    all = {std::min(all.begin, own.begin), std::max(all.end, own.end)};
  }
  for (const Arithmetic* integers : {&narrow.bytes, &narrow.words}) {
    if (length(all) <= integers->widest_range) return {integers, all.begin};
  }
  return {};
}

}  // namespace

void subtract_anchors(Context& context, const std::vector<Index>& sizes, Anchors anchors,
                      MatrixRef out, const std::function<void(Index, double*)>& products_of) {
  const std::vector<Index> lost = subtracted_rows(sizes, anchors);
  const auto n = Index(lost.size()), groups = Index(sizes.size());
  // The anchors' products with every row. One more row and column, of zeros, stand for no anchor.
  Matrix products = Matrix::Zero(groups + 1, n + 1);
  std::vector<Index> group_of(n + 1, groups), row(n);
  for (Index g = 0, start = 0; g < groups; start += sizes[g++]) {
    products_of(start, &products(g, 0));
    group_of[start] = g;
  }
  for (Index i = 0; i < n; ++i) row[i] = lost[i] < 0 ? n : lost[i];
  context.parallel_for(n, context.workers(n, 32.0 * double(n * n)), [&](Index i, int) {
    const double* own = &products(group_of[row[i]], 0);
    for (Index j = 0; j < n; ++j) {
      const bool is_zero = lost[i] == i || lost[j] == j;
      out(i, j) =
          is_zero ? 0 : out(i, j) + (own[row[j]] - (own[j] + products(group_of[row[j]], i)));
    }
  });
}

void add_gram(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace) {
  const Triangle sums = multiply_all(context, stack, stack.arithmetic().multiply, workspace);
  add_triangle(context, stack, sums, out);
}

bool try_winograd(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace) {
  const Multiply winograd = winograd_for(context.kernel(), stack);
  if (!winograd) return false;
  const Triangle sums = multiply_all(context, stack, winograd, workspace);
  if (!finish_winograd(context, stack, sums)) return false;
  add_triangle(context, stack, sums, out);
  return true;
}

void add_gram(Context& context, const std::vector<View>& groups, Anchors anchors,
              Preparation preparation, Precision precision, MatrixRef out,
              GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const bool is_plain = anchors == Anchors::relative && !changes_cells(preparation);
  if (is_plain) {
    if (const auto [integers, least] = integers_for(*kernel.narrow, groups); integers) {
      const Stack stack(kernel, *integers, groups, Anchors::none, {}, double(least));
      return add_anchored(context, stack,
                          multiply_all(context, stack, integers->multiply, workspace), out);
    }
  }
  const bool is_single = anchors == Anchors::relative && precision == Precision::single;
  const Stack stack(kernel, is_single ? kernel.narrow->single : kernel.doubles, groups, anchors,
                    preparation);
  if (anchors == Anchors::relative && try_winograd(context, stack, out, workspace)) return;
  if (anchors == Anchors::relative && !is_single && are_few_rows(kernel, groups, preparation))
    return add_gram_of_few_rows(context, groups, preparation, out);
  add_gram(context, stack, out, workspace);
}

}  // namespace ecdm
