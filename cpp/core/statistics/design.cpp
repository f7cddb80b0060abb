#include "core/statistics/design.hpp"

#include <cmath>
#include <utility>

#include "core/sums/dense.hpp"
#include "core/support/random.hpp"

namespace ecdm {
namespace {

// A matrix's own entries are those where D may be non-zero: its diagonal, or all its entries within
// subjects. The map from D to the own entries of R D R has eigenvalues from 0 to 1, and those below
// this are taken as 0.
constexpr double kNull = 1e-10;

void centre(Context& context, MatrixRef m) {
  const Index n = m.rows();
  Row effects = m.rowwise().mean();
  effects.array() -= effects.mean() / 2;
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    context.kernel().shift_row(&m(i, 0), 1, effects.data(), effects[i], n);
  }
}

// With Q the basis, R m R = m - Q' S - S' Q for S = Q m - (Q m Q') Q / 2. This turns Q m into S.
void halve_overlap(Context& context, Matrix& s, const Matrix& basis) {
  const Kernel& kernel = context.kernel();
  const Index k = basis.rows(), n = basis.cols();
  context.parallel_for(k, context.workers(k, 4.0 * double(n * k * k)), [&](Index c, int) {
    Row inner(k);
    for (Index d = 0; d < k; ++d) inner[d] = kernel.dot(&s(c, 0), &basis(d, 0), n);
    for (Index d = 0; d < k; ++d) kernel.add_scaled(&s(c, 0), &basis(d, 0), -inner[d] / 2, n);
  });
}

void project_off(Context& context, MatrixRef m, const Matrix& basis) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows(), k = basis.rows();
  if (k == 0) return;
  const int workers = context.workers(n, 2.0 * double(n) * double(n) * double(k));
  Matrix s(k, n);
  context.parallel_for(n, workers, [&](Index i, int) {
    for (Index c = 0; c < k; ++c) s(c, i) = kernel.dot(&m(i, 0), &basis(c, 0), n);
  });
  halve_overlap(context, s, basis);
  context.parallel_for(n, workers, [&](Index i, int) {
    for (Index c = 0; c < k; ++c) {
      kernel.add_scaled(&m(i, 0), &s(c, 0), -basis(c, i), n);
      kernel.add_scaled(&m(i, 0), &basis(c, 0), -s(c, i), n);
    }
  });
}

void centre_within(Context& context, MatrixRef m, const Strata& subjects) {
  const Kernel& kernel = context.kernel();
  const Index n = m.rows();
  Row mean(n);
  for (const auto& rows : subjects) {
    context.checkpoint();
    mean.setZero();
    for (const Index i : rows) kernel.add_scaled(mean.data(), &m(i, 0), 1 / double(rows.size()), n);
    for (const Index i : rows) {
      kernel.add_scaled(&m(i, 0), mean.data(), -1, n);
      for (const auto& columns : subjects) {
        double sum = 0;
        for (const Index j : columns) sum += m(i, j);
        sum /= double(columns.size());
        for (const Index j : columns) m(i, j) -= sum;
      }
    }
  }
}

// Calls visit(place, i, j) for each entry of D: the pairs within subjects, or else the diagonal.
template <class Visit>
Index for_own_pairs(const Strata& subjects, Index n, Visit visit) {
  Index place = 0;
  for (const auto& samples : subjects) {
    for (const Index i : samples) {
      for (const Index j : samples) visit(place++, i, j);
    }
  }
  for (; subjects.empty() && place < n; ++place) visit(place, place, place);
  return place;
}

// The entries of R D R at D's places. No n x n matrix is built.
Row own_entries(Context& context, const Design& design, const Row& d) {
  const Matrix& q = design.basis;
  Matrix s = Matrix::Zero(q.rows(), q.cols());
  for (Index c = 0; c < q.rows(); ++c) {
    for_own_pairs(design.subjects, q.cols(),
                  [&](Index at, Index i, Index j) { s(c, i) += d[at] * q(c, j); });
  }
  halve_overlap(context, s, q);
  Row entries = d;
  for (Index c = 0; c < q.rows(); ++c) {
    for_own_pairs(design.subjects, q.cols(), [&](Index at, Index i, Index j) {
      entries[at] -= q(c, i) * s(c, j) + s(c, i) * q(c, j);
    });
  }
  return entries;
}

// Finds D by conjugate gradients. The system is semidefinite, with eigenvalues up to 1.
Row solve_for_own(Context& context, const Design& design, Row residual, double size) {
  constexpr double kTolerance = 1e-14;
  Row d = Row::Zero(residual.size()), step = residual;
  double squares = residual.squaredNorm();
  for (Index count = 0; std::sqrt(squares) > kTolerance * size && count < 1000; ++count) {
    const Row image = own_entries(context, design, step);
    const double curvature = step.dot(image);
    if (!(curvature > kNull * step.squaredNorm())) break;
    d += squares / curvature * step;
    residual -= squares / curvature * image;
    const double before = std::exchange(squares, residual.squaredNorm());
    step = residual + squares / before * step;
  }
  return d;
}

// A random D. Within subjects it is symmetric, and its rows sum to zero.
Row random_own(const Design& design, Random& random) {
  const auto draw = [&] { return random.uniform() - 0.5; };
  if (!design.is_within()) return Row::NullaryExpr(design.basis.cols(), draw);
  Row d(for_own_pairs(design.subjects, 0, [](Index, Index, Index) {}));
  Index place = 0;
  for (const auto& samples : design.subjects) {
    const auto m = Index(samples.size());
    Matrix block = Matrix::NullaryExpr(m, m, draw);
    block.rowwise() -= block.colwise().mean().eval();
    block.colwise() -= block.rowwise().mean().eval();
    Eigen::Map<Matrix>(&d[place], m, m) = block + block.transpose();
    place += m * m;
  }
  return d;
}

// The sums of a matrix that is U-centred already. It becomes zero if it is mere rounding error.
USums sums_or_zero(Context& context, MatrixRef u) {
  u.diagonal().setOnes();  // The scale of the Gram matrix that it came from.
  return u_centre_scaled(context, u).sums;
}

USums u_centre_within(Context& context, MatrixRef m, const Design& design, Matrix* between) {
  const auto for_own = [&](auto visit) { return for_own_pairs(design.subjects, m.rows(), visit); };
  const auto clear = [&](Index, Index i, Index j) { m(i, j) = 0; };
  const double whole_squares = m.squaredNorm();
  Row own(for_own(clear));
  USums sums = sums_or_zero(context, m);
  for_own(clear);
  // If each feature varies within one subject only, all that lies between subjects is rounding.
  if (sums.squares < 1e-22 * whole_squares) {
    m.setZero();
    sums = {};
  }
  if (between) *between = m;
  if (design.basis.size() == 0 || sums.squares == 0) return sums;

  Matrix projected = m;
  project_off(context, projected, design.basis);
  for_own([&](Index at, Index i, Index j) { own[at] = (projected(i, j) + projected(j, i)) / 2; });
  const Row d = solve_for_own(context, design, own, std::sqrt(sums.squares));
  for_own([&](Index at, Index i, Index j) { m(i, j) = -d[at]; });
  project_off(context, m, design.basis);
  const USums left = sums_or_zero(context, m);
  for_own(clear);
  if (left.squares > 1e-16 * sums.squares) return left;
  m.setZero();
  return {};
}

}  // namespace

void residualise(Context& context, MatrixRef m, const Design& design) {
  if (design.is_independent()) return centre(context, m);
  centre_within(context, m, design.subjects);
  project_off(context, m, design.basis);
}

// Each redundant constraint is a D with R D R = 0. The solver recovers a random D but for its part
// in that null space, so such parts are collected until they span it.
Index redundant_constraints(Context& context, const Design& design) {
  Random random(0, 0);
  std::vector<Row> found;
  while (true) {
    context.checkpoint();
    Row d = random_own(design, random);
    const double size = d.norm();
    for (int pass = 0; pass < 2; ++pass) {  // The second restores what the first has rounded.
      d -= solve_for_own(context, design, own_entries(context, design, d), size);
      for (const Row& known : found) d -= d.dot(known) * known;
      if (d.norm() < 1e-7 * size) return Index(found.size());
    }
    d.normalize();
    if (!(d.dot(own_entries(context, design, d)) <= kNull)) return Index(found.size());
    found.push_back(std::move(d));
  }
}

Row solve_for_diagonal(Context& context, const Design& design, const Row& diagonal) {
  if (design.inverse.size() == 0) return solve_for_own(context, design, diagonal, diagonal.norm());
  Row d(diagonal.size());
  for (Index i = 0; i < d.size(); ++i)
    d[i] = context.kernel().dot(&design.inverse(i, 0), diagonal.data(), d.size());
  return d;
}

Centring u_centre(Context& context, MatrixRef gram, const Design& design, Matrix* between) {
  Centring centring = u_centre_scaled(context, gram);
  const double n = double(gram.rows()), total = centring.excess.sum() * (n - 1) / n;
  if (design.is_independent() || total == 0) return centring;
  gram.diagonal() = centring.excess.transpose();
  residualise(context, gram, design);
  centring.share_left = gram.trace() / total;
  if (design.is_within()) {
    centring.sums = u_centre_within(context, gram, design, between);
    return centring;
  }
  centring.excess = solve_for_diagonal(context, design, gram.diagonal());
  gram.diagonal() -= centring.excess.transpose();
  residualise(context, gram, design);
  centring.sums = sums_or_zero(context, gram);
  return centring;
}

Matrix residual_gram(Context& context, const ConstMatrixRef& u, const Row& excess,
                     const Design& design) {
  Matrix gram = u;
  gram.diagonal() = excess.transpose();
  residualise(context, gram, design);
  return gram;
}

bool may_be_rank_deficient(Context& context,
                           const std::vector<std::pair<const ConstMatrixRef*, const Row*>>& blocks,
                           const Design& design, double share) {
  const Index n = blocks.front().first->rows();
  Row kept = Row::Constant(n, 1 - 1 / double(n));
  if (!design.is_independent()) kept = 1 - design.basis.colwise().squaredNorm().array();
  // m is built from each block's U + diag(d), so that R m R is minus the mean of the blocks' R G R,
  // each scaled to a trace of 1.
  Matrix m = Matrix::Zero(n, n);
  for (const auto& [u, excess] : blocks) {
    const double scale = -1 / (double(blocks.size()) * excess->dot(kept));
    for (Index i = 0; i < n; ++i) context.kernel().add_scaled(&m(i, 0), u->row(i).data(), scale, n);
    m.diagonal() += scale * excess->transpose();
  }
  m.diagonal().array() += 1;  // This and its undoing leave the removed directions at -1.
  residualise(context, m, design);
  m.diagonal().array() += share / double(n - design.rank()) - 1;
  return !is_negative_definite(context, m);
}

}  // namespace ecdm
