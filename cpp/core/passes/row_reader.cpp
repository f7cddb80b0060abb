#include "core/passes/row_reader.hpp"

namespace ecdm {

RowReader::RowReader(const Kernel& kernel, const Stack& stack)
    : kernel_(kernel), stack_(stack), cells_(width(stack)), zeros_(Row::Zero(width(stack))) {
  if (!reads_in_place(stack)) {
    places_ = stack.places();
    return;
  }
  std::vector<Index> sizes;
  for (const View& x : stack.groups()) {
    sizes.push_back(x.rows);
    for (Index i = 0; i < x.rows; ++i)
      rows_.push_back(static_cast<const double*>(x.data) + i * x.row_stride);
  }
  subtracted_ = subtracted_rows(sizes, stack.anchors());
}

bool RowReader::reads_in_place(const Stack& stack) {
  const auto is_plain = [](const View& x) {
    return x.dtype == Dtype::f64 && x.col_stride == 1 && !x.columns;
  };
  return !stack.is_staged() && std::all_of(stack.groups().begin(), stack.groups().end(), is_plain);
}

void RowReader::start(Range cols) {
  cols_ = cols;
  if (!rows_.empty()) return;
  panel_ = stack_.make_panel(length(cols), workspace_.panel);
  stack_.pack_features(cols, cols.begin, panel_, workspace_.preparer);
}

const double* RowReader::row(Index i, Index next) {
  const Index lanes = kernel_.lanes, count = length(cols_);
  if (rows_.empty()) {
    const double* from = panel_.data + places_[i] / lanes * panel_.stride + places_[i] % lanes;
    for (Index k = 0; k < count; ++k) cells_[k] = from[k * lanes];
    return cells_.data();
  }
  const double* anchor = subtracted_[i] < 0 ? zeros_.data() : rows_[subtracted_[i]] + cols_.begin;
  kernel_.subtract_ahead(cells_.data(), rows_[i] + cols_.begin, anchor, rows_[next] + cols_.begin,
                         count);
  return cells_.data();
}

}  // namespace ecdm
