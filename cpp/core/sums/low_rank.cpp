#include "core/sums/low_rank.hpp"

#include <algorithm>
#include <cmath>

#include "core/passes/triangle.hpp"

namespace ecdm {

bool LowRankSet::read(Context& context, const View& set, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  n_ = set.rows, m_ = set.cols;
  columns_ = buffer_.reserve(n_ * (m_ + 1));
  Eigen::Map<Matrix> x(columns_, m_ + 1, n_);
  View turned = set;
  std::swap(turned.row_stride, turned.col_stride);
  turned.columns = nullptr;
  norms_.setZero(n_);
  const Row ones = Row::Ones(n_);
  Origin cells;
  for (Index k = 0; k < m_; ++k) {
    double high = 0, low = 0;  // The column's first cell.
    for (Index start = 0; start < n_; start += kMaxPanelWidth) {
      const Index count = std::min(kMaxPanelWidth, n_ - start);
      kernel.load_row(turned, set.columns ? set.columns[k] : k, {start, start + count}, cells);
      if (start == 0) high = cells.high[0], low = cells.low[0];
      for (Index i = 0; i < count; ++i)
        x(k, start + i) = (cells.high[i] - high) + (cells.low[i] - low);
    }
    x.row(k).array() -= kernel.dot(&x(k, 0), ones.data(), n_) / double(n_);
    norms_ += x.row(k).cwiseAbs2();
  }
  const double largest = norms_.maxCoeff(), n = double(n_);
  if (!(norms_.allFinite() && largest >= kSmallestGram && largest <= kLargestGram)) return false;
  exponent_ = std::ilogb(largest) / 2 * 2;
  const double scale = std::ldexp(1.0, -exponent_);
  norms_ *= scale;
  effects_ = (norms_.array() - norms_.sum() / (2 * (n - 1))) / (n - 2);
  excess_ = norms_ + 2 * effects_;
  x.row(m_) = (effects_.array() - effects_.mean()) * std::ldexp(1.0, exponent_ / 2);

  scatter_.setZero(m_ + 1, m_ + 1);
  add_gram(context, Stack(kernel, {view_of(x)}, Anchors::none), scatter_, workspace);
  scatter_ *= scale;
  return scatter_.topLeftCorner(m_, m_).squaredNorm() > 1.01 * excess_.dot(norms_);
}

EntrySums LowRankSet::entry_sums(Context& context, const ConstMatrixRef& weights, double* out,
                                 GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const View samples{columns_, Dtype::f64, sizeof(double), n_, m_, 1, n_, nullptr};
  const Stack stack(kernel, {samples}, Anchors::none);
  const Index lanes = kernel.lanes, slivers = stack.slivers();
  const Panel panel = stack.make_panel(m_, workspace.panel);  // Only a band need stay in L2.
  for (Index start = 0; start < m_; start += kPanelWidth) {
    stack.pack_features({start, std::min(start + kPanelWidth, m_)}, 0, panel, workspace.preparer);
  }
  const Index tiles =
      std::max<Index>(kBandRows * kPanelWidth / (m_ * lanes * kernel.tile_height), 1);
  const Index band = tiles * kernel.tile_height;
  double* patches = workspace.partial.reserve(band * lanes * lanes);
  if (out) Eigen::Map<Matrix>(out, n_, n_).diagonal().setZero();
  const EntryTerms terms{
      std::ldexp(1.0, -exponent_), effects_.data(), excess_.data(), weights.data(), out, n_};
  EntrySums sums{};
  for (Index first = 0; first < slivers; first += band) {
    for (Index s = first; s < slivers; ++s) {
      context.checkpoint(s);
      const Index last = std::min(first + band, s + 1);
      std::fill_n(patches, (last - first) * lanes * lanes, 0.0);
      Prefetcher none{};
      kernel.doubles.multiply(panel, {first, last}, {s, s + 1}, {patches, s * (s + 1) / 2 + first},
                              none);
      kernel.add_entry_sums(patches, terms, {first * lanes, last * lanes}, stack.rows_in(s), sums);
    }
  }
  return {2 * sums.squares, 2 * sums.cubes, sums.weighted_squares, 2 * sums.products,
          2 * sums.serial_sum};
}

double LowRankSet::trace_of_cube(Context& context, double weighted_squares,
                                 GramWorkspace& workspace) {
  auto scatter = scatter_.topLeftCorner(m_, m_);
  const Row diagonal = scatter.diagonal();
  scatter.diagonal().setZero();
  double trace = diagonal.array().cube().sum() + ecdm::trace_of_cube(context, scatter, workspace) +
                 3 * diagonal.dot(scatter.rowwise().squaredNorm());
  // B has X X' off the constant vector, the mean effect along it, and the other effects between.
  const double n = double(n_), along = 2 * effects_.sum();
  trace += 3 * n * scatter_.row(m_).head(m_).squaredNorm();
  trace += along * (3 * n * scatter_(m_, m_) + along * along);
  return trace - 3 * weighted_squares - excess_.array().cube().sum();
}

}  // namespace ecdm
