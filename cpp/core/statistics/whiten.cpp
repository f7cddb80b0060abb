#include "core/statistics/whiten.hpp"

#include <cmath>

#include "core/sums/dense.hpp"

namespace ecdm {
namespace {

constexpr double kRidge = 0.3;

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
  invert(gram);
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
  centring.excess.setConstant(std::sqrt(centring.sums.squares));
  centring.share_left = left / total;
  return centring;
}

}  // namespace ecdm
