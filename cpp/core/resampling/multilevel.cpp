#include "core/resampling/multilevel.hpp"

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>

namespace ecdm {
namespace {

constexpr Index kParticles = 200, kSurvivors = kParticles / 2;
constexpr Index kPerTask = 10;
// Swaps that a particle tries at each level, for each sample. Near the top and among ties few are
// accepted, and copies would stay alike; so it tries as many as the last level says it needs.
constexpr Index kFewestSwaps = 2, kMostSwaps = 64, kWantedChanges = 3;
// Plain draws stop once this many have passed the observed value, which makes the error 10%.
constexpr Index kEnoughHits = 100;
// With fewer hits than this, splitting is the more precise.
constexpr Index kFewestHits = 20;

std::optional<LogEstimate> plain_estimate(Context& context, const PermutedProduct& product,
                                          const Resampling& resampling) {
  Random seeds(resampling.seed, -1);
  const Statistic statistic = product.statistic();
  Index hits = 0, drawn = 0;
  while (drawn < resampling.count && hits < kEnoughHits) {
    const Index batch = std::min(std::max(drawn, kParticles), resampling.count - drawn);
    hits += draw_orders(context, product.orders(), statistic, {batch, seeds.bits()}).at_least;
    drawn += batch;
    if (double(hits + 2) * double(resampling.count) < double(kFewestHits * drawn)) return {};
  }
  if (hits < kFewestHits) return {};
  const double pvalue = double(hits + 1) / double(drawn + 1);
  return LogEstimate{std::log(pvalue), std::sqrt((1 - pvalue) / double(hits))};
}

// A statistic, rounded so that ties are equal, and a uniform draw that breaks them. Without the
// draw, a level could sit in a large tie for ever.
struct Height {
  double step, draw;
  bool operator<(const Height& other) const {
    return std::tie(step, draw) < std::tie(other.step, other.draw);
  }
};

struct Particle {
  Order order;
  double value;
  Height height;
  Index founder;  // The first level's particle from which this one was copied.
};

// The error that the sizes of the last particles' families imply. Unlike the
// levels' own sum, it grows when swaps fail to make copies independent; but it is the noisier.
double error_from_families(const std::vector<Particle>& particles, Index count) {
  std::vector<Index> sizes(kParticles);
  double related = 0;  // The ordered pairs that share a founder.
  for (Index p = 0; p < count; ++p) related += 2 * double(sizes[particles[p].founder]++);
  const double same = (related + double(count)) / double(count * count);
  return std::sqrt(-std::log1p(-std::min(same - 1.0 / kParticles, 0.9)));
}

class Splitting {
 public:
  Splitting(const PermutedProduct& product, std::uint64_t seed)
      : product_(product), orders_(product.orders()), seed_(seed), stratum_of_(orders_.items()) {
    for (const auto& items : orders_.strata()) {
      for (const Index i : items) stratum_of_[i] = &items;
    }
  }

  LogEstimate run(Context& context, double log_least) {
    const Index n = orders_.items();
    const double target = product_.observed() - product_.tolerance();
    const int workers = context.workers(kParticles, 32.0 * double(kParticles * n * n));
    std::vector<Particle> particles(kParticles);
    context.parallel_for(kParticles, workers, [&](Index p, int) { start(particles[p], p); });

    LogEstimate estimate{0, 0};
    Index swaps = kFewestSwaps * n;
    const auto pass = [&](Index survivors) {
      const double share = double(survivors) / double(kParticles);
      estimate.log_pvalue += std::log(share);
      estimate.error = std::hypot(estimate.error, std::sqrt((1 - share) / double(survivors)));
    };
    for (Index level = 1; estimate.log_pvalue > log_least - 3 * estimate.error - 1; ++level) {
      std::stable_sort(particles.begin(), particles.end(),
                       [](const auto& a, const auto& b) { return b.height < a.height; });
      if (!(particles[kSurvivors].value < target)) {
        const auto is_past = [&](const auto& particle) { return !(particle.value < target); };
        const Index past =
            std::partition(particles.begin(), particles.end(), is_past) - particles.begin();
        pass(past);
        estimate.error = std::max(estimate.error, error_from_families(particles, past));
        break;
      }
      pass(kSurvivors);
      const Height threshold = particles[kSurvivors].height;
      std::copy_n(particles.begin(), kSurvivors, particles.begin() + kSurvivors);
      std::atomic<Index> changes{1};
      context.parallel_for(kParticles / kPerTask, workers, [&](Index task, int) {
        Index own = 0;
        for (Index p = task * kPerTask; p < (task + 1) * kPerTask; ++p) {
          own += move(particles[p], threshold, swaps, level * kParticles + p);
        }
        changes += own;
      });
      swaps = std::clamp(swaps * kWantedChanges * kParticles / changes, kFewestSwaps * n,
                         kMostSwaps * n);
    }
    return estimate;
  }

 private:
  double step_of(double value) const {
    return std::isnan(value) ? 0 : std::floor(value * steps_per_unit_ + 0.5);
  }

  void start(Particle& particle, Index stream) const {
    Random random(seed_, stream);
    particle.founder = stream;
    particle.order.resize(orders_.items());
    orders_.shuffle(random, particle.order);
    particle.value = product_.of(particle.order);
    particle.height = {step_of(particle.value), random.uniform()};
  }

  // A walk that leaves the uniform distribution on the heights above `threshold` as it is. It
  // returns how many of its swaps changed the statistic.
  Index move(Particle& particle, Height threshold, Index swaps, Index stream) const {
    Random random(seed_, stream);
    Order& order = particle.order;
    const auto draw_for = [&](double step) {
      const double least = step > threshold.step ? 0 : threshold.draw;
      return least + (1 - least) * random.uniform();
    };
    Index changes = 0;
    for (Index swap = 0; swap < swaps; ++swap) {
      const Index i = random.below(orders_.items());
      const auto& places = *stratum_of_[i];
      const Index j = places[random.below(Index(places.size()))];
      if (orders_.are_twins(order[i], order[j])) continue;
      if (!product_.places().are_twins(i, j)) {
        const double value = particle.value + product_.change(order, i, j);
        if (value * steps_per_unit_ < threshold.step - 1)
          continue;  // The usual case, decided early.
        const double step = step_of(value);
        if (Height{step, draw_for(particle.height.step)} < threshold) continue;
        changes += step != particle.height.step;
        particle.value = value;
        particle.height.step = step;
      }
      std::swap(order[i], order[j]);
    }
    particle.height.draw = draw_for(particle.height.step);
    return changes;
  }

  const PermutedProduct& product_;
  const Orders& orders_;
  std::uint64_t seed_;
  std::vector<const Order*> stratum_of_;
  double steps_per_unit_ = product_.tolerance() > 1e-290 ? 1 / product_.tolerance() : 0;
};

}  // namespace

LogEstimate multilevel_pvalue(Context& context, const PermutedProduct& product,
                              const Resampling& resampling, double log_least) {
  if (can_enumerate(product.orders(), resampling)) {
    const Tally all = permute(context, product.orders(), product.statistic(), resampling);
    return {std::log(double(all.at_least) / double(all.total)), 0};
  }
  if (const auto plain = plain_estimate(context, product, resampling)) return *plain;
  return Splitting(product, resampling.seed).run(context, log_least);
}

}  // namespace ecdm
