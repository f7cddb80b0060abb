// The passes over sparse columns, in time that follows their non-zeros.
#pragma once

#include <vector>

#include "core/passes/features.hpp"
#include "core/passes/gram.hpp"

namespace ecdm {

// Compressed sparse columns. Rows rise within each column.
struct SparseColumns {
  std::vector<Index> starts;
  std::vector<std::int32_t> rows;
  std::vector<double> values;

  Index cols() const { return Index(starts.size()) - 1; }
};

// As add_gram, for groups of these sizes. The anchors are subtracted from the products, so no
// column may have a mean that is large beside its spread.
void add_sparse_gram(Context& context, const SparseColumns& x, const std::vector<Index>& sizes,
                     Anchors anchors, MatrixRef out);

// As feature_forms, for the columns that fill at most a quarter of the rows and have no anchor to
// lose. Returns the others, for which the kernel is faster or keeps more digits.
std::vector<Index> sparse_feature_forms(Context& context, const SparseColumns& x,
                                        const QuadraticForm& form, MatrixRef out);

// Fills and scales, in place, the stored values of columns of `rows` rows. Zeros stay zeros, so
// only a column that has none is shifted.
void prepare_sparse(Context& context, const std::vector<Index>& starts, double* values, Index rows,
                    Preparation preparation);

}  // namespace ecdm
