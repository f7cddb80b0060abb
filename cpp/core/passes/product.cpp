#include "core/passes/product.hpp"

#include "core/passes/gram.hpp"
#include "core/passes/panels.hpp"
#include "core/passes/triangle.hpp"

namespace ecdm {
namespace {

// Each rectangle of the result packs its own rows, which this many on either side make worthwhile.
constexpr Index kRowsOfSecond = 2 * kBandRows;

// Sets `out` to a b', for as many rows of a as stay in L2.
void multiply_rectangle(Context& context, const View& a, const View& b, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Stack stack(kernel, {a, b}, Anchors::none);
  const Index lanes = kernel.lanes, of_a = ceil_div(a.rows, lanes), run = of_a * lanes * lanes;
  const PanelSum sum(context, a.cols, kPanelWidth, 2 * double(a.rows) * double(b.rows + 16));
  std::vector<Buffer> panels(sum.workers());
  Buffer buffer;
  const Index size = (stack.slivers() - of_a) * run;
  double* const total = buffer.reserve(size);
  sum.run({total, size}, [&](Range cols, Range, double* sums, int worker) {
    const Panel panel = stack.make_panel(length(cols), panels[worker]);
    stack.pack(cols, {0, stack.slivers()}, panel);
    Prefetcher none{};
    for (Index j = of_a; j < stack.slivers(); ++j, sums += run)
      kernel.doubles.multiply(panel, {0, of_a}, {j, j + 1}, {sums, j * (j + 1) / 2}, none);
  });
  for (Index i = 0; i < a.rows; ++i) {
    const double* patches = total + i / lanes * lanes * lanes + i % lanes;
    for (Index j = 0; j < b.rows; patches += run) {
      for (Index l = 0; l < lanes && j < b.rows; ++l) out(i, j++) = patches[l * lanes];
    }
  }
}

// The same for a few rows of b, where packing a would take longer than multiplying it.
void multiply_by_few(Context& context, const View& a, const View& b, MatrixRef out) {
  using Strides = Eigen::Stride<Eigen::Dynamic, Eigen::Dynamic>;
  const Matrix few = Eigen::Map<const Matrix, 0, Strides>(
      static_cast<const double*>(b.data), b.rows, b.cols, {b.row_stride, b.col_stride});
  const Index tasks = ceil_div(a.rows, kBandRows);
  const int workers = context.workers(tasks, 32 * double(a.rows) * double(a.cols));
  context.parallel_for(tasks, workers, [&](Index task, int) {
    const Range rows = piece({0, a.rows}, task, tasks);
    for (Index i = rows.begin; i < rows.end; ++i) {
      const double* row = static_cast<const double*>(a.data) + i * a.row_stride;
      for (Index j = 0; j < b.rows; ++j)
        out(i, j) = context.kernel().dot(row, few.row(j).data(), a.cols);
    }
  });
}

bool are_same(const View& a, const View& b) {
  return a.data == b.data && a.dtype == b.dtype && a.rows == b.rows &&
         a.row_stride == b.row_stride && a.col_stride == b.col_stride;
}

}  // namespace

void multiply_rows(Context& context, const View& a, const View& b, MatrixRef out) {
  if (are_same(a, b)) {
    GramWorkspace workspace;
    out.setZero();
    return add_gram(context, Stack(context.kernel(), {a}, Anchors::none), out, workspace);
  }
  const bool are_doubles = a.dtype == Dtype::f64 && b.dtype == Dtype::f64;
  if (are_doubles && b.rows <= 4 && a.col_stride == 1 && b.row_stride >= 0 && b.col_stride > 0)
    return multiply_by_few(context, a, b, out);
  const Index down = ceil_div(a.rows, kBandRows), across = ceil_div(b.rows, kRowsOfSecond);
  const double flops = 2 * double(a.rows) * double(b.rows + 16) * double(a.cols);
  // A few long rectangles share out their panels instead.
  const bool shares_panels = down * across < 8 && a.cols >= 16 * kPanelWidth;
  const int workers = shares_panels ? 1 : context.workers(down * across, flops);
  context.parallel_for(down * across, workers, [&](Index task, int) {
    const Range is = piece({0, a.rows}, task / across, down);
    const Range js = piece({0, b.rows}, task % across, across);
    multiply_rectangle(context, some_rows(a, is), some_rows(b, js),
                       out.block(is.begin, js.begin, length(is), length(js)));
  });
}

}  // namespace ecdm
