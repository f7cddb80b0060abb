// The Gram matrix of sparse columns, in time that follows their non-zeros.
#pragma once

#include <vector>

#include "core/matrix.hpp"
#include "core/parallel.hpp"

namespace ecdm {

// Compressed sparse columns. Rows rise within each column.
struct SparseColumns {
  std::vector<Index> starts, rows;
  std::vector<double> values;
};

// Adds X X^T, with nothing subtracted, to the symmetric `out`.
void add_sparse_gram(Context& context, const SparseColumns& x, MatrixRef out);

}  // namespace ecdm
