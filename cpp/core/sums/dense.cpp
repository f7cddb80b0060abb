#include "core/sums/dense.hpp"

#include <Eigen/Eigenvalues>
#include <cmath>
#include <limits>

namespace ecdm {
namespace {

constexpr Index kRowsPerTask = 32;

// Calls body(rows) on short runs of `rows`, each row of which takes `flops`.
template <class Body>
void for_row_runs(Context& context, Range rows, double flops, Body body) {
  const Index tasks = ceil_div(length(rows), kRowsPerTask);
  const int workers = context.workers(tasks, flops * double(length(rows)));
  context.parallel_for(tasks, workers, [&](Index task, int) {
    const Index first = rows.begin + task * kRowsPerTask;
    body(Range{first, std::min(first + kRowsPerTask, rows.end)});
  });
}

}  // namespace

// The matrix is negated so that the kernel, which only adds products, can update it.
bool is_negative_definite(Context& context, MatrixRef m) {
  constexpr Index kBlock = 128;
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  GramWorkspace workspace;
  for (Index start = 0; start < n; start += kBlock) {
    const Index end = std::min(start + kBlock, n);
    const auto rest = [&](Index i, Index j) {
      return -m(i, j) - kernel.dot(&m(i, start), &m(j, start), j - start);
    };
    const auto solve_column = [&](Index j, Range rows) {
      for (Index i = rows.begin; i < rows.end; ++i) m(i, j) = rest(i, j) * m(j, j);
    };
    for (Index j = start; j < end; ++j) {
      const double pivot = rest(j, j);
      if (!(pivot > 0)) return false;
      m(j, j) = 1 / std::sqrt(pivot);
      solve_column(j, {j + 1, end});
    }
    if (end == n) break;
    for_row_runs(context, {end, n}, 8.0 * kBlock * kBlock, [&](Range rows) {
      for (Index j = start; j < end; ++j) solve_column(j, rows);
    });
    const Stack factor(kernel, {view_of(m.block(end, start, n - end, kBlock))}, Anchors::none);
    add_gram(context, factor, m.bottomRightCorner(n - end, n - end), workspace);
  }
  return true;
}

// With m = L L', the inverse is (L^-1)' L^-1.
void invert(Context& context, MatrixRef m) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  if (!is_negative_definite(context, m *= -1)) {
    m.setConstant(std::numeric_limits<double>::quiet_NaN());
    return;
  }
  Matrix columns = Matrix::Zero(n, n);  // Of L^-1, in rows.
  context.parallel_for(n, context.workers(n, double(n) * double(n * n)), [&](Index j, int) {
    double* column = &columns(j, 0);
    for (Index i = j; i < n; ++i)
      column[i] = ((i == j) - kernel.dot(&m(i, j), column + j, i - j)) * m(i, i);
  });
  GramWorkspace workspace;
  m.setZero();
  add_gram(context, {view_of(columns)}, Anchors::none, {}, Precision::exact, m, workspace);
}

// Reflecting in v takes v w' + w v' from the leading square. Each row is given that update just
// before it is multiplied by the next v, so that a step passes over the square once.
Row eigenvalues(Context& context, MatrixRef m) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  Eigen::VectorXd diagonal(n), beside(n - 1);
  Row v = Row::Zero(n), w = v, next_v = v, next_w = v;
  const auto update = [&](Index i, Index count) {
    kernel.add_scaled(&m(i, 0), w.data(), -v[i], count);
    kernel.add_scaled(&m(i, 0), v.data(), -w[i], count);
  };
  for (Index k = n - 1; k >= 0; --k) {
    update(k, k + 1);
    diagonal[k] = m(k, k);
    if (k == 0) break;
    auto reflector = next_v.head(k) = m.row(k).head(k);
    beside[k - 1] = -std::copysign(reflector.norm(), reflector[k - 1]);
    reflector[k - 1] -= beside[k - 1];
    reflector.normalize();
    for_row_runs(context, {0, k}, 48.0 * double(k), [&](Range rows) {
      for (Index i = rows.begin; i < rows.end; ++i) {
        update(i, k);
        next_w[i] = 2 * kernel.dot(&m(i, 0), next_v.data(), k);
      }
    });
    next_w.head(k) -= kernel.dot(next_w.data(), next_v.data(), k) * reflector;
    v.swap(next_v);
    w.swap(next_w);
  }
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver;
  return solver.computeFromTridiagonal(diagonal, beside, Eigen::EigenvaluesOnly).eigenvalues();
}

Row eigenpairs(MatrixRef m) {
  const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver{Eigen::MatrixXd(m)};
  m = solver.eigenvectors();
  return solver.eigenvalues();
}

}  // namespace ecdm
