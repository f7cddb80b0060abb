#include "core/statistics/whiten.hpp"

#include <cmath>

namespace ecdm {
namespace {

constexpr double kRidge = 0.3;

// Replaces a positive definite m by its inverse. With m = L L', that is (L^-1)' L^-1.
void invert(Context& context, MatrixRef m) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  for (Index j = 0; j < n; ++j) {
    context.checkpoint(j);
    const double pivot = std::sqrt(m(j, j) - kernel.dot(&m(j, 0), &m(j, 0), j));
    const Index below = n - 1 - j, tasks = ceil_div(below, 64);
    context.parallel_for(tasks, context.workers(tasks, 8.0 * double(below * j)), [&](Index t, int) {
      for (Index i = j + 1 + 64 * t; i < std::min(j + 65 + 64 * t, n); ++i)
        m(i, j) = (m(i, j) - kernel.dot(&m(i, 0), &m(j, 0), j)) / pivot;
    });
    m(j, j) = pivot;
  }
  Matrix columns = Matrix::Zero(n, n);  // Of L^-1, in rows.
  context.parallel_for(n, context.workers(n, double(n) * double(n * n)), [&](Index j, int) {
    double* column = &columns(j, 0);
    for (Index i = j; i < n; ++i)
      column[i] = ((i == j) - kernel.dot(&m(i, j), column + j, i - j)) / m(i, i);
  });
  GramWorkspace workspace;
  m.setZero();
  add_gram(context, {view_of(columns)}, Anchors::none, {}, Precision::exact, m, workspace);
}

Row residual_diagonal(const Design& design, Index n) {
  Row diagonal = Row::Constant(n, design.is_independent() ? 1 - 1 / double(n) : 1);
  if (design.basis.size() > 0) diagonal -= design.basis.colwise().squaredNorm();
  for (const auto& rows : design.subjects) diagonal(rows).array() -= 1 / double(rows.size());
  return diagonal;
}

}  // namespace

Centring u_centre_whitened(Context& context, MatrixRef gram, const Design& design,
                           Matrix* between) {
  const Index n = gram.rows();
  const double total = gram.trace() - gram.sum() / double(n);
  residualise(context, gram, design);
  const double left = gram.trace();
  if (!(left > std::max(1e-10 * total, kSmallestGram) && total < kLargestGram)) {
    return u_centre(context, gram.setZero(), design, between);
  }
  gram *= double(n - design.rank()) / left;
  gram.diagonal().array() += kRidge;
  invert(context, gram);
  residualise(context, gram, design);
  // A sample that its covariates fit exactly has no residual, and takes no part.
  const Row r = residual_diagonal(design, n);
  const Row scales = (r.array() > 1e-9).select(r.cwiseQuotient(gram.diagonal().transpose()), 0);
  for (Index i = 0; i < n; ++i) gram.row(i).array() *= scales[i] * scales.array();

  // This is -K, which is a Gram matrix, and U-centring is linear.
  Centring centring = u_centre(context, gram, design, between);
  gram *= -1;
  if (between && design.is_within()) *between *= -1;
  centring.sums.cubes *= -1;
  centring.share_left = left / total;
  return centring;
}

}  // namespace ecdm
