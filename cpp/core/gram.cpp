#include "core/gram.hpp"

#include <algorithm>

#include "core/ordered_sum.hpp"
#include "core/triangle.hpp"

namespace ecdm {
namespace {

// Up to this many rows, each thread has a triangle of its own and a share of the features. Above
// it the triangles would outgrow the cache, so the threads share one and split its rows.
constexpr Index kMaxRowsToSplitFeatures = 640;
// A task's features: enough to make adding its triangle to the total a small cost.
constexpr Index kMinTaskWidth = 1024;
// Many tasks balance the threads; too many make them queue to add their triangles.
constexpr Index kMaxTasks = 256;
// Triangles for each thread: it may get this far ahead of one that shares its core.
constexpr Index kBacklog = 3;

double flops(const Stack& stack, Index width) {
  // Reading a cell from memory takes about as long as 32 flops.
  return double(stack.rows()) * double(stack.rows() + 32) * double(width);
}

// Piece `index` of `count` nearly equal pieces of `whole`, cut where a vector ends.
Range piece(Range whole, Index index, Index count) {
  const auto cut = [&](Index i) {
    return std::min(whole.begin + round_up(length(whole) * i / count, 16), whole.end);
  };
  return {cut(index), cut(index + 1)};
}

Range first_panel(Range cols) {
  return piece(cols, 0, std::max<Index>(ceil_div(length(cols), kPanelWidth), 1));
}

// Sets `sums` to the products over the features `cols`, and prefetches the start of `after`.
void multiply_features(Context& context, const Stack& stack, Range cols, Range after,
                       const Triangle& sums, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const Index slivers = stack.slivers(), band = kBandRows / kernel.lanes;
  sums.clear({0, slivers});
  while (length(cols) > 0) {
    const Range now = first_panel(cols);
    cols.begin = now.end;
    const Panel panel = stack.make_panel(length(now), workspace.panel);
    stack.pack(now, {0, slivers}, panel);
    Prefetcher ahead = stack.prefetcher(length(cols) > 0 ? cols : after, workspace.streams);
    for (Index i = 0; i < slivers; i += band) {
      kernel.multiply(panel, {i, i + band}, {i, slivers}, sums.data(), ahead);
    }
    context.checkpoint();
  }
}

void split_features(Context& context, const Stack& stack, const Triangle& total,
                    GramWorkspace& workspace) {
  const Range all{0, stack.cols()};
  Index tasks = std::min(ceil_div(stack.cols(), kMinTaskWidth), kMaxTasks);
  if (tasks <= 1) return multiply_features(context, stack, all, {}, total, workspace);

  const int workers = context.workers(tasks, flops(stack, stack.cols()));
  std::vector<GramWorkspace> others(workers - 1);
  OrderedSum sum(total.values(), kBacklog * workers);
  context.parallel_for(tasks, workers, [&](Index task, int worker) {
    sum.admit(context, task);
    GramWorkspace& own = worker == 0 ? workspace : others[worker - 1];
    const Triangle partial(context.kernel(), stack.slivers(), own.partial);
    const Range likely_next = piece(all, task + workers, tasks);
    multiply_features(context, stack, piece(all, task, tasks), likely_next, partial, own);
    sum.add(task, own.partial);
  });
}

void split_rows(Context& context, const Stack& stack, const Triangle& total,
                GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const Index slivers = stack.slivers(), band = kBandRows / kernel.lanes;
  const Index tasks = ceil_div(slivers, band), panels = ceil_div(stack.cols(), kPanelWidth);
  const int workers = context.workers(tasks, flops(stack, std::min(stack.cols(), kPanelWidth)));
  const auto rows_of = [&](Index task) {
    return Range{task * band, std::min((task + 1) * band, slivers)};
  };

  context.parallel_for(tasks, workers, [&](Index task, int) { total.clear(rows_of(task)); });
  for (Index index = 0; index < panels; ++index) {
    const Range cols = piece({0, stack.cols()}, index, panels);
    const Panel panel = stack.make_panel(length(cols), workspace.panel);
    context.parallel_for(tasks, workers,
                         [&](Index task, int) { stack.pack(cols, rows_of(task), panel); });
    // The first tasks are the longest, which keeps the wait for the last one short.
    context.parallel_for(tasks, workers, [&](Index task, int) {
      Prefetcher none{};
      kernel.multiply(panel, rows_of(task), {task * band, slivers}, total.data(), none);
    });
  }
}

// Adds a triangle to both halves of `out`, leaving out the rows that pad the groups.
void add_triangle(Context& context, const Stack& stack, const Triangle& sums, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Index n = stack.rows(), lanes = kernel.lanes, slivers = stack.slivers();
  const int workers = context.workers(slivers, 32.0 * double(n) * double(n));
  context.parallel_for(slivers, workers, [&](Index s, int) {
    const Range js = stack.rows_in(s);
    for (Index t = 0; t <= s; ++t) {
      const Range is = stack.rows_in(t);
      const double* patch = sums.row(s * lanes) + t * lanes * lanes;
      if (length(is) == lanes && length(js) == lanes) {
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

}  // namespace

void add_gram(Context& context, const Stack& stack, MatrixRef out, GramWorkspace& workspace) {
  const Triangle total(context.kernel(), stack.slivers(), workspace.total);
  if (stack.rows() <= kMaxRowsToSplitFeatures) {
    split_features(context, stack, total, workspace);
  } else {
    split_rows(context, stack, total, workspace);
  }
  add_triangle(context, stack, total, out);
}

}  // namespace ecdm
