// The products of few rows, with the vectors along the features. Nothing is transposed, and no
// product is computed twice; but each tile ends by adding up the lanes of its sums.
// Compiled once for each instruction set, as kernel.cpp is.
#include "kernel/cells.hpp"
#include "kernel/prepare.hpp"

namespace ecdm {
namespace {

// A run of rows stays in L1 while the earlier rows pass by it. A tile keeps a sum for each pair,
// the passing rows and one more in registers: 29 of AVX-512's 32, and all 16 of AVX2's.
constexpr int kRun = kLanes == 8 ? 6 : 4, kPassing = kLanes == 8 ? 4 : 3;

// Narrower vectors move half as much through L2 in the same time, and have fewer lanes to add up.
constexpr Index kMostRows = kLanes == 8 ? 112 : 200;

// Left to itself, GCC would load an operand again for each product.
ECDM_INLINE Vector add_product(Vector a, Vector b, Vector sum) {
#if defined(__GNUC__) && !defined(__clang__) && defined(__FMA__)
  asm volatile("vfmadd231pd %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
  return sum;
#else
  return simd::pmadd(a, b, sum);
#endif
}

// The sums of kCount rows with a run, in the order of the result and padded to whole vectors.
template <int kCount>
class RunSums {
 public:
  ECDM_INLINE RunSums() {
    ECDM_UNROLL
    for (int t = 0; t < kSquares; ++t) {
      ECDM_UNROLL
      for (int l = 0; l < kLanes; ++l) sums_[t][l] = broadcast(0);
    }
  }

  ECDM_INLINE void add(int j, int i, Vector a, Vector b) {
    const int at = j * kRun + i;
    sums_[at / kLanes][at % kLanes] = add_product(a, b, sums_[at / kLanes][at % kLanes]);
  }

  ECDM_INLINE void flush(double* out) const {
    ECDM_UNROLL
    for (int t = 0; t < kSquares; ++t, out += kLanes)
      store(out, simd::padd(load(out), lane_sums(sums_[t])));
  }

 private:
  static constexpr int kSquares = (kCount * kRun + kLanes - 1) / kLanes;
  Vector sums_[kSquares][kLanes];
};

// Hands the rows of the next panel out to the tiles, so that they are asked for at an even pace.
struct Lookahead {
  const char* const* rows;
  Index count, offset, advance;  // In bytes: to the panel, and for each line of the packed rows.
  double share;                  // The rows that a tile takes, for each row that passes in it.
  double taken;
};

// Calls step(k) along whole cache lines of a panel, for a tile that is as much work as `weight`
// passing rows. With no row to ask for, it asks for `idle`, which is in cache.
template <class Step>
ECDM_INLINE void for_each_step(Index width, int weight, Lookahead& ahead, const double* idle,
                               Step step) {
  const char* const* first = ahead.rows + smaller(Index(ahead.taken), ahead.count);
  ahead.taken += ahead.share * weight;
  const char* const* last = ahead.rows + smaller(Index(ahead.taken), ahead.count);
  Index offset = ahead.offset;
  const Index advance = ahead.advance;
  const auto take_line = [&](Index k) ECDM_INLINE_LAMBDA {
    ECDM_UNROLL
    for (int l = 0; l < kLineDoubles; l += kLanes) step(k + l);
  };
  Index k = 0;
  if (last - first <= 1) {  // As is usual, and then it needs no inner loop.
    const char* next = first == last ? reinterpret_cast<const char*>(idle) : *first + offset;
    do {
      prefetch_to_l2(next);
      next += advance;
      take_line(k);
    } while ((k += kLineDoubles) < width);
  } else {
    do {
      for (auto* row = first; row != last; ++row) prefetch_to_l2(*row + offset);
      offset += advance;
      take_line(k);
    } while ((k += kLineDoubles) < width);
  }
}

template <class T>
ECDM_INLINE const T* cells_of(const char* row, Range cols) {
  return reinterpret_cast<const T*>(row) + cols.begin;
}

// The triangular tile on the diagonal. It writes the differences of a run of T to the panel on
// their way, unless they are there already.
template <int kHeight, bool kShifts, class T = double>
void square_run(const Differences& x, Index top, Range cols, double* run, double* out,
                Lookahead& ahead) {
  const T *from[kHeight] = {}, *origin = kShifts ? cells_of<T>(x.origins[top], cols) : nullptr;
  ECDM_UNROLL
  for (int i = 0; i < kHeight * kShifts; ++i) from[i] = cells_of<T>(x.rows[top + i], cols);
  RunSums<kHeight> tile;
  for_each_step(cols.end - cols.begin, kHeight, ahead, run, [&](Index k) ECDM_INLINE_LAMBDA {
    Vector values[kHeight];
    const Parts shift = kShifts ? load_parts(origin + k) : Parts{};
    ECDM_UNROLL
    for (int i = 0; i < kHeight; ++i) {
      double* packed = run + i * kRowStride + k;
      values[i] = kShifts ? load_shifted(from[i] + k, shift.high, shift.low) : load(packed);
      if constexpr (kShifts) store(packed, values[i]);
      ECDM_UNROLL
      for (int j = 0; j <= i; ++j) tile.add(j, i, values[i], values[j]);
    }
  });
  tile.flush(out);
}

// Writes rows that share an origin to the panel, less that origin, and pads them to whole lines.
template <class T>
void shift_rows(const T* origin, const char* const* rows, Index count, Range cols, double* out) {
  const Index width = cols.end - cols.begin, whole = width - width % kLineDoubles;
  for (Index k = 0; k < whole; k += kLanes) {
    const Parts shift = load_parts(origin + k);
    for (Index i = 0; i < count; ++i)
      store(out + i * kRowStride + k,
            load_shifted(cells_of<T>(rows[i], cols) + k, shift.high, shift.low));
  }
  for (Index i = 0; i < count && whole < width; ++i) {
    const T* from = cells_of<T>(rows[i], cols);
    double* to = out + i * kRowStride;
    for (int l = 0; l < kLineDoubles; l += kLanes) store(to + whole + l, broadcast(0));
    for (Index k = whole; k < width; ++k)
      to[k] =
          (high_part(from[k]) - high_part(origin[k])) + (low_part(from[k]) - low_part(origin[k]));
  }
}

void shift_run(const Differences& x, Range rows, Range cols, double* run) {
  for (Index i = rows.begin, count = 1; i < rows.end; i += count, count = 1) {
    while (i + count < rows.end && x.origins[i + count] == x.origins[i]) ++count;
    with_typed_data({x.origins[i], x.dtype, x.item_size, 1, cols.end, 0, 1, nullptr},
                    [&](const auto* origin) {
                      shift_rows(origin + cols.begin, x.rows + i, count, cols,
                                 run + (i - rows.begin) * kRowStride);
                    });
  }
}

// The same tile for any run. Rows of several groups, or that end inside a line, are shifted first.
// So are narrow types, which do not wait for memory.
template <int kHeight>
void start_run(const Differences& x, Range rows, Range cols, double* run, double* out,
               Lookahead& ahead) {
  if constexpr (kHeight > 1) {
    if (rows.end - rows.begin < kHeight)
      return start_run<kHeight - 1>(x, rows, cols, run, out, ahead);
  }
  const Index width = cols.end - cols.begin;
  if (x.origins) {
    bool is_regular = width % kLineDoubles == 0;
    for (Index i = rows.begin; i < rows.end; ++i)
      is_regular &= x.origins[i] == x.origins[rows.begin];
    if (is_regular && x.dtype == Dtype::f64)
      return square_run<kHeight, true>(x, rows.begin, cols, run, out, ahead);
    if (is_regular && x.dtype == Dtype::i64)
      return square_run<kHeight, true, std::int64_t>(x, rows.begin, cols, run, out, ahead);
    shift_run(x, rows, cols, run);
  }
  square_run<kHeight, false>(x, rows.begin, cols, run, out, ahead);
}

// A whole run against the first few of `count` earlier rows.
template <int kCount>
void multiply_passing(const double* run, const double* passing, Index count, Index width,
                      double* out, Lookahead& ahead) {
  if constexpr (kCount > 1) {
    if (count < kCount) return multiply_passing<kCount - 1>(run, passing, count, width, out, ahead);
  }
  RunSums<kCount> tile;
  for_each_step(width, kCount, ahead, run, [&](Index k) ECDM_INLINE_LAMBDA {
    Vector others[kCount];
    ECDM_UNROLL
    for (int j = 0; j < kCount; ++j) others[j] = load(passing + j * kRowStride + k);
    ECDM_UNROLL
    for (int i = 0; i < kRun; ++i) {
      const Vector own = load(run + i * kRowStride + k);
      ECDM_UNROLL
      for (int j = 0; j < kCount; ++j) tile.add(j, i, own, others[j]);
    }
  });
  tile.flush(out);
}

// Calls visit(rows, start) for each run. The first is the short one, as no rows pass by it. A run's
// row i has its sum with row j at start + j kRun + i.
template <class Visit>
Index for_each_run(Index count, Visit visit) {
  Index start = 0;
  for (Range rows{0, (count - 1) % kRun + 1}; rows.begin < count;
       rows = {rows.end, rows.end + kRun}) {
    visit(rows, start);
    start += rows.end * kRun;
  }
  return start;
}

Index sums_size(Index count) {
  return for_each_run(count, [](Range, Index) {}) + kLanes;
}

void multiply_rows(const Differences& x, Range cols, Range next, double* panel, double* sums) {
  Index weight = 0;
  for_each_run(x.count, [&](Range rows, Index) { weight += rows.end; });
  // The hardware follows the rows of a single run by itself.
  const Index count = next.begin < next.end && x.count > kRun ? x.count + 1 : 0;
  const Index width = cols.end - cols.begin;
  Lookahead ahead{x.rows - 1,
                  count,
                  next.begin * x.item_size,
                  kLineDoubles * x.item_size,
                  double(count) / double(weight),
                  0.5};
  for_each_run(x.count, [&](Range rows, Index start) {
    double *run = panel + rows.begin * kRowStride, *out = sums + start;
    start_run<kRun>(x, rows, cols, run, out + rows.begin * kRun, ahead);
    for (Index j = 0; j < rows.begin; j += kPassing)
      multiply_passing<kPassing>(run, panel + j * kRowStride, rows.begin - j, width, out + j * kRun,
                                 ahead);
  });
}

void add_sums(const double* sums, Index count, double* out, Index stride) {
  for_each_run(count, [=](Range rows, Index start) {
    for (Index i = rows.begin; i < rows.end; ++i) {
      for (Index j = 0; j <= i; ++j)
        out[j * stride + i] = out[i * stride + j] += sums[start + j * kRun + i - rows.begin];
    }
  });
}

// Vectors taken at once from a row, so that their sums need not wait for each other.
constexpr int kAcross = kLanes == 8 ? 4 : 2;

// Each column's first finite cell, or zero. A cell less itself is NaN unless it is finite.
ECDM_INLINE Vector first_finite(const double* from, Index stride, Index rows) {
  Vector origin = load(from);
  for (Index i = 1; i < rows && is_any_missing(simd::psub(origin, origin)); ++i)
    origin = if_observed(simd::psub(origin, origin), origin, load(from + i * stride));
  return if_observed(simd::psub(origin, origin), origin, broadcast(0));
}

void stage_rows(const View& x, Range cols, double* panel, GroupTerms& terms) {
  const double* data = static_cast<const double*>(x.data) + cols.begin;
  const Index rows = x.rows, width = cols.end - cols.begin;
  Index stride = x.row_stride;
  if (width < kPreparedWidth) {  // Constant features pad the last block.
    for (Index i = 0; i < rows; ++i) {
      for (Index k = 0; k < kPreparedWidth; ++k)
        panel[i * kRowStride + k] = k < width ? data[i * stride + k] : 0;
    }
    data = panel, stride = kRowStride;
  }
  for (Index first = 0; first < kPreparedWidth; first += kAcross * kLanes) {
    Vector origins[kAcross];
    Observed cells[kAcross];
    ECDM_UNROLL
    for (int v = 0; v < kAcross; ++v)
      origins[v] = first_finite(data + first + v * kLanes, stride, rows);
    for (Index i = 0; i < rows; ++i) {
      ECDM_UNROLL
      for (int v = 0; v < kAcross; ++v) {
        const Index k = first + v * kLanes;
        const Vector cell = simd::psub(load(data + i * stride + k), origins[v]);
        store(panel + i * kRowStride + k, cell);
        cells[v].add(cell);
      }
    }
    ECDM_UNROLL
    for (int v = 0; v < kAcross; ++v) {
      const Index k = first + v * kLanes;
      store(terms.high + k, origins[v]), store(terms.low + k, broadcast(0));
      store(terms.first + k, load(panel + k)), store(terms.count + k, cells[v].count);
      store(terms.sum + k, cells[v].sum), store(terms.squares + k, cells[v].squares);
    }
  }
}

void prepare_rows(double* panel, Index rows, const GroupTerms& terms) {
  for (Index k = 0; k < kPreparedWidth; k += kLanes) {
    const Vector fill = load(terms.fill + k), shift = load(terms.shift + k);
    const Vector scale = load(terms.scale + k);
    store(panel + k, simd::pmul(load(terms.step + k), scale));
    for (double* cells = panel + k + kRowStride; cells < panel + rows * kRowStride;
         cells += kRowStride) {
      store(cells, prepared(load(cells), fill, shift, scale));
    }
  }
}

}  // namespace

extern const Dots ECDM_DOTS_TABLE;
const Dots ECDM_DOTS_TABLE = {kMostRows, sums_size,  multiply_rows,
                              add_sums,  stage_rows, prepare_rows};

}  // namespace ecdm
