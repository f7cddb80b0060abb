#include "core/passes/gather.hpp"

#include <cstring>

namespace ecdm {
namespace {

// A column of a C-ordered array touches a page for each cell, so the rows go a few at a time.
constexpr Index kRowsAtOnce = 16;

template <std::size_t kSize>
void copy_rows(const View x, Range rows, char* out) {
  static constexpr auto kStep = Index(kSize);
  for (Index k = 0; k < x.cols; ++k, out += x.rows * kStep) {
    const char* from = static_cast<const char*>(x.data) + x.columns[k] * x.col_stride * kStep;
    Eigen::internal::prefetch(out +
                              (std::min<Index>(8, x.cols - 1 - k) * x.rows + rows.begin) * kStep);
    for (Index i = rows.begin; i < rows.end; ++i)
      std::memcpy(out + i * kStep, from + i * x.row_stride * kStep, kSize);
  }
}

}  // namespace

void gather(Context& context, const View& x, void* out) {
  const auto copy = x.item_size == 1    ? copy_rows<1>
                    : x.item_size == 2  ? copy_rows<2>
                    : x.item_size == 4  ? copy_rows<4>
                    : x.item_size == 8  ? copy_rows<8>
                    : x.item_size == 16 ? copy_rows<16>
                                        : copy_rows<sizeof(long double)>;
  const Index tasks = ceil_div(x.rows, 4 * kRowsAtOnce);  // Threads should not share a cache line.
  const int workers = context.workers(tasks, 64.0 * double(x.rows) * double(x.cols));
  context.parallel_for(tasks, workers, [&](Index task, int) {
    const Range rows = piece({0, x.rows}, task, tasks);
    for (Index i = rows.begin; i < rows.end; i += kRowsAtOnce)
      copy(x, {i, std::min(i + kRowsAtOnce, rows.end)}, static_cast<char*>(out));
  });
}

}  // namespace ecdm
