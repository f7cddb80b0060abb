#include "core/statistics/dependence.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

namespace ecdm {
namespace {

// The constants are from simulation: see the dependent designs in bench/error_rates.py.
// More samples alike than this are a cluster, and not copies.
constexpr Index kMostCopies = 4;
// A pair is close if its term is this many times that of its samples' next nearest neighbours.
constexpr double kTimesUsual = 6;
// Two samples are duplicates if their squared distance is below this share of the mean squared
// norm.
constexpr double kSameSample = 1e-4;
// Close pairs must hold half of the statistic. Duplicates never arise by chance, so they need less.
constexpr double kDuplicateShare = 0.15;
// A pair whose term is below this share of the largest may be close by chance, and is not reported.
constexpr double kNamedShare = 0.1;
// The t statistic that suggests a time series. It is lower than the one that Python then requires.
constexpr double kSerialT = 3;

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

Index rank_of_usual(Index n) { return std::clamp<Index>(n / 8, 1, kMostCopies); }

// A quick bound on what close pairs could hold. It rules them out for nearly every significant
// result, and has no branch, so that it takes several rows at once.
bool may_have_close_pairs(Context& context, const CentredBlock& x, const CentredBlock& y,
                          double total) {
  using Four = Eigen::Array<double, 1, 4>;
  const Index n = x.u.rows(), usual = rank_of_usual(n);
  if (n < 4) return true;
  double bound = 0, nearest = std::numeric_limits<double>::infinity();
  for (Index next = 0; next < n; next += 4) {
    context.checkpoint(next / 4);
    const Index first = std::min(next, n - 4);
    std::array<Four, kMostCopies + 1> largest;
    largest.fill(Four::Zero());
    Four least = Four::Constant(std::numeric_limits<double>::infinity());
    for (Index j = 0; j < n; ++j) {
      const Four a = x.u.col(j).segment<4>(first), b = y.u.col(j).segment<4>(first);
      Four term = a.max(0.0) * b;
      for (Four& own : largest) {
        const Four lesser = own.min(term);
        own = own.max(term), term = lesser;
      }
      least = least.min(x.excess[j] - 2 * a);
    }
    nearest = std::min(nearest, (least + x.excess.segment<4>(first).array()).minCoeff());
    for (Index k = 0; k < usual; ++k)
      bound += (largest[k] > kTimesUsual * largest[usual]).select(largest[k], 0).sum();
  }
  return bound > total / 2 || nearest <= kSameSample * x.excess.mean();
}

}  // namespace

std::vector<std::pair<Index, Index>> close_pairs(Context& context, const CentredBlock& x,
                                                 const CentredBlock& y, double total) {
  if (!(total > 0) || !may_have_close_pairs(context, x, y, total)) return {};
  const Index n = x.u.rows();
  std::vector<Neighbours> all(n);
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    for (Index j = 0; j < n; ++j) all[i].offer(std::max(x.u(i, j), 0.0) * y.u(i, j), j);
  }

  const double x_same = kSameSample * x.excess.mean(), y_same = kSameSample * y.excess.mean();
  const auto are_same = [&](Index i, Index k) {
    const Index j = all[i].samples[k];
    return all[i].terms[k] > 0 && x.squared_distance(i, j) <= x_same &&
           y.squared_distance(i, j) <= y_same;
  };
  const Index usual = rank_of_usual(n);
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

bool may_repeat_or_drift(const CentredBlock& block) {
  const Index n = block.u.rows(), count = n - 2;
  const double same = kSameSample * block.excess.mean();
  for (Index i = 1; i < n; ++i) {
    const double nearest = (block.excess.head(i) - 2 * block.u.row(i).head(i)).minCoeff();
    if (nearest + block.excess[i] <= same) return true;
  }
  const auto distance = [&](Index i, Index j) {
    return std::sqrt(std::max(block.squared_distance(i, j), 0.0));
  };
  double sum = 0, squares = 0;
  for (Index i = 0; i < count; ++i) {
    const double gain = distance(i, i + 2) - (distance(i, i + 1) + distance(i + 1, i + 2)) / 2;
    sum += gain, squares += gain * gain;
  }
  const double m = double(count), variance = (squares - sum * sum / m) / (m - 1);
  return sum > kSerialT * std::sqrt(m * std::max(variance, 0.0));
}

}  // namespace ecdm
