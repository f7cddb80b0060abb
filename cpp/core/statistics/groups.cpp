#include "core/statistics/groups.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ecdm {
namespace {

// The groups' traces for any regrouping of the samples of a U-centred matrix, in O(n^2).
class Regrouping {
 public:
  Regrouping(const Kernel& kernel, const ConstMatrixRef& u_centred, const std::vector<Index>& sizes)
      : kernel_(kernel),
        u_centred_(u_centred),
        squared_(u_centred.cwiseAbs2()),
        row_squares_(squared_.colwise().sum()),
        sizes_(sizes),
        largest_(std::max_element(sizes.begin(), sizes.end()) - sizes.begin()) {}

  double flops() const { return 8.0 * double(n() * (n() - sizes_[largest_] + 4 * k())); }

  // Calls visit(g, h, the mean entry between the groups, the estimate of tr(Sigma_g Sigma_h)).
  template <class Visit>
  void estimate(const Order& order, std::vector<double>& scratch, Visit visit) const {
    scratch.assign(2 * k() * n() + 3 * k() * k(), 0.0);
    double* next = scratch.data();
    const auto take = [&](Index columns) {
      return Eigen::Map<Matrix>(std::exchange(next, next + k() * columns), k(), columns);
    };
    // Each sample's sums over each group. The largest group's are what the others leave.
    auto with = take(n()), squares_with = take(n());
    for_each_member(order, [&](Index g, Index i) {
      if (g == largest_) return;
      kernel_.add_scaled(&with(g, 0), u_centred_.row(i).data(), 1, n());
      kernel_.add_scaled(&squares_with(g, 0), squared_.row(i).data(), 1, n());
    });
    squares_with.row(largest_) = row_squares_;
    for (Index g = 0; g < k(); ++g) {
      if (g == largest_) continue;
      with.row(largest_) -= with.row(g);
      squares_with.row(largest_) -= squares_with.row(g);
    }

    auto sums = take(k()), squares = take(k()), squared_sums = take(k());
    for_each_member(order, [&](Index g, Index i) {
      for (Index h = 0; h < k(); ++h) {
        sums(g, h) += with(h, i);
        squares(g, h) += squares_with(h, i);
        squared_sums(g, h) += with(h, i) * with(h, i);
      }
    });

    for (Index g = 0; g < k(); ++g) {
      for (Index h = 0; h < k(); ++h) {
        const double a = double(sizes_[g]), b = double(sizes_[h]), total = sums(g, h) * sums(g, h);
        const double trace =
            g == h
                ? (squares(g, g) - (2 * squared_sums(g, g) - total / (a - 1)) / (a - 2)) /
                      (a * (a - 3))
                : (squares(g, h) - squared_sums(g, h) / b - (squared_sums(h, g) - total / b) / a) /
                      ((a - 1) * (b - 1));
        visit(g, h, sums(g, h) / (a * (b - (g == h))), trace);
      }
    }
  }

  // Calls visit(g, i) for each sample. order[i] is the sample whose group sample i takes.
  template <class Visit>
  void for_each_member(const Order& order, Visit visit) const {
    for (Index i = 0; i < n(); ++i) visit(group_of_[order[i]], i);
  }

 private:
  Index n() const { return u_centred_.rows(); }
  Index k() const { return Index(sizes_.size()); }

  std::vector<Index> groups() const {
    std::vector<Index> groups;
    for (Index g = 0; g < k(); ++g) groups.insert(groups.end(), sizes_[g], g);
    return groups;
  }

  const Kernel& kernel_;
  const ConstMatrixRef& u_centred_;
  Matrix squared_;
  Row row_squares_;
  const std::vector<Index>& sizes_;
  Index largest_;
  std::vector<Index> group_of_ = groups();
};

// t / sqrt(1 + t^2) for t = estimate / sqrt(variance), which orders regroupings as t does. It stays
// finite, and keeps its ties, when groups lie so far apart that rounding has erased their spread.
double bounded_ratio(double estimate, double variance) {
  return estimate / std::sqrt(estimate * estimate + std::max(variance, 0.0));
}

}  // namespace

Tally permute_studentized(Context& context, const ConstMatrixRef& u_centred, const Row& excess,
                          const std::vector<Index>& sizes, const ConstMatrixRef& contrast,
                          const Resampling& resampling) {
  const Regrouping groups(context.kernel(), u_centred, sizes);
  const bool has_traces = *std::min_element(sizes.begin(), sizes.end()) >= 4;
  Row shares(contrast.rows());
  for (Index g = 0; g < shares.size(); ++g)
    shares[g] = contrast(g, g) / double(sizes[g] * sizes[g]);
  const auto both = [&](const std::vector<Order>& orders, DrawWorkspace& own, DrawBlock values) {
    Eigen::Map<Matrix> sums(own.terms.reserve(2 * contrast.rows()), 2, contrast.rows());
    for (Index w = 0; w < Index(orders.size()); ++w) {
      if (groups.flops() > 1e6) context.checkpoint();
      double estimate = 0, variance = 0, noise = 0;
      sums.setZero();  // Of each group's squared norms, and of their squares.
      groups.for_each_member(orders[w], [&](Index g, Index i) {
        const double norm = std::max(excess[i], 0.0);
        sums(0, g) += norm, sums(1, g) += norm * norm;
        // tr(S_g) is the group's mean excess, less the mean entry between its samples.
        noise += shares[g] * excess[i];
      });
      groups.estimate(orders[w], own.scratch, [&](Index g, Index h, double mean, double trace) {
        const double weight = contrast(g, h), pairs = double(sizes[g] * (sizes[h] - (g == h)));
        if (!has_traces) trace = (sums(0, g) * sums(0, h) - (g == h) * sums(1, g)) / pairs;
        estimate += weight * mean;
        variance += 2 * weight * weight * trace / pairs;
        if (g == h) noise -= weight * mean / double(sizes[g]);
      });
      values(0, w) = bounded_ratio(estimate, variance);
      values(1, w) = bounded_ratio(estimate, noise * noise);
    }
  };
  const Orders orders(consecutive_classes(sizes));
  const std::vector<Tally> tallies =
      tally(context, permutations(orders, resampling), {2, both, groups.flops(), 1e-9});
  return tallies[0].at_least >= tallies[1].at_least ? tallies[0] : tallies[1];
}

Tally permute_covariances(Context& context, const ConstMatrixRef& u_centred, Index n1,
                          const Resampling& resampling) {
  const std::vector<Index> sizes{n1, u_centred.rows() - n1};
  const Regrouping groups(context.kernel(), u_centred, sizes);
  const auto z = [&](const Order& order, std::vector<double>& scratch) {
    double estimate = 0, error = 0;
    groups.estimate(order, scratch, [&](Index g, Index h, double, double trace) {
      estimate += g == h ? trace : -trace;
      error += g == h ? 2 * trace / double(sizes[1 - g]) : 0;
    });
    return estimate / error;
  };
  return permute(context, Orders(consecutive_classes(sizes)), {z, groups.flops(), 1e-9},
                 resampling);
}

Tally flip_signs(Context& context, const ConstMatrixRef& w, const Resampling& resampling,
                 Row* maxima) {
  const Index n = w.rows();
  const auto sum = [&](const Order& order, std::vector<double>& signs) {
    signs.resize(n);
    for (Index i = 0; i < n; ++i) signs[i] = order[i] < 0 ? -1 : 1;
    double total = 0;
    for (Index i = 1; i < n; ++i) {
      total += signs[i] * context.kernel().dot(w.row(i).data(), signs.data(), i);
    }
    return total;
  };
  const double norm = w.norm();
  const Statistic half{sum, double(n * n), kTieTolerance * norm};
  const Statistics whole = one_by_one(context, half, maxima ? 2 / norm : 1);
  return tally(context, sign_flips(n, resampling), whole, maxima)[0];
}

}  // namespace ecdm
