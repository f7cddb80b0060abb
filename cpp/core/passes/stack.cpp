#include "core/passes/stack.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "core/passes/triangle.hpp"

namespace ecdm {

std::vector<Index> subtracted_rows(const std::vector<Index>& sizes, Anchors anchors) {
  std::vector<Index> rows;
  for (const Index size : sizes) {
    const auto anchor = Index(rows.size());
    rows.insert(rows.end(), size, anchors == Anchors::none ? -1 : anchor);
    if (anchors != Anchors::none) rows[anchor] = 0;
  }
  if (anchors == Anchors::absolute) rows[0] = -1;
  return rows;
}

Stack::Stack(const Kernel& kernel, std::vector<View> groups, Anchors anchors,
             Preparation preparation)
    : Stack(kernel, kernel.doubles, std::move(groups), anchors, preparation) {}

Stack::Stack(const Kernel& kernel, const Arithmetic& arithmetic, std::vector<View> groups,
             Anchors anchors, Preparation preparation, double offset)
    : kernel_(kernel),
      arithmetic_(arithmetic),
      groups_(std::move(groups)),
      anchors_(anchors),
      preparation_(preparation),
      offset_(offset) {
  // Single precision packs directly only one group's plain numbers.
  is_staged_ =
      changes_cells(preparation) || (&arithmetic == &kernel.narrow->single &&
                                     (groups_.size() > 1 || groups_.front().dtype == Dtype::calls));
  Index rows = 0;
  for (const View& group : groups_) {
    padded_rows_ = round_up(padded_rows_, arithmetic.lanes) + group.rows;
    for (Index i = 0; i < group.rows; i += arithmetic.lanes) starts_.push_back(rows + i);
    rows += group.rows;
  }
  starts_.push_back(rows);
}

std::vector<Index> Stack::places() const {
  std::vector<Index> found;
  for (Index s = 0; s < slivers(); ++s) {
    for (Index l = 0; l < length(rows_in(s)); ++l) found.push_back(s * arithmetic_.lanes + l);
  }
  return found;
}

Panel Stack::make_panel(Index features, Range slivers, Buffer& buffer) const {
  const Index width = ceil_div(features, arithmetic_.features_per_step);
  const Index stride = width * kernel_.lanes + kSpareDoubles;
  const Index rows =
      std::min(padded_rows_, slivers.end * arithmetic_.lanes) - slivers.begin * arithmetic_.lanes;
  return {buffer.reserve(length(slivers) * stride), stride, rows, width};
}

void Stack::pack(Range cols, Range slivers, const Panel& panel, Index skipped) const {
  const Index lanes = arithmetic_.lanes, width = length(cols);
  Origin first_anchor, other_anchor;
  Index start = 0;  // The group's first sliver.
  for (const View& group : groups_) {
    const bool first = start == 0;
    Origin& anchor = first ? first_anchor : other_anchor;
    if (arithmetic_.widest_range > 0) {
      anchor.high[0] = offset_;
    } else if (anchors_ == Anchors::none) {
      std::fill_n(anchor.high, width, 0.0);
      std::fill_n(anchor.low, width, 0.0);
    } else {
      kernel_.load_row(group, 0, cols, anchor);
    }

    const Range rows{std::max<Index>(slivers.begin - start, 0) * lanes,
                     std::min((slivers.end - start) * lanes, group.rows)};
    if (rows.begin < rows.end) {
      double* out = panel.data + (start + rows.begin / lanes - skipped) * panel.stride;
      arithmetic_.pack(group, rows, cols, anchor, out, panel.stride);
      if (rows.begin == 0 && anchors_ != Anchors::none && !first) {
        for (Index k = 0; k < width; ++k) {
          out[k * lanes] =
              (anchor.high[k] - first_anchor.high[k]) + (anchor.low[k] - first_anchor.low[k]);
        }
      } else if (rows.begin == 0 && anchors_ == Anchors::absolute) {
        for (Index k = 0; k < width; ++k) out[k * lanes] = anchor.high[k] + anchor.low[k];
      }
    }
    start += ceil_div(group.rows, lanes);
  }
  for (Index s = slivers.begin; centres_ && s < slivers.end; ++s) {
    const Index place = s * lanes;
    kernel_.centre_sliver(panel.data + (s - skipped) * panel.stride, width,
                          &centres_->anchor[place], &centres_->mean[place],
                          &centres_->scale[place]);
  }
}

void Stack::pack_features(Range part, Index first, const Panel& panel, Preparer& preparer) const {
  Panel from_part = panel;
  from_part.data += (part.begin - first) / arithmetic_.features_per_step * kernel_.lanes;
  if (!is_staged_) return pack(part, {0, slivers()}, from_part);
  preparer.pack(kernel_, arithmetic_, groups_, preparation_, part, from_part.data, panel.stride);
}

void Stack::pack_pieces(Context& context, Range cols, PackWorkspace& workspace,
                        const std::function<void(const Panel&, Range, Range)>& body) const {
  const Index height = is_staged_ ? slivers() : kBandRows / arithmetic_.lanes;
  const Index width = is_staged_ ? kPreparedWidth : length(cols);
  for (Index k = cols.begin; k < cols.end; k += width) {
    for (Index s = 0; s < slivers(); s += height) {
      context.checkpoint();
      const Range part{k, std::min(k + width, cols.end)}, band{s, std::min(s + height, slivers())};
      const Panel panel = make_panel(length(part), band, workspace.panel);
      is_staged_ ? pack_features(part, k, panel, workspace.preparer) : pack(part, band, panel, s);
      body(panel, band, part);
    }
  }
}

Prefetcher Stack::prefetcher(std::vector<const char*>& streams) const {
  streams.clear();
  if (&arithmetic_ != &kernel_.doubles) return {};  // Their data is small beside their work.
  const auto advance_of = [](const View& x) { return kPrefetchEvery * x.col_stride * x.item_size; };
  const Index advance = advance_of(groups_.front());
  for (const View& x : groups_) {
    if (x.columns || x.samples || advance_of(x) != advance) continue;
    // One stream for each cache line that the first few features touch.
    const char* first = static_cast<const char*>(x.data);
    const auto add = [&](Index offset) { streams.push_back(first + offset * x.item_size); };
    const Index line = kCacheLine / x.item_size;
    if (x.row_stride == 1 && x.col_stride == x.rows) {
      for (Index i = 0; i < kPrefetchEvery * x.rows; i += line) add(i);
    } else if (x.row_stride == 1) {
      for (Index k = 0; k < kPrefetchEvery; ++k) {
        for (Index i = 0; i < x.rows; i += line) add(k * x.col_stride + i);
      }
    } else if (x.col_stride == 1) {
      for (Index i = 0; i < x.rows; ++i) add(i * x.row_stride);
    }
  }
  const Index count = Index(streams.size()), full = slivers() - 1;
  const Index sums =
      kernel_.lanes * full * (full + 1) / 2 + (padded_rows_ - full * kernel_.lanes) * slivers();
  return {streams.data(), count, 0, advance, double(count) / double(sums), 0.5};
}

}  // namespace ecdm
