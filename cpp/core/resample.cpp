#include "core/resample.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/matrix.hpp"

namespace ecdm {
namespace {

// SplitMix64 (Steele, Lea and Flood 2014). The standard library's engines are slow to seed, and
// its distributions differ between platforms.
class Random {
 public:
  Random(std::uint64_t seed, Index stream) : state_(mix(seed + kStep * std::uint64_t(stream))) {}

  // Uniform on 0 .. bound - 1, by multiplying and rejecting (Lemire 2019).
  Index below(Index bound) {
    const auto size = static_cast<std::uint32_t>(bound);
    while (true) {
      const std::uint64_t product = (mix(state_ += kStep) >> 32) * size;
      const auto low = static_cast<std::uint32_t>(product);
      if (low >= size || low >= (0u - size) % size) return static_cast<Index>(product >> 32);
    }
  }

 private:
  static constexpr std::uint64_t kStep = 0x9e3779b97f4a7c15;

  static std::uint64_t mix(std::uint64_t z) {
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9;
    z = (z ^ (z >> 27)) * 0x94d049bb133111eb;
    return z ^ (z >> 31);
  }

  std::uint64_t state_;
};

// Order number `rank` of `total`, when they are sorted by the class in each place.
void unrank(const Classes& classes, Index total, Index rank, Order& order) {
  std::vector<Index> left;
  for (const auto& members : classes) left.push_back(Index(members.size()));
  Index places = Index(order.size());
  for (Index& item : order) {
    std::size_t c = 0;
    while (rank >= total * left[c] / places) rank -= total * left[c++] / places;
    total = total * left[c] / places--;
    item = classes[c][--left[c]];
  }
}

template <class Draw>
Tally tally(Context& context, Index n, Index count, const Statistic& statistic, Draw draw) {
  constexpr double kFlopsPerTask = 4e6;
  Order identity(n);
  std::iota(identity.begin(), identity.end(), Index{0});
  std::vector<double> observed_scratch;
  const double observed = statistic.of(identity, observed_scratch);

  const double flops = statistic.flops + 100.0 * double(n);
  const Index batch = Index(kFlopsPerTask / flops) + 1, tasks = ceil_div(count, batch);
  std::atomic<Index> smaller{0}, larger{0};
  context.parallel_for(tasks, context.workers(tasks, flops * double(count)), [&](Index task, int) {
    Order order(n);
    std::vector<double> scratch;
    Index below = 0, above = 0;
    for (Index r = task * batch; r < std::min((task + 1) * batch, count); ++r) {
      draw(r, order);
      const double value = statistic.of(order, scratch);
      below += value < observed - statistic.tolerance;  // So a NaN is a tie, which is cautious.
      above += value > observed + statistic.tolerance;
    }
    smaller += below;
    larger += above;
  });
  return {count - smaller, count - larger, count};
}

Tally with_observed(const Tally& drawn) {
  return {drawn.at_least + 1, drawn.at_most + 1, drawn.total + 1};
}

}  // namespace

double count_orders(const Classes& classes) {
  double orders = 1, items = 0;
  for (const auto& members : classes) {
    for (std::size_t k = 1; k <= members.size(); ++k) orders = orders * ++items / double(k);
  }
  return orders;
}

Tally permute(Context& context, const Classes& classes, const Statistic& statistic,
              const Resampling& resampling) {
  Index n = 0;
  for (const auto& members : classes) n += Index(members.size());
  // Swapping two equal groups is always a tie. Enumerating up to twice the number asked for keeps
  // the smallest random p-value, 1 / (B + 1), from undercutting the exact one, 2 / orders.
  const double orders = count_orders(classes);
  if (orders <= 2 * double(resampling.count + 1) && orders * double(n) < 0x1p53) {
    const auto total = static_cast<Index>(orders);
    return tally(context, n, total, statistic,
                 [&](Index r, Order& order) { unrank(classes, total, r, order); });
  }
  return with_observed(tally(context, n, resampling.count, statistic, [&](Index r, Order& order) {
    Random random(resampling.seed, r);
    for (Index i = 0; i < n; ++i) {
      const Index j = random.below(i + 1);
      order[i] = order[j];
      order[j] = i;
    }
  }));
}

Tally bootstrap(Context& context, Index n, const Statistic& statistic,
                const Resampling& resampling) {
  return with_observed(tally(context, n, resampling.count, statistic, [&](Index r, Order& order) {
    Random random(resampling.seed, r);
    for (Index& item : order) item = random.below(n);
  }));
}

}  // namespace ecdm
