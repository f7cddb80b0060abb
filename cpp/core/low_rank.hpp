// A set with far fewer columns than rows, whose sums are found on the columns' side.
//
// With X its centred columns, the hollow part is B = X X' + e 1' + 1 e' less its diagonal, the
// excess. So tr(U^3) follows from the m x m matrix X' X, and from one sum over U's entries.
#pragma once

#include "core/hollow.hpp"

namespace ecdm {

// Whether n m^2 flops and a copy cost less than the n^3 / 3 that they save.
bool is_cheaper_by_columns(Index rows, Index columns);

class LowRankSet {
 public:
  // Returns false if the set is constant, out of range, or ruled by a few stray samples, which
  // would cost these formulas their digits.
  bool read(Context& context, const View& set, GramWorkspace& workspace);

  int exponent() const { return exponent_; }

  // The sums over all of U's entries, a band at a time, with no n x n matrix.
  EntrySums entry_sums(Context& context, const ConstMatrixRef& weights, GramWorkspace& workspace);

  // Or U itself, after which `weighted_squares` is that of the EntrySums.
  ScaledHollow hollow(Context& context, Matrix& out, GramWorkspace& workspace);
  double weighted_squares() const { return weighted_squares_; }

  double trace_of_cube(Context& context, double weighted_squares, GramWorkspace& workspace);

  // The logarithm of the share of orders that only swap equal samples.
  double log_least_pvalue() const;

 private:
  View samples() const;

  Buffer buffer_;
  double* columns_ = nullptr;  // X, column after column.
  Index n_ = 0, m_ = 0;
  int exponent_ = 0;
  Matrix scatter_;
  Row norms_, effects_, excess_;
  double weighted_squares_ = 0;
};

}  // namespace ecdm
