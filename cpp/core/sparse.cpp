#include "core/sparse.hpp"

namespace ecdm {

void add_sparse_gram(Context& context, const SparseColumns& x, MatrixRef out) {
  // Each thread owns every workers-th row of the result, so each entry is summed in column order.
  const Index columns = Index(x.starts.size()) - 1, n = out.rows();
  double flops = 0;
  for (Index k = 0; k < columns; ++k) {
    const auto count = double(x.starts[k + 1] - x.starts[k]);
    flops += count * count;
  }
  const int workers = context.workers(n, flops);
  std::vector<int> owners(n);
  for (Index i = 0; i < n; ++i) owners[i] = int(i % workers);
  context.parallel_for(workers, workers, [&](Index task, int) {
    for (Index k = 0; k < columns; ++k) {
      for (Index a = x.starts[k]; a < x.starts[k + 1]; ++a) {
        context.checkpoint(a);
        if (owners[x.rows[a]] != task) continue;
        double* row = out.row(x.rows[a]).data();
        for (Index b = x.starts[k]; b <= a; ++b) row[x.rows[b]] += x.values[a] * x.values[b];
      }
    }
  });
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    out.col(i).head(i) = out.row(i).head(i).transpose();
  }
}

}  // namespace ecdm
