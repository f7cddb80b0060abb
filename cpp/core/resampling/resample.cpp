#include "core/resampling/resample.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/support/matrix.hpp"

namespace ecdm {
namespace {

Draws shuffles(const Orders& orders, const Resampling& resampling) {
  return {orders.items(), resampling.count, false, [&orders, resampling](Index r, Order& order) {
            Random random(resampling.seed, r);
            orders.shuffle(random, order);
          }};
}

// Makes exact the values that could be ties, or the largest of their draw.
void settle(const Statistics& statistics, const std::vector<Order>& orders,
            const Eigen::ArrayXd& observed, bool with_maxima, DrawBlock values) {
  const double margin = statistics.error + statistics.tolerance;
  Eigen::Array<double, 1, kDraws> near_top;
  near_top.setConstant(HUGE_VAL);
  if (with_maxima) near_top = values.colwise().maxCoeff() - 2 * statistics.error;
  for (Index s = 0; s < statistics.count; ++s) {
    for (Index w = 0; w < Index(orders.size()); ++w) {
      if (std::abs(values(s, w) - observed[s]) <= margin || values(s, w) >= near_top[w])
        values(s, w) = statistics.exact(s, orders[w]);
    }
  }
}

}  // namespace

Statistics one_by_one(Context& context, const Statistic& statistic, double scale) {
  const auto of = [&context, statistic, scale](const auto& orders, auto& own, DrawBlock out) {
    for (std::size_t w = 0; w < orders.size(); ++w) {
      if (statistic.flops > 1e6) context.checkpoint();
      out(0, Index(w)) = scale * statistic.of(orders[w], own.scratch);
    }
  };
  return {1, of, statistic.flops, scale * statistic.tolerance};
}

std::vector<Tally> tally(Context& context, const Draws& draws, const Statistics& statistics,
                         Row* maxima) {
  static constexpr double kFlopsPerTask = 4e6;
  struct Worker : DrawWorkspace {
    Buffer values;
    std::vector<Order> orders;
    std::vector<Index> below, above;
  };
  const Index n = draws.items, count = statistics.count;
  const double flops = statistics.flops + 100.0 * double(n);
  const Index step = round_up(Index(kFlopsPerTask / flops) + 1, kDraws);
  const Index tasks = ceil_div(draws.count, step);
  std::vector<Worker> workers(std::max(context.workers(tasks, flops * double(draws.count)), 1));
  for (Worker& own : workers) own.below = own.above = std::vector<Index>(count);
  const auto values_of = [&](Worker& own) {
    const DrawBlock values = zero_block(own.values, count);
    statistics.of(own.orders, own, values);
    return values;
  };

  // The observed values go the same way as the drawn ones, and so round as they do.
  Order& identity = workers[0].orders.emplace_back(n);
  std::iota(identity.begin(), identity.end(), Index{0});
  Eigen::ArrayXd observed(count);
  if (statistics.exact) {
    for (Index s = 0; s < count; ++s) observed[s] = statistics.exact(s, identity);
  } else {
    observed = values_of(workers[0]).col(0);
  }

  context.parallel_for(tasks, int(workers.size()), [&](Index task, int worker) {
    Worker& own = workers[worker];
    for (Index r = task * step; r < std::min((task + 1) * step, draws.count); r += kDraws) {
      const Index width = std::min(kDraws, draws.count - r);
      own.orders.resize(width, Order(n));
      for (Index w = 0; w < width; ++w) draws.draw(r + w, own.orders[w]);
      const DrawBlock block = values_of(own);
      if (statistics.exact) settle(statistics, own.orders, observed, maxima != nullptr, block);
      for (Index s = 0; s < count; ++s) {
        const auto values = block.row(s).head(width);  // A NaN is a tie, which is cautious.
        own.below[s] += (values < observed[s] - statistics.tolerance).count();
        own.above[s] += (values > observed[s] + statistics.tolerance).count();
        if (maxima) maxima->segment(r, width) = values.max(maxima->segment(r, width).array());
      }
    }
  });

  const Index total = draws.count + !draws.is_exact;
  if (maxima && !draws.is_exact) (*maxima)[draws.count] = HUGE_VAL;
  std::vector<Tally> tallies(count, {total, total, total});
  for (const Worker& own : workers) {
    for (Index s = 0; s < count; ++s)
      tallies[s].at_least -= own.below[s], tallies[s].at_most -= own.above[s];
  }
  return tallies;
}

Classes consecutive_classes(const std::vector<Index>& sizes) {
  Classes classes;
  Index start = 0;
  for (const Index size : sizes) {
    Order& members = classes.emplace_back(size);
    std::iota(members.begin(), members.end(), start);
    start += size;
  }
  return classes;
}

// Swapping two equal groups is always a tie. Enumerating up to twice the number asked for keeps
// the smallest random p-value, 1 / (B + 1), from undercutting the exact one, 2 / orders.
bool can_enumerate(const Orders& orders, const Resampling& resampling) {
  const double count = orders.count();
  return count <= 2 * double(resampling.count + 1) && count * double(orders.items()) < 0x1p53;
}

Draws permutations(const Orders& orders, const Resampling& resampling) {
  if (!can_enumerate(orders, resampling)) return shuffles(orders, resampling);
  return {orders.items(), static_cast<Index>(orders.count()), true,
          [&orders](Index r, Order& order) { orders.unrank(r, order); }};
}

Draws inverses(Draws draws) {
  draws.draw = [draw = draws.draw](Index r, Order& order) {
    Order drawn(order.size());
    draw(r, drawn);
    for (std::size_t i = 0; i < order.size(); ++i) order[drawn[i]] = Index(i);
  };
  return draws;
}

Draws sign_flips(Index n, const Resampling& resampling) {
  if (n <= 52 && Index{1} << (n - 1) <= resampling.count + 1) {
    return {n, Index{1} << (n - 1), true, [n](Index r, Order& order) {
              for (Index i = 0; i < n; ++i) order[i] = -(r >> i & 1);
            }};
  }
  return {n, resampling.count, false, [resampling](Index r, Order& order) {
            Random random(resampling.seed, r);
            for (Index& item : order) item = -random.below(2);
          }};
}

Tally permute(Context& context, const Orders& orders, const Statistic& statistic,
              const Resampling& resampling) {
  return tally(context, permutations(orders, resampling), one_by_one(context, statistic))[0];
}

Tally draw_orders(Context& context, const Orders& orders, const Statistic& statistic,
                  const Resampling& resampling) {
  const Tally all = tally(context, shuffles(orders, resampling), one_by_one(context, statistic))[0];
  return {all.at_least - 1, all.at_most - 1, all.total - 1};
}

Tally bootstrap(Context& context, Index n, const Statistic& statistic,
                const Resampling& resampling) {
  const auto draw = [&](Index r, Order& order) {
    Random random(resampling.seed, r);
    for (Index& item : order) item = random.below(n);
  };
  return tally(context, {n, resampling.count, false, draw}, one_by_one(context, statistic))[0];
}

}  // namespace ecdm
