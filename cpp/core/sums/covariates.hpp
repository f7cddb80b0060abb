// The U-centred matrix, given covariates: zero on the diagonal, and orthogonal to their columns.
//
// With R the projection off those columns, it is R G R - R diag(d) R, where d solves
// (R o R) d = diag(R G R) and o is the entrywise product.
#pragma once

#include "core/sums/u_centred.hpp"

namespace ecdm {

struct Covariates {
  Matrix basis;    // Orthonormal rows that span the design. None, if there are no covariates.
  Matrix inverse;  // A generalised inverse of R o R.
};

// Replaces a symmetric m by R m R.
void residualise(Context& context, MatrixRef m, const ConstMatrixRef& basis);

// Replaces a scaled U-centred matrix by the one given the covariates, and returns its sums.
USums remove_covariates(Context& context, MatrixRef u_centred, const Covariates& covariates);

// A centred Gram matrix's eigenvalue below this share of their mean may be a direction that was
// regressed out, in data that was then rounded.
constexpr double kLackingShare = 1e-7;

// Whether m - shift I is positive definite. It overwrites m, and is meant for small matrices.
bool is_definite(Context& context, MatrixRef m, double shift);

}  // namespace ecdm
