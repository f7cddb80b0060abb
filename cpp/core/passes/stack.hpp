// Groups of rows with the same features, packed one under the other without being copied together.
#pragma once

#include <functional>
#include <vector>

#include "core/passes/preparer.hpp"
#include "core/support/matrix.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

// A group's first row is its anchor. Subtracting it costs no pass of its own, removes any offset
// before it can cancel digits, and makes a constant column exactly zero; the mean is taken out of
// the n x n result later. The anchor's own row, now free, carries what was subtracted.
enum class Anchors {
  none,      // Rows as they are.
  relative,  // An anchor's row holds that anchor minus the first group's.
  absolute,  // The same, but the first group's holds its anchor, so the origin is not lost.
};

// The row that each stacked row loses to its anchors: -1 for none.
std::vector<Index> subtracted_rows(const std::vector<Index>& sizes, Anchors anchors);

// What becomes of each row's cells as they are packed: ((cell - anchor) - mean) * scale. These
// have an entry for each place in a panel, the padding too.
struct RowCentres {
  Row anchor, mean, scale;
};

// One thread's scratch for packing.
struct PackWorkspace {
  Buffer panel;
  Preparer preparer;
};

class Stack {
 public:
  // Cells can be prepared only about relative anchors.
  Stack(const Kernel& kernel, std::vector<View> groups, Anchors anchors,
        Preparation preparation = {});

  // The same in another arithmetic. Single precision takes relative anchors. Integers take no
  // anchors and no preparation, and lose `offset` instead.
  Stack(const Kernel& kernel, const Arithmetic& arithmetic, std::vector<View> groups,
        Anchors anchors, Preparation preparation = {}, double offset = 0);

  // From now on, centres the rows of a stack of doubles that has no anchors.
  void centre_rows(const RowCentres& centres) { centres_ = &centres; }

  // Whether a feature's rows must be packed all at once, by `pack_features`.
  bool is_staged() const { return is_staged_; }

  const Arithmetic& arithmetic() const { return arithmetic_; }
  const std::vector<View>& groups() const { return groups_; }
  Anchors anchors() const { return anchors_; }

  Index rows() const { return starts_.back(); }
  Index cols() const { return groups_.front().cols; }
  Index slivers() const { return Index(starts_.size()) - 1; }

  // The rows that a sliver holds. Each group starts a new one.
  Range rows_in(Index sliver) const { return {starts_[sliver], starts_[sliver + 1]}; }

  // Each row's place in a panel, where the padding counts too.
  std::vector<Index> places() const;

  // An empty panel of so many features in `buffer`, with room for all slivers or for some.
  Panel make_panel(Index features, Buffer& buffer) const {
    return make_panel(features, {0, slivers()}, buffer);
  }
  Panel make_panel(Index features, Range slivers, Buffer& buffer) const;

  // Fills the given slivers of a panel with the features `cols`. The panel may lack the first
  // `skipped` slivers.
  void pack(Range cols, Range slivers, const Panel& panel, Index skipped = 0) const;

  // Fills all slivers with the features `part`, in a panel that starts at feature `first`.
  void pack_features(Range part, Index first, const Panel& panel, Preparer& preparer) const;

  // Packs the features `cols` a piece at a time, and calls body(panel, slivers, features) on each
  // while it is still in L2.
  void pack_pieces(Context& context, Range cols, PackWorkspace& workspace,
                   const std::function<void(const Panel&, Range, Range)>& body) const;

  // Streams through the memory from the first feature on, which are kept in `streams`.
  Prefetcher prefetcher(std::vector<const char*>& streams) const;

 private:
  const Kernel& kernel_;
  const Arithmetic& arithmetic_;
  std::vector<View> groups_;
  Anchors anchors_;
  Preparation preparation_;
  double offset_;
  bool is_staged_;
  const RowCentres* centres_ = nullptr;
  std::vector<Index> starts_;  // Each sliver's first row, and then the number of rows.
  Index padded_rows_ = 0;
};

}  // namespace ecdm
