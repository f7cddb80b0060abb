#include "core/sums/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <limits>

namespace ecdm {

bool is_negative_definite(MatrixRef m) {
  m *= -1;
  return Eigen::LLT<MatrixRef>(m).info() == Eigen::Success && m.diagonal().allFinite();
}

void invert(MatrixRef m) {
  const Eigen::LLT<Matrix> cholesky(m);
  if (cholesky.info() == Eigen::Success)
    m = cholesky.solve(Matrix::Identity(m.rows(), m.cols()));
  else
    m.setConstant(std::numeric_limits<double>::quiet_NaN());
}

Row eigenvalues(MatrixRef m) {
  const Eigen::MatrixXd copy(m);
  return Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>(copy, Eigen::EigenvaluesOnly).eigenvalues();
}

Row eigenpairs(MatrixRef m) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(m)};
  m = solver.eigenvectors();
  return solver.eigenvalues();
}

}  // namespace ecdm
