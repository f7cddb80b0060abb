#include "core/statistics/inflation.hpp"

#include <algorithm>
#include <cmath>

namespace ecdm {
namespace {

// The sum of v_i v_j over i < j. Running sums do not cancel where one sample outweighs the rest.
struct SumOverPairs {
  void add(double v) {
    total += v * before;
    before += v;
  }

  double total = 0, before = 0;
};

struct Factor {
  double value, degrees;
};

// The factor for the noise a, and what is left of the noise b once slope times a is taken off.
Factor factor_of(const Row& a, const Row& b, double slope, const Design& design) {
  SumOverPairs ones, first, second, both;
  double squares = 0;
  for (Index i = 0; i < a.size(); ++i) {
    // A sample counts by what the covariates leave of it: not at all, if they fit it exactly.
    const double left = design.basis.size() > 0 ? 1 - design.basis.col(i).squaredNorm() : 1;
    if (left < 1e-10) continue;
    const double own = std::max(a[i], 0.0), other = std::max(b[i] - slope * own, 0.0);
    ones.add(left);
    first.add(left * own);
    second.add(left * other);
    both.add(left * own * other);
    squares += std::pow(left * own * other, 2);
  }
  if (!(both.total > 0 && squares > 0)) return {1, double(a.size() - 1)};
  const double value = both.total / first.total * ones.total / second.total;
  return {std::max(value, 1.0), std::max(2 * both.total / squares, 0.5)};
}

}  // namespace

Inflation variance_inflation(const Noise& x, const Noise& y, const Design& design) {
  // Either block may be the one that the other explains, so the more cautious of the two is taken.
  const Factor of_y = factor_of(x.variances, y.variances, std::max(y.slope, 0.0), design);
  const Factor of_x = factor_of(y.variances, x.variances, std::max(x.slope, 0.0), design);
  return {factor_of(x.variances, y.variances, 0, design).value, std::max(of_x.value, of_y.value),
          std::min(of_x.degrees, of_y.degrees)};
}

}  // namespace ecdm
