#include "core/statistics/rotation.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/sums/dense.hpp"

namespace ecdm {
namespace {

// With M the moment generating function, the tail is the integral of M(s) / (2 pi i s) up any
// vertical line between 0 and M's first pole. Through the saddlepoint, nothing cancels.
double saddlepoint(const Row& w) {
  double low = 0, high = 0.5;
  for (int step = 0; step < 40; ++step) {
    const double s = (low + high) / 2;
    ((w.array() / (1 - 2 * s * w.array())).sum() > 1 / s ? high : low) = s;
  }
  return (low + high) / 2;
}

// Sums the integrand at the heights sinh(v), for v = first, first + step, ... It is the product
// of (1 - i y a)^(-1/2) over the `rates` a, and falls at least as exp(-v / 2).
double sum_along_line(Context& context, const Row& rates, double first, double step) {
  double sum = 0;
  for (Index k = 0;; ++k) {
    context.checkpoint(k);
    const double v = first + double(k) * step, y = std::sinh(v);
    double growth = 1, angle = 0;
    for (const double rate : rates) {
      growth *= 1 + y * rate * y * rate;
      angle += std::atan(y * rate);
    }
    const double size = std::cosh(v) / std::sqrt(std::sqrt(growth));
    if (!(size > 1e-15)) return sum;
    sum += size * std::cos(angle / 2);
  }
}

}  // namespace

double log_quadratic_tail(Context& context, const Row& weights) {
  const Row w = weights / weights.maxCoeff();
  const double s = saddlepoint(w);
  Row rates(w.size() + 2);
  rates.head(w.size()) = 2 * w.array() / (1 - 2 * s * w.array());
  rates.tail(2).setConstant(-1 / s);  // The pole at 0.
  const double width = std::sqrt(2 / rates.squaredNorm());
  rates *= width;

  // The trapezoid rule doubles its digits as its step is halved.
  double step = 0.25, integral = step * (0.5 + sum_along_line(context, rates, step, step));
  for (double before = 0; std::abs(integral - before) > 1e-10 * integral && step > 1e-5;
       step /= 2) {
    before = integral;
    integral = (before + step * sum_along_line(context, rates, step / 2, step)) / 2;
  }
  double log_peak = -std::log(s);
  for (const double weight : w) log_peak -= std::log1p(-2 * s * weight) / 2;
  return std::min(log_peak + std::log(width * integral / double(EIGEN_PI)), 0.0);
}

Rotated rotation_test(Context& context, MatrixRef residual_gram, const Row& trait, Index rank) {
  const Index n = trait.size();
  double observed = 0;
  for (Index i = 0; i < n; ++i)
    observed += trait[i] * context.kernel().dot(&residual_gram(i, 0), trait.data(), n);
  Row values = eigenvalues(residual_gram);
  std::sort(values.begin(), values.end(),
            [](double a, double b) { return std::abs(a) > std::abs(b); });
  Row weights = values.head(n - rank).array() - observed;
  Index top;
  const double gap = weights.maxCoeff(&top) / std::abs(observed);
  const double rounding = double(n) * std::numeric_limits<double>::epsilon();
  weights[top] = std::max(weights[top], rounding * std::abs(values[0]));
  return {log_quadratic_tail(context, weights), gap};
}

}  // namespace ecdm
