#include "core/low_rank.hpp"

#include <algorithm>
#include <cmath>

#include "core/triangle.hpp"

namespace ecdm {

bool is_cheaper_by_columns(Index rows, Index columns) {
  return rows >= 256 && 5 * columns <= 3 * rows;
}

View LowRankSet::samples() const {
  return {columns_, Dtype::f64, sizeof(double), n_, m_, 1, n_, nullptr};
}

bool LowRankSet::read(Context& context, const View& set, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  n_ = set.rows, m_ = set.cols;
  columns_ = buffer_.reserve(n_ * m_);
  Eigen::Map<Matrix> x(columns_, m_, n_);
  View turned = set;
  std::swap(turned.row_stride, turned.col_stride);
  turned.columns = nullptr;
  norms_.setZero(n_);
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
    x.row(k).array() -= x.row(k).mean();
    norms_ += x.row(k).cwiseAbs2();
  }
  const double largest = norms_.maxCoeff(), n = double(n_);
  if (!(norms_.allFinite() && largest >= kSmallestGram && largest <= kLargestGram)) return false;
  exponent_ = std::ilogb(largest) / 2 * 2;
  x *= std::ldexp(1.0, -exponent_ / 2);
  norms_ *= std::ldexp(1.0, -exponent_);
  effects_ = (norms_.array() - norms_.sum() / (2 * (n - 1))) / (n - 2);
  excess_ = norms_ + 2 * effects_;

  scatter_.setZero(m_, m_);
  add_gram(context, Stack(kernel, {view_of(x)}, Anchors::none), scatter_, workspace);
  return scatter_.squaredNorm() > 1.01 * excess_.dot(norms_);
}

EntrySums LowRankSet::entry_sums(Context& context, const ConstMatrixRef& weights,
                                 GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const Stack stack(kernel, {samples()}, Anchors::none);
  const Index lanes = kernel.lanes, slivers = stack.slivers();
  const Panel panel = stack.make_panel(m_, workspace.panel);  // Only a band need stay in L2.
  for (Index start = 0; start < m_; start += kPanelWidth) {
    Panel part = panel;
    part.data += start * lanes;
    stack.pack({start, std::min(start + kPanelWidth, m_)}, {0, slivers}, part);
  }
  const Index tiles =
      std::max<Index>(kBandRows * kPanelWidth / (m_ * lanes * kernel.tile_height), 1);
  const Index band = tiles * kernel.tile_height;
  double* patches = workspace.partial.reserve(band * lanes * lanes);
  EntrySums sums{};
  for (Index first = 0; first < slivers; first += band) {
    for (Index s = first; s < slivers; ++s) {
      context.checkpoint(s);
      const Index last = std::min(first + band, s + 1);
      std::fill_n(patches, (last - first) * lanes * lanes, 0.0);
      Prefetcher none{};
      kernel.doubles.multiply(panel, {first, last}, {s, s + 1}, {patches, s * (s + 1) / 2 + first},
                              none);
      for (Index j = s * lanes; j < std::min((s + 1) * lanes, n_); ++j) {
        kernel.add_entry_sums(patches + j % lanes * lanes,
                              {effects_.data(), excess_.data(), weights.row(j).data()},
                              {first * lanes, std::min(last * lanes, j)}, j, sums);
      }
    }
  }
  return {2 * sums.squares, 2 * sums.cubes, sums.weighted_squares, 2 * sums.products};
}

ScaledHollow LowRankSet::hollow(Context& context, Matrix& out, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  out.setZero(n_, n_);
  add_gram(context, Stack(kernel, {samples()}, Anchors::none), out, workspace);
  const Row taken = -effects_, countdown = Row::LinSpaced(n_, double(n_), 1);
  HollowSums sums{};
  weighted_squares_ = 0;
  for (Index i = 0; i < n_; ++i) {
    context.checkpoint(i);
    sums += finish_hollow_row(kernel, out, i, 1, taken, countdown);
    weighted_squares_ += excess_[i] * kernel.dot(&out(i, 0), &out(i, 0), n_);
  }
  return {exponent_, sums, excess_};
}

double LowRankSet::trace_of_cube(Context& context, double weighted_squares,
                                 GramWorkspace& workspace) {
  const Row diagonal = scatter_.diagonal();
  scatter_.diagonal().setZero();
  double trace = diagonal.array().cube().sum() + ecdm::trace_of_cube(context, scatter_, workspace);
  // B has X X' off the constant vector, the mean effect along it, and the other effects between.
  const double n = double(n_), along = 2 * effects_.sum();
  const Row between = effects_.array() - effects_.mean();
  for (Index k = 0; k < m_; ++k) {
    const double product = context.kernel().dot(columns_ + k * n_, between.data(), n_);
    trace += 3 * (diagonal[k] * scatter_.row(k).squaredNorm() + n * product * product);
  }
  trace += along * (3 * n * between.squaredNorm() + along * along);
  return trace - 3 * weighted_squares - excess_.array().cube().sum();
}

double LowRankSet::log_least_pvalue() const {
  Row sums = Row::Zero(n_);  // With the norms, these tell unequal samples apart.
  for (Index k = 0; k < m_; ++k)
    sums += std::sqrt(double(k + 2)) * Eigen::Map<const Row>(columns_ + k * n_, n_);
  std::vector<std::pair<double, double>> keys;
  for (Index i = 0; i < n_; ++i) keys.emplace_back(sums[i], norms_[i]);
  std::sort(keys.begin(), keys.end());
  double log_share = 0, equal = 0;
  for (Index i = 0; i < n_; ++i) {
    equal = i > 0 && keys[i] == keys[i - 1] ? equal + 1 : 1;
    log_share += std::log(equal / double(i + 1));
  }
  const bool are_halves = 2 * equal == double(n_) && keys.front() == keys[n_ / 2 - 1];
  return log_share + (are_halves ? std::log(2.0) : 0);
}

}  // namespace ecdm
