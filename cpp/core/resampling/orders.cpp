#include "core/resampling/orders.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

namespace ecdm {
namespace {

double count_orders(const Classes& classes) {
  double orders = 1, items = 0;
  for (const auto& members : classes) {
    for (std::size_t k = 1; k <= members.size(); ++k) orders = orders * ++items / double(k);
  }
  return orders;
}

double twin_tolerance(const ConstMatrixRef& u_centred, double norm) {
  return kTieTolerance * norm / double(4 * u_centred.rows());
}

bool rows_agree(const ConstMatrixRef& m, Index i, Index j, double tolerance) {
  for (Index k = 0; k < m.rows(); ++k) {
    if (k != i && k != j && !(std::abs(m(i, k) - m(j, k)) <= tolerance)) return false;
  }
  return true;
}

// Twins have the same product with any third item, so sorting by one leaves few pairs to compare.
Classes find_twins(const ConstMatrixRef& m, const std::vector<Index>& items, double tolerance) {
  const Index first = items.front();
  Classes classes{{first}};
  std::vector<Index> rest;
  for (const Index i : items) {
    if (i != first) (rows_agree(m, i, first, tolerance) ? classes.front() : rest).push_back(i);
  }
  const auto key = [&](Index i) { return std::isnan(m(first, i)) ? 0 : m(first, i); };
  std::stable_sort(rest.begin(), rest.end(), [&](Index i, Index j) { return key(i) < key(j); });
  std::size_t near = 1;  // The first class whose key is within the tolerance.
  for (const Index i : rest) {
    while (near < classes.size() && key(classes[near].front()) < key(i) - tolerance) ++near;
    std::size_t c = near;
    while (c < classes.size() && !rows_agree(m, i, classes[c].front(), tolerance)) ++c;
    if (c == classes.size()) classes.emplace_back();
    classes[c].push_back(i);
  }
  return classes;
}

// A quick proof that a small matrix has no twins, from its first two rows.
bool surely_lacks_twins(const ConstMatrixRef& m, double tolerance) {
  const Index n = m.rows();
  if (n > 128) return false;
  const auto is_near = [&](double a, double b) { return std::abs(a - b) <= tolerance; };
  const double* first = m.row(0).data();
  bool may_agree = is_near(m(0, 2), m(1, 2));
  for (Index j = 2; j < n; ++j) {
    may_agree |= is_near(m(1, j), m(1, 0));
    for (Index i = 1; i < j; ++i) may_agree |= is_near(first[i], first[j]);
  }
  return !may_agree;
}

// The classes of equal samples, which are the columns of `features`, in each stratum.
std::vector<Classes> equal_samples(const ConstMatrixRef& features, const Strata& strata) {
  // Unequal samples almost never share their projection on a direction of irrational entries.
  Row keys = Row::Zero(features.cols());
  for (Index k = 0; k < features.rows(); ++k)
    keys += std::sqrt(double(k + 2) + double(EIGEN_PI)) * features.row(k);
  const double tolerance = kTieTolerance / 10 * keys.cwiseAbs().maxCoeff();
  std::vector<Classes> found;
  std::vector<std::pair<double, Index>> sorted;
  for (const auto& items : strata) {
    sorted.clear();
    for (const Index i : items) sorted.emplace_back(keys[i], i);
    std::sort(sorted.begin(), sorted.end());
    const auto ties = [&](auto a, auto b) { return b.first - a.first <= tolerance; };
    if (strata.size() == 1 &&
        std::adjacent_find(sorted.begin(), sorted.end(), ties) == sorted.end())
      return {};
    Classes& classes = found.emplace_back();
    for (std::size_t k = 0; k < sorted.size(); ++k) {
      if (k == 0 || !ties(sorted[k - 1], sorted[k])) classes.emplace_back();
      classes.back().push_back(sorted[k].second);
    }
  }
  return found;
}

// The log of the number of ways to swap whole classes that leave each entry(i, j) as it is. Groups
// of one size may be interchangeable; so may the two arms of a balanced design in strata.
template <class Entry>
double log_symmetries(const std::vector<Classes>& strata, Index n, Entry entry, double tolerance) {
  constexpr std::size_t kMostGroups = 64;
  using Pairs = std::vector<std::pair<const Order*, const Order*>>;
  const auto can_exchange = [&](const Pairs& pairs) {
    Order order(n);
    std::iota(order.begin(), order.end(), Index{0});
    for (const auto& [a, b] : pairs) {
      for (std::size_t k = 0; k < a->size(); ++k) std::swap(order[(*a)[k]], order[(*b)[k]]);
    }
    for (const auto& pair : pairs) {
      for (const Classes& classes : strata) {
        for (const auto& members : classes) {  // One member stands for its twins.
          const Index i = pair.first->front(), k = members.back();
          if (!(std::abs(entry(i, k) - entry(order[i], order[k])) <= tolerance)) return false;
        }
      }
    }
    return !pairs.empty();
  };
  if (strata.size() > 1) {
    Pairs arms;
    for (const Classes& classes : strata) {
      if (classes.size() == 2 && classes[0].size() == classes[1].size())
        arms.emplace_back(&classes[0], &classes[1]);
    }
    return can_exchange(arms) ? std::log(2.0) : 0;
  }
  const Classes& classes = strata.front();
  double total = 0;
  for (std::size_t c = 1; c < classes.size() && classes.size() <= kMostGroups; ++c) {
    int alike = 1;
    for (std::size_t d = 0; d < c && classes[c].size() > 1; ++d)
      alike += classes[d].size() == classes[c].size() && can_exchange({{&classes[c], &classes[d]}});
    total += std::log(double(alike));
  }
  return total;
}

// The log of a product of many factors, which could underflow.
class LogProduct {
 public:
  void operator*=(double factor) {
    if ((product_ *= factor) < 1e-200) log_ += std::log(std::exchange(product_, 1));
  }
  double log() const { return log_ + std::log(product_); }

 private:
  double product_ = 1, log_ = 0;
};

// The log of the share of orders that only swap twins, or whole classes.
double log_share_of_ties(const std::vector<Classes>& strata, double log_swaps) {
  LogProduct share;
  for (const Classes& classes : strata) {
    double items = 0;
    for (const auto& members : classes) {
      for (std::size_t k = 1; k <= members.size(); ++k) share *= double(k) / ++items;
    }
  }
  return std::min(share.log() + log_swaps, 0.0);
}

double log_share_of_one_order(Index n) {
  LogProduct share;
  for (Index k = 1; k <= n; ++k) share *= 1 / double(k);
  return share.log();
}

}  // namespace

Strata strata_of(Index n, const std::vector<Index>& codes) {
  Strata strata(codes.empty() ? 1 : n);
  if (codes.empty()) strata[0].reserve(n);
  for (Index i = 0; i < n; ++i) strata[codes.empty() ? 0 : codes[i]].push_back(i);
  const auto is_empty = [](const auto& items) { return items.empty(); };
  strata.erase(std::remove_if(strata.begin(), strata.end(), is_empty), strata.end());
  return strata;
}

Orders::Orders(const Classes& classes) : classes_{classes} {
  Index n = 0;
  for (const auto& members : classes) n += Index(members.size());
  strata_ = strata_of(n);
  number_classes(n);
}

Orders::Orders(const ConstMatrixRef& u_centred, double norm, const Strata& strata)
    : strata_(strata) {
  const double tolerance = twin_tolerance(u_centred, norm);
  for (const auto& items : strata) classes_.push_back(find_twins(u_centred, items, tolerance));
  number_classes(u_centred.rows());
  log_symmetries_ = log_symmetries(classes_, u_centred.rows(), std::cref(u_centred), 2 * tolerance);
}

void Orders::number_classes(Index n) {
  class_of_.resize(n);
  for (const Classes& classes : classes_) {
    for (const auto& members : classes) {
      for (const Index i : members) class_of_[i] = members.front();
    }
  }
}

double Orders::count() const {
  double orders = 1;
  for (const Classes& classes : classes_) orders *= count_orders(classes);
  return orders;
}

double Orders::log_least_share() const { return log_share_of_ties(classes_, log_symmetries_); }

double Orders::log_least_share(const ConstMatrixRef& u_centred, double norm, const Strata& strata) {
  if (strata.size() > 1 || !surely_lacks_twins(u_centred, twin_tolerance(u_centred, norm))) {
    return Orders(u_centred, norm, strata).log_least_share();
  }
  return log_share_of_one_order(u_centred.rows());
}

double Orders::log_least_share_of_samples(const ConstMatrixRef& features, const Strata& strata) {
  const Index n = features.cols();
  const std::vector<Classes> classes = equal_samples(features, strata);
  if (classes.empty()) return log_share_of_one_order(n);
  const auto product = [&](Index i, Index j) { return features.col(i).dot(features.col(j)); };
  Row norms = Row::Zero(n);
  for (Index k = 0; k < features.rows(); ++k) norms += features.row(k).cwiseAbs2();
  const double tolerance = 10 * kTieTolerance * norms.maxCoeff();
  return log_share_of_ties(classes, log_symmetries(classes, n, product, tolerance));
}

// Within a stratum, the orders are sorted by the class in each place.
void Orders::unrank(Index rank, Order& order) const {
  std::vector<Index> left;
  for (std::size_t s = 0; s < strata_.size(); ++s) {
    const Classes& classes = classes_[s];
    auto total = static_cast<Index>(count_orders(classes));
    Index own = rank % total, places = Index(strata_[s].size());
    rank /= total;
    left.clear();
    for (const auto& members : classes) left.push_back(Index(members.size()));
    for (const Index place : strata_[s]) {
      std::size_t c = 0;
      while (own >= total * left[c] / places) own -= total * left[c++] / places;
      total = total * left[c] / places--;
      order[place] = classes[c][--left[c]];
    }
  }
}

void Orders::shuffle(Random& random, Order& order) const {
  for (const auto& items : strata_) {
    for (Index i = 0; i < Index(items.size()); ++i) {
      const Index j = random.below(i + 1);
      order[items[i]] = order[items[j]];
      order[items[j]] = items[i];
    }
  }
}

}  // namespace ecdm
