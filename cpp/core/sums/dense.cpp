#include "core/sums/dense.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <limits>

#include "core/passes/product.hpp"

namespace ecdm {

// Eigen factors one block of columns at a time. Nearly all the work is to subtract from each block
// what the earlier ones account for, and that runs on the kernel's tile.
bool is_negative_definite(Context& context, MatrixRef m) {
  constexpr Index kBlock = 64;
  m *= -1;
  Matrix earlier;
  for (Index first = 0; first < m.rows(); first += kBlock) {
    const Index rows = m.rows() - first, width = std::min(kBlock, rows);
    auto columns = m.block(first, first, rows, width);
    if (first > 0) {
      const View done = view_of(m.block(first, 0, rows, first));
      earlier.resize(rows, width);
      multiply_rows(context, done, some_rows(done, {0, width}), earlier);
      columns -= earlier;
    }
    MatrixRef square = columns.topRows(width);
    const Eigen::LLT<MatrixRef> cholesky(square);
    if (cholesky.info() != Eigen::Success || !square.diagonal().allFinite()) return false;
    MatrixRef below = columns.bottomRows(rows - width);
    if (rows > width) cholesky.matrixU().solveInPlace<Eigen::OnTheRight>(below);
  }
  return true;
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

}  // namespace ecdm
