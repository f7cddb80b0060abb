#include "core/sums/u_centred.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/passes/triangle.hpp"

namespace ecdm {

USums u_centre(Context& context, MatrixRef m, double scale, Row* excess) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  if (excess) *excess = scale * m.diagonal();
  m.diagonal().setZero();
  Row effects(n);
  const Row ones = Row::Ones(n);
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    effects[i] = kernel.dot(&m(i, 0), ones.data(), n) * scale / double(n - 2);
  }
  effects.array() -= effects.sum() / double(2 * (n - 1));
  if (excess) *excess -= 2 * effects;

  const Row countdown = Row::LinSpaced(n, double(n), 1);
  USums sums{};
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    kernel.shift_row(&m(i, 0), scale, effects.data(), effects[i], n);
    m(i, i) = 0;
    const RowSums before = kernel.row_sums(&m(i, 0), countdown.data() + (n - i), i);
    sums = {sums.squares + 2 * before.squares, sums.cubes + 2 * before.cubes,
            sums.serial_sum - 2 * before.products};
  }
  return sums;
}

Centring u_centre_scaled(Context& context, MatrixRef gram) {
  // Entries carry errors of a few units in the last place of the largest.
  constexpr double kNoise = 32 * std::numeric_limits<double>::epsilon();
  const double largest = gram.diagonal().maxCoeff();
  Centring u_centred{0, {}, Row::Zero(gram.rows())};
  if (gram.diagonal().allFinite() && largest >= kSmallestGram && largest <= kLargestGram) {
    u_centred.exponent = std::ilogb(largest) / 2 * 2;  // Even, so that its root is exact too.
    u_centred.sums =
        u_centre(context, gram, std::ldexp(1.0, -u_centred.exponent), &u_centred.excess);
    if (std::sqrt(u_centred.sums.squares) > kNoise * double(gram.rows())) return u_centred;
  }
  gram.setZero();
  u_centred.sums = {};
  return u_centred;
}

double u_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b) {
  double sum = 0;
  for (Index i = 1; i < a.rows(); ++i) {
    context.checkpoint(i);
    sum += context.kernel().dot(a.row(i).data(), b.row(i).data(), i);
  }
  return 2 * sum;
}

// With L the part of m below the diagonal, tr(m^3) = 6 times the sum of m(i, j) (L L^T)(i, j) over
// i < j; and row i of L ends at feature i.
double trace_of_cube(Context& context, const ConstMatrixRef& m, GramWorkspace& workspace) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows(), lanes = kernel.lanes;
  View view = view_of(m);
  std::swap(view.row_stride, view.col_stride);  // The same matrix, in the order that packs fastest.
  const Stack stack(kernel, {view}, Anchors::none);
  const Index slivers = stack.slivers();
  const Triangle triangle(lanes, slivers, workspace.total);
  triangle.clear({0, slivers});

  // Rows go in bands that fit L2, or in single tiles when all of them fit and waste matters more.
  const Index band = n <= kBandRows ? kernel.tile_height : kBandRows / lanes;
  for (Index start = 0; start < n; start += kPanelWidth) {
    const Range cols{start, std::min(start + kPanelWidth, n)};
    const Index first = start / lanes, tasks = ceil_div(slivers - first, band);
    const Panel panel = stack.make_panel(length(cols), workspace.panel);
    stack.pack(cols, {first, slivers}, panel);
    for (Index s = first; s < ceil_div(cols.end, lanes); ++s) {
      double* sliver = panel.data + s * panel.stride;
      for (Index k = s * lanes; k < cols.end; ++k) {
        std::fill_n(sliver + (k - start) * lanes, std::min(k - s * lanes, lanes), 0.0);
      }
    }
    const double flops = double(n - start) * double(n - start) * double(panel.width);
    context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
      const Range rows{first + task * band, first + (task + 1) * band};
      Panel needed = panel;
      needed.width = std::min(panel.width, rows.end * lanes - start);
      Prefetcher none{};
      kernel.doubles.multiply(needed, rows, {rows.begin, slivers}, {triangle.data(), 0}, none);
    });
  }

  double sum = 0;
  for (Index j = 0; j < n; ++j) {
    context.checkpoint(j);
    sum += kernel.dot_patches(m.row(j).data(), triangle.row(j), j);
  }
  return 6 * sum;
}

}  // namespace ecdm
