#include "core/statistics/dependence.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace ecdm {
namespace {

// The constants are from simulation: see the dependent designs in bench/error_rates.py.
constexpr Index kMostCopies = 4;          // More samples alike than this are a cluster.
constexpr double kTimesUsual = 6;         // A close pair's term, over that of its next neighbours.
constexpr double kSameSample = 1e-4;      // Of the mean squared norm: a duplicate's distance.
constexpr double kDuplicateShare = 0.15;  // Duplicates are no chance, so less than half will do.
constexpr double kNamedShare = 0.1;  // Of the largest term: lesser pairs may be close by chance.
constexpr double kSerialT = 2.5;

// A sample's largest terms with samples that are like it in both blocks, in falling order.
struct Neighbours {
  std::array<double, kMostCopies + 1> terms{};
  std::array<Index, kMostCopies + 1> samples{};

  void offer(double term, Index sample) {
    if (!(term > terms.back())) return;
    Index k = kMostCopies;
    for (; k > 0 && terms[k - 1] < term; --k) terms[k] = terms[k - 1], samples[k] = samples[k - 1];
    terms[k] = term, samples[k] = sample;
  }
};

Neighbours neighbours_of(const double* a, const double* b, Index n) {
  constexpr Index kRun = 16;  // Few runs hold one of the largest, and the rest pass as vectors.
  using Run = Eigen::Map<const Eigen::Array<double, kRun, 1>>;
  Neighbours found;
  for (Index start = 0; start < n; start += kRun) {
    const Index end = std::min(start + kRun, n);
    if (end - start == kRun &&
        (Run(a + start).max(0.0) * Run(b + start)).maxCoeff() <= found.terms.back())
      continue;
    for (Index j = start; j < end; ++j) found.offer(std::max(a[j], 0.0) * b[j], j);
  }
  return found;
}

std::vector<std::pair<Index, Index>> close_pairs(Context& context, const CentredBlock& x,
                                                 const CentredBlock& y, double total) {
  const Index n = x.u.rows(), bands = ceil_div(n, 64);
  std::vector<Neighbours> all(n);
  const int workers = context.workers(bands, 32 * double(n) * double(n));
  context.parallel_for(bands, workers, [&](Index band, int) {
    for (Index i = 64 * band; i < std::min(64 * band + 64, n); ++i)
      all[i] = neighbours_of(x.u.row(i).data(), y.u.row(i).data(), n);
  });

  const double x_same = kSameSample * x.excess.mean(), y_same = kSameSample * y.excess.mean();
  const auto are_same = [&](Index i, Index k) {
    const Index j = all[i].samples[k];
    return all[i].terms[k] > 0 && x.squared_distance(i, j) <= x_same &&
           y.squared_distance(i, j) <= y_same;
  };
  const Index usual = std::clamp<Index>(n / 8, 1, kMostCopies);
  std::vector<std::pair<double, std::pair<Index, Index>>> found;
  double close = 0, duplicates = 0;
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < kMostCopies; ++k) {
      const Index j = all[i].samples[k];
      const double term = all[i].terms[k];
      if (term == 0 || j < i) continue;
      const bool is_close = term > kTimesUsual * std::max(all[i].terms[usual], all[j].terms[usual]);
      const bool is_duplicate = are_same(i, k) && !are_same(i, kMostCopies);
      close += is_close ? 2 * term : 0, duplicates += is_duplicate ? 2 * term : 0;
      if (is_close || is_duplicate) found.push_back({-term, {i, j}});
    }
  }
  if (close <= total / 2 && duplicates <= kDuplicateShare * total) return {};
  std::sort(found.begin(), found.end());
  std::vector<std::pair<Index, Index>> pairs;
  for (const auto& [negated, pair] : found) {
    if (negated <= kNamedShare * found.front().first) pairs.push_back(pair);
  }
  return pairs;
}

// Whether rows lie closer to the next than to the one after it. Rows sorted by group do not.
bool drifts(const CentredBlock& block) {
  const Index count = block.u.rows() - 2;
  double sum = 0, squares = 0;
  for (Index i = 0; i < count; ++i) {
    const double steps = block.squared_distance(i, i + 1) + block.squared_distance(i + 1, i + 2);
    const double gain = block.squared_distance(i, i + 2) - steps / 2;
    sum += gain, squares += gain * gain;
  }
  const double m = double(count), variance = (squares - sum * sum / m) / (m - 1);
  return count >= 8 && sum > kSerialT * std::sqrt(m * std::max(variance, 0.0));
}

double sum_of_nearby_terms(const ConstMatrixRef& a, const ConstMatrixRef& b) {
  const Index n = a.rows(), lags = std::max<Index>(n / 20, 1);
  double sum = 0;
  for (Index i = 1; i < n; ++i) {
    const Index count = std::min(i, lags);
    sum += 2 * a.row(i).segment(i - count, count).dot(b.row(i).segment(i - count, count));
  }
  return sum;
}

}  // namespace

Dependence find_dependence(Context& context, const CentredBlock& x, const CentredBlock& y,
                           double total) {
  if (!(total > 0)) return {};
  return {close_pairs(context, x, y, total),
          sum_of_nearby_terms(x.u, y.u) > total / 2 || (drifts(x) && drifts(y))};
}

}  // namespace ecdm
