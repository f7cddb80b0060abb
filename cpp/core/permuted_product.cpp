#include "core/permuted_product.hpp"

#include <algorithm>
#include <cmath>

namespace ecdm {
namespace {

// Rounding in a Gram matrix, relative to its hollow part, grows with the root of p.
constexpr double kTieTolerance = 1e-10;

// Rows that can swap places: duplicated samples, or the members of a group.
Classes find_twins(Context& context, const ConstMatrixRef& m, double norm) {
  const Index n = m.rows();
  const double tolerance = kTieTolerance * norm / double(4 * n);
  const auto twins = [&](Index i, Index j) {
    for (Index k = 0; k < n; ++k) {
      if (k != i && k != j && !(std::abs(m(i, k) - m(j, k)) <= tolerance)) return false;
    }
    return true;
  };
  Classes classes;
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    const auto found = std::find_if(classes.begin(), classes.end(),
                                    [&](const auto& members) { return twins(i, members.front()); });
    if (found == classes.end()) {
      classes.push_back({i});
    } else {
      found->push_back(i);
    }
  }
  return classes;
}

// The sum of a(i, j) b(order[i], order[j]) over j < i.
double gathered_product(const ConstMatrixRef& a, const ConstMatrixRef& b, const Order& order) {
  // The loop is bound by loads. Taking rows together shares each load of an index, and lets a's
  // side, read down a column of the symmetric matrix, come in vectors.
  constexpr Index kRows = 8;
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

Tally permute_product(Context& context, const ConstMatrixRef& a, const ConstMatrixRef& b,
                      const Resampling& resampling) {
  const double a_norm = a.norm(), b_norm = b.norm();
  const Classes of_a = find_twins(context, a, a_norm), of_b = find_twins(context, b, b_norm);
  // Either side may move. The one with fewer distinct orders is the sooner enumerated.
  const bool move_a = count_orders(of_a) < count_orders(of_b);
  const auto product = [&](const Order& order, std::vector<double>&) {
    return move_a ? gathered_product(b, a, order) : gathered_product(a, b, order);
  };
  return permute(context, move_a ? of_a : of_b,
                 {product, 16.0 * double(a.size()), kTieTolerance * a_norm * b_norm}, resampling);
}

}  // namespace ecdm
