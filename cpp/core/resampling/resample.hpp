// The one resampling engine. Resample r is a function of the seed and r alone, so that the threads
// can take them in any order.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "core/resampling/orders.hpp"
#include "core/support/parallel.hpp"

namespace ecdm {

struct Resampling {
  Index count;
  std::uint64_t seed;
};

// Counts that include the data as observed, so that a p-value is at_least / total: (b + 1) / (B +
// 1) for random resamples, and exact for an enumeration.
struct Tally {
  Index at_least, at_most, total;
};

struct Statistic {
  // Takes a reordering of the items, and scratch space that belongs to the thread.
  std::function<double(const Order&, std::vector<double>&)> of;
  double flops;
  double tolerance;  // Values this close to the observed one are ties.
};

// The resamples of a test: all that there are, if it is exact.
struct Draws {
  Index items, count;
  bool is_exact;
  std::function<void(Index, Order&)> draw;
};

// A row for each sample or statistic, and a column for each draw of a block.
using DrawBlock = Eigen::Map<Eigen::Array<double, Eigen::Dynamic, kDraws, Eigen::RowMajor>>;

inline DrawBlock zero_block(Buffer& buffer, Index rows) {
  return DrawBlock(buffer.reserve(rows * kDraws), rows, kDraws).setZero();
}

// One thread's scratch for statistics.
struct DrawWorkspace {
  Buffer draws, terms;
  std::vector<double> scratch;
};

// Several statistics, which take a block of up to kDraws orders at once.
struct Statistics {
  Index count;
  std::function<void(const std::vector<Order>&, DrawWorkspace&, DrawBlock)> of;  // Given zeros.
  double flops;                                                                  // For one draw.
  double tolerance;
  // If `of` may be off by `error`, exact(s, order) settles each value that a count could turn on.
  double error = 0;
  std::function<double(Index, const Order&)> exact = {};
};

// Takes the orders one by one, and multiplies the values by `scale`.
Statistics one_by_one(Context& context, const Statistic& statistic, double scale = 1);

// Each statistic's tally. If given, maxima[r] is raised to their largest value under draw r. The
// data as observed follows random draws there, as infinity.
std::vector<Tally> tally(Context& context, const Draws& draws, const Statistics& statistics,
                         Row* maxima = nullptr);

// Groups of these sizes, one after another.
Classes consecutive_classes(const std::vector<Index>& sizes);

bool can_enumerate(const Orders& orders, const Resampling& resampling);

// The distinct orders if they are few, and random ones if not. `orders` must outlive them.
Draws permutations(const Orders& orders, const Resampling& resampling);

// The inverse of each: moving one block by these is moving the other by the first.
Draws inverses(Draws draws);

// Every way to flip the signs of n items if those are few, and random ways if not. A flipped item
// is negative in the order. Flipping them all must change nothing.
Draws sign_flips(Index n, const Resampling& resampling);

Tally permute(Context& context, const Orders& orders, const Statistic& statistic,
              const Resampling& resampling);

// Random orders alone: the data as observed is not counted.
Tally draw_orders(Context& context, const Orders& orders, const Statistic& statistic,
                  const Resampling& resampling);

// Draws n of the n items with replacement.
Tally bootstrap(Context& context, Index n, const Statistic& statistic,
                const Resampling& resampling);

}  // namespace ecdm
