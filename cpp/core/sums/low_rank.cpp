#include "core/sums/low_rank.hpp"

#include <algorithm>
#include <cmath>

#include "core/passes/product.hpp"
#include "core/passes/triangle.hpp"

namespace ecdm {

namespace {

// Writes a row of any type, less its first cell.
void load_anchored_row(const Kernel& kernel, const View& x, Index row, double* out) {
  Origin cells;
  double high = 0, low = 0;
  for (Index start = 0; start < x.cols; start += kMaxPanelWidth) {
    const Index count = std::min(kMaxPanelWidth, x.cols - start);
    kernel.load_row(x, row, {start, start + count}, cells);
    if (start == 0) high = cells.high[0], low = cells.low[0];
    for (Index i = 0; i < count; ++i)
      out[start + i] = (cells.high[i] - high) + (cells.low[i] - low);
  }
}

}  // namespace

bool LowRankSet::read(Context& context, const View& set, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  n_ = set.rows, m_ = set.cols;
  Eigen::Map<Matrix> after_zeros(buffer_.reserve(n_ * (m_ + 2)), m_ + 2, n_);
  after_zeros.row(0).setZero();  // For Winograd's tile.
  columns_ = &after_zeros(1, 0);
  Eigen::Map<Matrix> x(columns_, m_ + 1, n_);
  View turned = transposed(set);
  turned.columns = nullptr;
  norms_.setZero(n_);
  const Row ones = Row::Ones(n_);
  const auto column = [&](Index k) { return set.columns ? set.columns[k] : k; };
  const auto doubles_of = [&](Index k) {
    return static_cast<const double*>(set.data) + column(k) * set.col_stride;
  };
  for (Index k = 0; k < m_; ++k) {
    if (set.dtype == Dtype::f64 && set.row_stride == 1) {
      x.row(k).setConstant(*doubles_of(k));
      kernel.subtract_ahead(&x(k, 0), doubles_of(k), &x(k, 0), doubles_of(std::min(k + 1, m_ - 1)),
                            n_);
    } else {
      load_anchored_row(kernel, turned, column(k), &x(k, 0));
    }
    kernel.add_scaled(&x(k, 0), ones.data(), -kernel.dot(&x(k, 0), ones.data(), n_) / double(n_),
                      n_);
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

  Matrix products = Matrix::Zero(m_ + 2, m_ + 2);
  const Stack stack(kernel, {view_of(after_zeros)}, Anchors::none);
  if (!try_winograd(context, stack, products, workspace))
    add_gram(context, stack, products, workspace);
  scatter_ = scale * products.bottomRightCorner(m_ + 1, m_ + 1);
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
  // Winograd's tile adds xi_i + xi_j to each product, so those come off with the effects.
  const double scale = std::ldexp(1.0, -exponent_);
  const Multiply multiply = kernel.winograd ? kernel.winograd->doubles : kernel.doubles.multiply;
  Row effects = effects_;
  for (Index k = 0; kernel.winograd && k + 3 <= m_; k += 3)
    effects -= scale * features().row(k).cwiseProduct(features().row(k + 1));
  const EntryTerms terms{scale, effects.data(), excess_.data(), weights.data(), out, n_};
  EntrySums sums{};
  for (Index first = 0; first < slivers; first += band) {
    for (Index s = first; s < slivers; ++s) {
      context.checkpoint(s);
      const Index last = std::min(first + band, s + 1);
      std::fill_n(patches, (last - first) * lanes * lanes, 0.0);
      Prefetcher none{};
      multiply(panel, {first, last}, {s, s + 1}, {patches, s * (s + 1) / 2 + first}, none);
      kernel.add_entry_sums(patches, terms, {first * lanes, last * lanes}, stack.rows_in(s), sums);
    }
  }
  return {2 * sums.squares, 2 * sums.cubes, sums.weighted_squares, 2 * sums.products,
          2 * sums.serial_sum};
}

// B = L' R, where L has the rows X', 1' and e', and R has the rows X', e' and 1'. The columns of X
// sum to zero, so R L' has zeros wherever they meet the ones.
double LowRankSet::trace_of_cube(Context& context, double weighted_squares,
                                 GramWorkspace& workspace) const {
  const double n = double(n_), sum = effects_.sum();
  Matrix core = Matrix::Zero(m_ + 2, m_ + 2);
  core.topLeftCorner(m_, m_) = scatter_.topLeftCorner(m_, m_);
  core.row(m_).head(m_) = scatter_.row(m_).head(m_);
  core.col(m_ + 1).head(m_) = scatter_.col(m_).head(m_);
  core.bottomRightCorner(2, 2) << sum, effects_.squaredNorm(), n, sum;
  return low_rank_trace_of_cube(context, core, m_, weighted_squares, excess_, workspace);
}

double low_rank_trace_of_cube(Context& context, MatrixRef core, Index symmetric,
                              double weighted_squares, const Row& diagonal,
                              GramWorkspace& workspace) {
  // The paths of three steps that leave the symmetric block S at least once. With the core as
  // [S E; F K], they sum to 3 tr(F S E) + 3 tr(F E K) + tr(K^3).
  const Index m = symmetric, rest = core.rows() - m;
  const Matrix k = core.bottomRightCorner(rest, rest);
  Matrix k_squared(rest, rest);
  multiply_rows(context, view_of(k), transposed(view_of(k)), k_squared);
  double trace = k_squared.cwiseProduct(k.transpose()).sum();
  if (m > 0) {
    auto s = core.topLeftCorner(m, m);
    const Matrix e = core.topRightCorner(m, rest).transpose(), f = core.bottomLeftCorner(rest, m);
    for (Index a = 0; a < rest; ++a) {
      for (Index b = 0; b < rest; ++b) trace += 3 * f.row(a).dot(e.row(b)) * k(b, a);
      for (Index i = 0; i < m; ++i) trace += 3 * f(a, i) * s.row(i).dot(e.row(a));
    }
    // The paths within S, whose diagonal must be set apart.
    const Row own = s.diagonal();
    s.diagonal().setZero();
    trace += own.array().cube().sum() + 3 * own.dot(s.rowwise().squaredNorm());
    trace += trace_of_cube(context, s, workspace);
  }
  return trace - 3 * weighted_squares - diagonal.array().cube().sum();
}

}  // namespace ecdm
