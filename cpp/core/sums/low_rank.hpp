// A set with far fewer columns than rows, whose sums are found on the columns' side.
//
// With X its centred columns, the U-centred matrix is B = X X' + e 1' + 1 e' less its diagonal, the
// excess. So tr(U^3) follows from the m x m matrix X' X, and from one sum over U's entries.
#pragma once

#include "core/sums/u_centred.hpp"

namespace ecdm {

// tr(U^3) for U = L' R - diag(d), where d is the diagonal of L' R. It is
//
//     tr((R L')^3) - 3 sum_i d_i sum_j U_ij^2 - sum_i d_i^3,
//
// given the core R L', which it overwrites, and that double sum. It takes a sixth of the time for
// any leading rows and columns of the core that are `symmetric`.
double low_rank_trace_of_cube(Context& context, MatrixRef core, Index symmetric,
                              double weighted_squares, const Row& diagonal,
                              GramWorkspace& workspace);

class LowRankSet {
 public:
  // Returns false if the set is constant, out of range, or ruled by a few stray samples, which
  // would cost these formulas their digits.
  bool read(Context& context, const View& set, GramWorkspace& workspace);

  int exponent() const { return exponent_; }
  const Row& excess() const { return excess_; }

  // The sums over all of U's entries, a band at a time. U itself is kept only if `out` is given.
  EntrySums entry_sums(Context& context, const ConstMatrixRef& weights, double* out,
                       GramWorkspace& workspace);

  double trace_of_cube(Context& context, double weighted_squares, GramWorkspace& workspace) const;

  // X', with the samples in its columns.
  Eigen::Map<const Matrix> features() const { return {columns_, m_, n_}; }

 private:
  Buffer buffer_;
  double* columns_ = nullptr;  // X, column after column, and then the centred effects.
  Index n_ = 0, m_ = 0;
  int exponent_ = 0;  // All but `columns_` are divided by 2^exponent.
  Matrix scatter_;    // The products of those m + 1 columns.
  Row norms_, effects_, excess_;
};

}  // namespace ecdm
