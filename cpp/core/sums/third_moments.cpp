#include "core/sums/third_moments.hpp"

#include <array>

#include "core/passes/panels.hpp"
#include "core/passes/stack.hpp"

namespace ecdm {

// The tensor is symmetric, so only a <= b <= c is computed, to within a sliver. For each a, that is
// a triangle of the products of the rows f_a f_b with the rows f_c.
void third_moments(Context& context, const ConstMatrixRef& f, MatrixRef out) {
  const Kernel& kernel = context.kernel();
  const Stack stack(kernel, {view_of(f)}, Anchors::none);
  const Index r = f.rows(), lanes = kernel.lanes, slivers = stack.slivers();
  // Where the patches of row a with sliver j start. They run from a's own sliver up to j.
  std::vector<Index> starts(r * slivers);
  Index size = 0;
  for (Index a = 0; a < r; ++a) {
    for (Index j = a / lanes; j < slivers; ++j) {
      starts[a * slivers + j] = size;
      size += (j + 1 - a / lanes) * lanes * lanes;
    }
  }

  const PanelSum sum(context, f.cols(), kPanelWidth, 2 * double(size));
  std::vector<Buffer> panels(sum.workers()), factors(sum.workers());
  Row total(size);
  sum.run({total.data(), size}, [&](Range cols, Range, double* sums, int worker) {
    // The panel's first half holds the rows f_a f_b, and its second half the plain rows.
    Panel panel = stack.make_panel(length(cols), {0, 2 * slivers}, panels[worker]);
    panel.rows = slivers * lanes + r;
    stack.pack(cols, {0, slivers}, panel, -slivers);
    const auto sliver = [&](Index s) {
      return Eigen::ArrayXd::Map(panel.data + s * panel.stride, length(cols) * lanes);
    };
    auto factor =
        Eigen::ArrayXd::Map(factors[worker].reserve(kPanelWidth * lanes), sliver(0).size());
    Prefetcher none{};
    for (Index a = 0; a < r; ++a) {
      context.checkpoint(a);
      for (Index k = 0; k < length(cols); ++k)
        std::fill_n(&factor[k * lanes], lanes, f(a, cols.begin + k));
      for (Index j = a / lanes; j < slivers; ++j) {
        sliver(j) = sliver(slivers + j) * factor;
        const Index plain = slivers + j;
        const Patches patches{sums + starts[a * slivers + j], plain * (plain + 1) / 2 + a / lanes};
        kernel.doubles.multiply(panel, {a / lanes, j + 1}, {plain, plain + 1}, patches, none);
      }
    }
  });

  for (Index a = 0; a < r; ++a) {
    context.checkpoint();
    for (Index b = a; b < r; ++b) {
      for (Index c = b; c < r; ++c) {
        const Index patch =
            starts[a * slivers + c / lanes] + (b / lanes - a / lanes) * lanes * lanes;
        const double moment = total[patch + c % lanes * lanes + b % lanes];
        std::array<Index, 3> order{a, b, c};
        do {
          out(order[0], order[1] * r + order[2]) = moment;
        } while (std::next_permutation(order.begin(), order.end()));
      }
    }
  }
}

}  // namespace ecdm
