#include "core/passes/centred.hpp"

#include <cmath>

#include "core/passes/gram.hpp"
#include "core/passes/panels.hpp"

namespace ecdm {
namespace {

RowCentres zero_centres(const Stack& stack) {
  const Row zeros = Row::Zero(stack.slivers() * stack.arithmetic().lanes);
  return {zeros, zeros, zeros};
}

// Calls add(panel, slivers, samples, sums) on pieces of the stack, with a sum for each of the
// piece's features, and returns the totals.
template <class Add>
Row sum_by_feature(Context& context, const Stack& stack, Add add) {
  const Index lanes = context.kernel().lanes;
  const PanelSum sum(context, stack.cols(), kPanelWidth, 32.0 * double(stack.rows()));
  std::vector<PackWorkspace> workspaces(sum.workers());
  Row total(stack.slivers() * lanes);
  sum.run({total.data(), total.size()}, [&](Range samples, Range, double* sums, int worker) {
    stack.pack_pieces(context, samples, workspaces[worker],
                      [&](const Panel& panel, Range slivers, Range part) {
                        add(panel, slivers, part, sums + slivers.begin * lanes);
                      });
  });
  return total.head(stack.rows());
}

}  // namespace

Centred find_centres(Context& context, const View& x, double* norms) {
  const Kernel& kernel = context.kernel();
  const Index lanes = kernel.lanes, p = x.cols;
  Stack stack(kernel, {transposed(x)}, Anchors::none);
  RowCentres centres = zero_centres(stack);
  centres.scale.head(p).setOnes();
  for (Index first = 0; first < p; first += kMaxPanelWidth) {
    const Range cols{first, std::min(first + kMaxPanelWidth, p)};
    Origin cells;
    kernel.load_row(x, 0, cols, cells);
    std::copy_n(cells.high, length(cols), &centres.anchor[first]);
  }
  stack.centre_rows(centres);

  const double one = 1;
  const Row sums = sum_by_feature(
      context, stack,
      [&](const Panel& panel, Range, Range, double* own) { kernel.project(panel, &one, 0, own); });
  centres.mean.head(p) = sums / double(x.rows);

  std::fill_n(norms, x.rows, 0.0);
  const Row squares = sum_by_feature(
      context, stack, [&](const Panel& panel, Range slivers, Range samples, double* own) {
        for (Index s = 0; s < length(slivers); ++s) {
          auto cells = Eigen::ArrayXd::Map(panel.data + s * panel.stride, panel.width * lanes);
          cells = cells.square();
        }
        kernel.project(panel, &one, 0, own);
        kernel.combine(panel, &centres.scale[slivers.begin * lanes], 0, 1, norms + samples.begin,
                       1);
      });
  return {x, centres.anchor.head(p), centres.mean.head(p), squares, 1};
}

void centred_transpose(Context& context, const Centred& block, MatrixRef out) {
  const Index lanes = context.kernel().lanes, p = block.x.cols, n = block.x.rows;
  Stack stack(context.kernel(), {transposed(block.x)}, Anchors::none);
  RowCentres centres = zero_centres(stack);
  centres.anchor.head(p) = block.anchor;
  centres.mean.head(p) = block.mean;
  centres.scale.head(p).setConstant(block.scale);
  stack.centre_rows(centres);

  const Index tasks = ceil_div(n, kPanelWidth);
  std::vector<PackWorkspace> workspaces(context.workers(tasks, 64.0 * double(n) * double(p)));
  context.parallel_for(tasks, int(workspaces.size()), [&](Index task, int worker) {
    const Range samples{task * kPanelWidth, std::min((task + 1) * kPanelWidth, n)};
    stack.pack_pieces(
        context, samples, workspaces[worker], [&](const Panel& panel, Range slivers, Range) {
          for (Index k = slivers.begin * lanes; k < std::min(slivers.end * lanes, p); ++k) {
            const double* from =
                panel.data + (k / lanes - slivers.begin) * panel.stride + k % lanes;
            for (Index i = 0; i < length(samples); ++i) out(k, samples.begin + i) = from[i * lanes];
          }
        });
  });
}

// Winograd's inner product needs a row of zeros, and rows of about one length. So each feature is
// scaled by a power of two of its own, which is exact, and is scaled back at the end.
void scatter(Context& context, const std::vector<Centred>& blocks, MatrixRef out) {
  const Index lanes = context.kernel().lanes, size = out.rows() - 1;
  const double zero = 0;
  std::vector<View> groups{
      {&zero, Dtype::f64, sizeof zero, 1, blocks.front().x.rows, 0, 0, nullptr}};
  for (const Centred& block : blocks) groups.push_back(transposed(block.x));
  Stack with_zeros(context.kernel(), groups, Anchors::none);
  Stack plain(context.kernel(), {groups.begin() + 1, groups.end()}, Anchors::none);

  RowCentres centres = zero_centres(plain), after_zeros = zero_centres(with_zeros);
  const std::vector<Index> places = plain.places();
  Row back(size);
  Index row = 0;
  for (const Centred& block : blocks) {
    for (Index k = 0; k < block.x.cols; ++k, ++row) {
      const double squares = block.squares[k];
      const int exponent = std::isnormal(squares) ? std::ilogb(squares) / 2 : 0;
      centres.anchor[places[row]] = block.anchor[k];
      centres.mean[places[row]] = block.mean[k];
      centres.scale[places[row]] = std::ldexp(1.0, -exponent);
      back[row] = std::isnormal(squares) ? std::ldexp(block.scale, exponent) : 0;
    }
  }
  const Index padded = plain.slivers() * lanes;
  after_zeros.anchor.tail(padded) = centres.anchor;
  after_zeros.mean.tail(padded) = centres.mean;
  after_zeros.scale.tail(padded) = centres.scale;
  plain.centre_rows(centres);
  with_zeros.centre_rows(after_zeros);

  GramWorkspace workspace;
  MatrixRef products = out.bottomRightCorner(size, size);
  if (!try_winograd(context, with_zeros, out, workspace))
    add_gram(context, plain, products, workspace);
  context.parallel_for(size, context.workers(size, 16.0 * double(size * size)),
                       [&](Index k, int) { products.row(k).array() *= back[k] * back.array(); });
}

}  // namespace ecdm
