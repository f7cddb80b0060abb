#include "core/sums/covariates.hpp"

#include <cmath>

namespace ecdm {

// With Q the basis, R m R = m - Q' S - S' Q for S = Q m - (Q m Q') Q / 2.
void residualise(Context& context, MatrixRef m, const ConstMatrixRef& basis) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows(), k = basis.rows();
  const int workers = context.workers(n, 2.0 * double(n) * double(n) * double(k));
  Matrix s(k, n);
  context.parallel_for(n, workers, [&](Index i, int) {
    for (Index c = 0; c < k; ++c) s(c, i) = kernel.dot(&m(i, 0), basis.row(c).data(), n);
  });
  context.parallel_for(k, context.workers(k, 4.0 * double(n * k * k)), [&](Index c, int) {
    Row inner(k);
    for (Index d = 0; d < k; ++d) inner[d] = kernel.dot(&s(c, 0), basis.row(d).data(), n);
    for (Index d = 0; d < k; ++d)
      kernel.add_scaled(&s(c, 0), basis.row(d).data(), -inner[d] / 2, n);
  });
  context.parallel_for(n, workers, [&](Index i, int) {
    for (Index c = 0; c < k; ++c) {
      kernel.add_scaled(&m(i, 0), &s(c, 0), -basis(c, i), n);
      kernel.add_scaled(&m(i, 0), basis.row(c).data(), -s(c, i), n);
    }
  });
}

USums remove_covariates(Context& context, MatrixRef u_centred, const Covariates& covariates) {
  const Index n = u_centred.rows();
  residualise(context, u_centred, covariates.basis);
  const Row diagonal = u_centred.diagonal();
  for (Index i = 0; i < n; ++i) {
    u_centred(i, i) -= context.kernel().dot(covariates.inverse.row(i).data(), diagonal.data(), n);
  }
  residualise(context, u_centred, covariates.basis);
  u_centred.diagonal().setOnes();  // The scale against which what is left may be mere rounding.
  return u_centre_scaled(context, u_centred).sums;
}

bool is_definite(Context& context, MatrixRef m, double shift) {
  const auto dot = context.kernel().dot;
  for (Index j = 0; j < m.rows(); ++j) {  // Cholesky's factor, a column at a time.
    context.checkpoint(j);
    const double pivot = m(j, j) - shift - dot(&m(j, 0), &m(j, 0), j);
    if (!(pivot > 0)) return false;
    const double scale = 1 / std::sqrt(pivot);
    for (Index i = j + 1; i < m.rows(); ++i)
      m(i, j) = (m(i, j) - dot(&m(i, 0), &m(j, 0), j)) * scale;
  }
  return true;
}

}  // namespace ecdm
