#include "core/sums/subjects.hpp"

#include <algorithm>
#include <cmath>

#include "core/sums/covariates.hpp"

namespace ecdm {

USums keep_between_subjects(Context& context, MatrixRef gram, const Subjects& subjects) {
  const Index n = gram.rows();
  residualise(context, gram, Matrix::Constant(1, n, 1 / std::sqrt(double(n))));
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j < n; ++j) {
      if (subjects[i] == subjects[j]) gram(i, j) = 0;
    }
  }
  gram.diagonal().setOnes();  // The scale against which what is left may be mere rounding.
  return u_centre_scaled(context, gram).sums;
}

Matrix sum_by_subject(const ConstMatrixRef& terms, const Subjects& subjects) {
  const Index count = *std::max_element(subjects.begin(), subjects.end()) + 1;
  Matrix sums = Matrix::Zero(count, count);
  double size = 0;
  for (Index i = 0; i < terms.rows(); ++i) {
    for (Index j = 0; j < terms.rows(); ++j) {
      if (subjects[i] == subjects[j]) continue;
      sums(subjects[i], subjects[j]) += terms(i, j);
      size = std::max(size, std::abs(terms(i, j)));
    }
  }
  std::vector<Index> kept;
  for (Index s = 0; s < count; ++s) {
    if (sums.row(s).cwiseAbs().maxCoeff() > 1e-11 * size) kept.push_back(s);
  }
  return sums(kept, kept);
}

}  // namespace ecdm
