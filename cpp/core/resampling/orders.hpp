// The orders that a design's samples could have come in.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"
#include "core/support/random.hpp"

namespace ecdm {

// order[place] is the item that stands there.
using Order = std::vector<Index>;

// Items in one class can swap places without changing the statistic.
using Classes = std::vector<std::vector<Index>>;

// Items move only within their stratum. Each lists its items in rising order.
using Strata = std::vector<std::vector<Index>>;

// Rounding in a Gram matrix, relative to its U-centred matrix, grows with the root of p.
constexpr double kTieTolerance = 1e-10;

// The items 0 .. n - 1, by their codes; all in one stratum if there are no codes.
Strata strata_of(Index n, const std::vector<Index>& codes = {});

class Orders {
 public:
  // One stratum, with these classes.
  explicit Orders(const Classes& classes);

  // The classes are a U-centred matrix's twins: duplicated samples, or the members of a group.
  Orders(const ConstMatrixRef& u_centred, double norm, const Strata& strata);

  Index items() const { return Index(class_of_.size()); }
  const Strata& strata() const { return strata_; }
  bool are_twins(Index i, Index j) const { return class_of_[i] == class_of_[j]; }

  // The number of distinct orders, which may be infinite.
  double count() const;

  // The logarithm of the least share of the orders that can tie: no p-value is below it.
  double log_least_share() const;
  // The same for a U-centred matrix. Most have no twins, and then it builds no classes.
  static double log_least_share(const ConstMatrixRef& u_centred, double norm, const Strata& strata);
  // The same for finite, centred samples, which are the columns of `features`.
  static double log_least_share_of_samples(const ConstMatrixRef& features, const Strata& strata);

  // Distinct order number `rank`; and any order, uniformly.
  void unrank(Index rank, Order& order) const;
  void shuffle(Random& random, Order& order) const;

 private:
  void number_classes(Index n);

  Strata strata_;
  std::vector<Classes> classes_;  // Of each stratum.
  std::vector<Index> class_of_;
  double log_symmetries_ = 0;  // Ways to swap whole classes that change nothing.
};

}  // namespace ecdm
