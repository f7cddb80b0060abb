#include "core/stack.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

namespace ecdm {

Stack::Stack(const Kernel& kernel, std::vector<View> groups, Anchors anchors)
    : kernel_(kernel), groups_(std::move(groups)), anchors_(anchors) {
  Index rows = 0;
  for (const View& group : groups_) rows += group.rows;
  positions_.reserve(rows);
  for (const View& group : groups_) {
    padded_rows_ = round_up(padded_rows_, kernel.lanes);
    for (Index i = 0; i < group.rows; ++i) positions_.push_back(padded_rows_++);
  }
}

Panel Stack::make_panel(Index width, Buffer& buffer) const {
  // One spare line keeps the slivers of a tile out of each other's cache sets.
  const Index stride = width * kernel_.lanes + kCacheLine / Index{sizeof(double)};
  return {buffer.reserve(slivers() * stride), stride, padded_rows_, width};
}

void Stack::pack(Range cols, Range slivers, const Panel& panel) const {
  const Index lanes = kernel_.lanes, width = length(cols);
  alignas(kCacheLine) double first_anchor[kMaxWidth], other_anchor[kMaxWidth];
  Index start = 0;  // The group's first sliver.
  for (const View& group : groups_) {
    const bool first = start == 0;
    double* anchor = first ? first_anchor : other_anchor;
    if (anchors_ == Anchors::none) {
      std::fill_n(anchor, width, 0.0);
    } else {
      kernel_.load_row(group, 0, cols, anchor);
    }

    const Range rows{std::max<Index>(slivers.begin - start, 0) * lanes,
                     std::min((slivers.end - start) * lanes, group.rows)};
    if (rows.begin < rows.end) {
      double* out = panel.data + (start + rows.begin / lanes) * panel.stride;
      kernel_.pack(group, rows, cols, anchor, out, panel.stride);
      if (rows.begin == 0 && anchors_ != Anchors::none && !first) {
        for (Index k = 0; k < width; ++k) out[k * lanes] = anchor[k] - first_anchor[k];
      } else if (rows.begin == 0 && anchors_ == Anchors::absolute) {
        for (Index k = 0; k < width; ++k) out[k * lanes] = anchor[k];
      }
    }
    start += ceil_div(group.rows, lanes);
  }
}

Prefetcher Stack::prefetcher(Range cols, Index steps, std::vector<Runs>& runs) const {
  runs.clear();
  Index lines = 0;
  for (const View& x : groups_) {
    if (length(cols) <= 0 || x.columns) continue;
    const Index size = x.item_size;
    const char* first = static_cast<const char*>(x.data) + cols.begin * x.col_stride * size;
    if (x.row_stride == 1 && x.col_stride == x.rows) {
      runs.push_back({first, 1, x.rows * length(cols) * size, 0});
    } else if (x.row_stride == 1) {
      runs.push_back({first, length(cols), x.rows * size, x.col_stride * size});
    } else if (x.col_stride == 1) {
      runs.push_back({first, x.rows, length(cols) * size, x.row_stride * size});
    } else {
      continue;
    }
    lines += runs.back().count * ceil_div(runs.back().bytes, kCacheLine);
  }
  return {runs.data(), runs.data() + runs.size(), 0, ceil_div(lines, std::max<Index>(steps, 1))};
}

}  // namespace ecdm
