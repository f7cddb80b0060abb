#include "core/passes/counts.hpp"

#include <cmath>

namespace ecdm {
namespace {

// Calls body(sample, first, count). A task is several samples, so that threads share few pages.
template <class Body>
void for_each_sample(Context& context, const std::vector<Index>& offsets, Body body) {
  const Index n = Index(offsets.size()) - 1, tasks = std::min<Index>(n, 32);
  const double flops = 32.0 * double(offsets.back() - offsets.front());
  context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
    for (Index i = n * task / tasks; i < n * (task + 1) / tasks; ++i) {
      context.checkpoint(i);
      body(i, offsets[i], offsets[i + 1] - offsets[i]);
    }
  });
}

}  // namespace

void sample_totals(Context& context, const double* cells, const std::vector<Index>& offsets,
                   MatrixRef out) {
  for_each_sample(context, offsets, [&](Index i, Index first, Index count) {
    const auto row = Eigen::ArrayXd::Map(cells + first, count);
    double total = row.sum(), least = count > 0 ? row.minCoeff() : 0;
    if (std::isnan(total)) {
      total = row.isNaN().select(0, row).sum();
      least = row.isNaN().select(0, row).minCoeff();
    }
    out.col(i) << total, std::min(least, 0.0);
  });
}

void scale_counts(Context& context, const double* cells, const std::vector<Index>& offsets,
                  const Row& scales, const ConstMatrixRef& corrections, double* out) {
  const Index pieces = corrections.cols() / kPieceTerms;
  for_each_sample(context, offsets, [&](Index i, Index first, Index count) {
    const double scale = scales[i];
    // A missing value fails the comparison, and so stays missing.
    for (Index k = first; k < first + count; ++k)
      out[k] = 1 + scale * (cells[k] < 0 ? 0 : cells[k]);
    if (pieces == 0) return;
    const double* table = corrections.row(i).data();
    const double last = double(pieces - 1);
    for (Index k = first; k < first + count; ++k) {
      const double y = out[k], place = double(pieces) - double(pieces) / y;
      const auto piece = Index(std::max(0.0, std::min(last, place)));  // The last, for a NaN.
      const double t = place - double(piece), *c = table + piece * kPieceTerms;
      out[k] = y * (c[0] + t * (c[1] + t * (c[2] + t * (c[3] + t * (c[4] + t * c[5])))));
    }
  });
}

}  // namespace ecdm
