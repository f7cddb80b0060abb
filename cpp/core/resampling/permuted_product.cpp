#include "core/resampling/permuted_product.hpp"

#include <numeric>

namespace ecdm {
namespace {

// The sum of a(i, j) b(order[i], order[j]) over j < i.
double gathered_product(const ConstMatrixRef& a, const ConstMatrixRef& b, const Order& order) {
  // The loop is bound by loads. Taking rows together shares each load of an index, and lets a's
  // side, read down a column of the symmetric matrix, come in vectors.
  static constexpr Index kRows = 8;
  using Lanes = Eigen::Array<double, kRows, 1>;
  const Index n = a.rows();
  Lanes sums = Lanes::Zero();
  double rest = 0;
  Index start = 0;
  for (; start + kRows <= n; start += kRows) {
    const double* rows[kRows];
    for (Index r = 0; r < kRows; ++r) rows[r] = b.row(order[start + r]).data();
    Lanes before = Lanes::Zero();
    for (Index j = 0; j < start + kRows; ++j) {
      if (j == start) {  // The square on the diagonal meets each of its pairs twice.
        sums += before;
        before.setZero();
      }
      const Index column = order[j];
      const double* weights = a.row(j).data() + start;
      for (Index r = 0; r < kRows; ++r) before[r] += weights[r] * rows[r][column];
    }
    sums += before / 2;
  }
  for (Index i = start; i < n; ++i) {
    for (Index j = 0; j < i; ++j) rest += a(i, j) * b(order[i], order[j]);
  }
  return sums.sum() + rest;
}

}  // namespace

PermutedProduct::PermutedProduct(const ConstMatrixRef& a, const ConstMatrixRef& b,
                                 const Strata& strata)
    : a_norm_(a.norm()),
      b_norm_(b.norm()),
      of_a_(a, a_norm_, strata),
      of_b_(b, b_norm_, strata),
      move_a_(of_a_.count() < of_b_.count()),
      fixed_(move_a_ ? b : a),
      moving_(move_a_ ? a : b) {}

double PermutedProduct::of(const Order& order) const {
  return gathered_product(fixed_, moving_, order);
}

double PermutedProduct::observed() const {
  Order identity(fixed_.rows());
  std::iota(identity.begin(), identity.end(), Index{0});
  return of(identity);
}

// The loop takes in k = i and k = j, whose pair does not change; the last term takes them out.
double PermutedProduct::change(const Order& order, Index i, Index j) const {
  const Index n = fixed_.rows();
  const double *a_i = fixed_.row(i).data(), *a_j = fixed_.row(j).data();
  const double *b_i = moving_.row(order[i]).data(), *b_j = moving_.row(order[j]).data();
  const auto term = [&](Index k) { return (a_i[k] - a_j[k]) * (b_j[order[k]] - b_i[order[k]]); };
  double sums[4] = {};
  Index k = 0;
  for (; k + 4 <= n; k += 4) {
    for (Index l = 0; l < 4; ++l) sums[l] += term(k + l);
  }
  for (; k < n; ++k) sums[0] += term(k);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]) + 2 * a_i[j] * b_i[order[j]];
}

Statistic PermutedProduct::statistic() const { return gathered(fixed_, moving_, tolerance()); }

Statistic gathered(const ConstMatrixRef& a, const ConstMatrixRef& b, double tolerance) {
  const auto product = [&](const Order& order, std::vector<double>&) {
    return gathered_product(a, b, order);
  };
  return {product, 16.0 * double(a.size()), tolerance};
}

Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Strata& strata, const Resampling& resampling, const Factors& of_a) {
  const PermutedProduct product(a, b, strata);
  if (of_a.rank() == 0 || of_a.rank() > most_factors(context.kernel(), a.rows()))
    return permute(context, product.orders(), product.statistic(), resampling);
  const Draws draws = permutations(product.orders(), resampling);
  return tally(context, product.moves_a() ? draws : inverses(draws),
               factors_with_matrix(context, of_a, b))[0];
}

// A member's product with a twin stands for that with itself.
Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Resampling& resampling) {
  const Index n = a.rows();
  const Strata strata = strata_of(n);
  const Orders groups(a, a.norm(), strata);
  Row diagonal = Row::Zero(n);
  for (Index i = 0; i < n; ++i) {
    Index j = 0;
    while (j < n && (j == i || !groups.are_twins(i, j))) ++j;
    if (j < n) diagonal[i] = a(i, j);
  }
  const Factors of_a = factor(context, a, diagonal, a.norm(), most_factors(context.kernel(), n));
  return permute_product(context, a, b, strata, resampling, of_a);
}

}  // namespace ecdm
