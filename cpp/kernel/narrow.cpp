// The arithmetics of 32-bit lanes: float32, and exact products of bytes or of 16-bit words.
// Compiled once for each instruction set, as kernel.cpp is.
#include <cstring>

#include "kernel/arithmetics.hpp"
#include "kernel/cells.hpp"
#include "kernel/multiply.hpp"
#include "kernel/prepare.hpp"

namespace ecdm {
namespace {

// fill(row, lanes) writes one row's lanes, step after step. This transposes them into slivers;
// floats serve for any 32 bits, since they are only moved.
template <class Fill>
void pack_rows(Range rows, Index steps, double* out, Index stride, Fill fill) {
  alignas(kCacheLine) float lanes[kWide][kPanelWidth + kWide] = {};
  for (Index i = rows.begin; i < rows.end; i += kWide, out += stride) {
    for (Index l = 0; l < smaller(kWide, rows.end - i); ++l) fill(i + l, lanes[l]);
    for (Index k = 0; k < steps; k += kWide) {
      simd::PacketBlock<Floats, kWide> square;
      ECDM_UNROLL
      for (int l = 0; l < kWide; ++l) square.packet[l] = simd::pload<Floats>(&lanes[l][k]);
      simd::ptranspose(square);
      for (Index l = 0; l < smaller(kWide, steps - k); ++l) {
        simd::pstoreu(reinterpret_cast<float*>(out) + (k + l) * kWide, square.packet[l]);
      }
    }
  }
}

// The shift comes before the rounding, so an offset costs no digits.
void pack_singles(const View& x, Range rows, Range cols, const Origin& origin, double* out,
                  Index stride) {
  const Index width = cols.end - cols.begin;
  if (x.dtype == Dtype::f32 && x.col_stride == 1 && !x.columns) {
    float shift[kPanelWidth];
    for (Index k = 0; k < width; ++k) shift[k] = static_cast<float>(origin.high[k]);
    return pack_rows(rows, width, out, stride, [&](Index i, float* lanes) {
      const float* from = static_cast<const float*>(x.data) + i * x.row_stride + cols.begin;
      const float* later = from + smaller(4, x.rows - 1 - i) * x.row_stride;
      for (Index k = 0; k < width; k += kCacheLine / Index{sizeof(float)})
        prefetch_to_l2(later + k);
      for (Index k = 0; k < width; ++k) lanes[k] = from[k] - shift[k];
    });
  }
  // In Fortran order a sliver's cells lie side by side already.
  const auto pack_columns = [&](const auto* data) {
    for (Index k = 0; k < width; ++k) {
      const auto* from = data + column_offset(x, cols.begin + k);
      const auto shift = static_cast<std::decay_t<decltype(*data)>>(origin.high[k]);
      float* to = reinterpret_cast<float*>(out) + k * kWide;
      Index i = rows.begin;
      for (; i + kWide <= rows.end; i += kWide, to += 2 * stride) {
        float lanes[kWide];
        for (int l = 0; l < kWide; ++l) lanes[l] = static_cast<float>(from[i + l] - shift);
        std::memcpy(to, lanes, sizeof lanes);
      }
      for (int l = 0; l < kWide && i < rows.end; ++l)
        to[l] = i + l < rows.end ? static_cast<float>(from[i + l] - shift) : 0;
    }
  };
  if (x.row_stride == 1 && x.dtype == Dtype::f32)
    return pack_columns(static_cast<const float*>(x.data));
  if (x.row_stride == 1 && x.dtype == Dtype::f64)
    return pack_columns(static_cast<const double*>(x.data));
  Origin row;
  pack_rows(rows, width, out, stride, [&](Index i, float* lanes) {
    load_row(x, i, cols, row);
    for (Index k = 0; k < width; ++k) {
      lanes[k] = static_cast<float>((row.high[k] - origin.high[k]) + (row.low[k] - origin.low[k]));
    }
  });
}

// Two slivers of doubles make one of floats.
void pack_prepared_singles(const Panel& staged, const GroupTerms& terms, double* out,
                           Index stride) {
  const auto write = [=](Index s, Index k, Vector cells) ECDM_INLINE_LAMBDA {
    float* to = reinterpret_cast<float*>(out + s / 2 * stride) + k * kWide + s % 2 * kLanes;
    double values[kLanes];
    store(values, cells);
    for (int l = 0; l < kLanes; ++l) to[l] = static_cast<float>(values[l]);
  };
  for_each_prepared(staged, terms, write);
  if (const Index slivers = (staged.rows + kLanes - 1) / kLanes; slivers % 2 == 1) {
    for (Index k = 0; k < staged.width; ++k) write(slivers, k, broadcast(0));
  }
}

void multiply_across(const Panel& a, const Panel& b, double* patches) {
  const auto* slivers = reinterpret_cast<const float*>(a.data);
  const auto* others = reinterpret_cast<const float*>(b.data);
  const Index count = (a.rows + kWide - 1) / kWide, stride = 2 * a.stride;
  for (Index i = 0; i < count; i += Singles::kHeight) {
    const Index height = smaller(Singles::kHeight, count - i);
    // While these slivers pass the other panel, the next ones come to L2 a line at a time.
    const char* lines[kPrefetchEvery * Singles::kHeight];
    const Index later = smaller(Singles::kHeight, count - i - height),
                advance = kPrefetchEvery * kWide * Index{sizeof(float)};
    Prefetcher ahead{lines, 0, 0, advance, 0, 0.5};
    for (Index s = 0; s < later; ++s) {
      for (Index offset = 0; offset < advance; offset += kCacheLine)
        lines[ahead.count++] =
            reinterpret_cast<const char*>(slivers + (i + height + s) * stride) + offset;
    }
    ahead.share = double(ahead.count) / double(height * b.rows);
    for (Index j = 0; j < b.rows; j += kLanes) {
      double* out = patches + ((j / kWide * count + i) * kWide + j % kWide) * kWide;
      multiply_slivers<Singles, Singles::kHeight, kLanes>(slivers + i * stride, height,
                                                          others + j / kWide * stride + j % kWide,
                                                          stride, a.width, out, ahead);
    }
  }
}

#if defined(__AVX2__) || defined(__ARM_FEATURE_DOTPROD)

// function(value) is given the way from a byte of the view to its value.
template <class Function>
ECDM_INLINE void with_byte_values(const View& x, Function function) {
  if (x.dtype == Dtype::i8) return function([](std::uint8_t byte) { return std::int8_t(byte); });
  if (x.dtype == Dtype::u8) return function([](std::uint8_t byte) { return byte; });
  function([](std::uint8_t byte) { return std::uint8_t(byte != 0); });
}

Range byte_range(const View& x) {
  const bool by_rows = x.col_stride == 1;
  const Index runs = by_rows ? x.rows : x.cols, jump = by_rows ? x.row_stride : x.col_stride;
  const Index count = by_rows ? x.cols : x.rows, step = by_rows ? 1 : x.row_stride;
  const auto* data = static_cast<const std::uint8_t*>(x.data);
  Range range{};
  with_byte_values(x, [&](auto value) {
    auto least = value(*data), largest = least;
    for (Index run = 0; run < runs; ++run) {
      const std::uint8_t* from = data + run * jump;
      const auto scan = [&](Index stride) {
        for (Index k = 0; k < count; ++k) {
          const auto cell = value(from[k * stride]);
          least = cell < least ? cell : least;
          largest = cell > largest ? cell : largest;
        }
      };
      step == 1 ? scan(1) : scan(step);  // The first vectorises.
    }
    range = {least, largest};
  });
  return range;
}

template <class Cell>
void pack_integers(const View& x, Range rows, Range cols, const Origin& origin, double* out,
                   Index stride) {
  static constexpr Index kPerStep = 4 / sizeof(Cell);
  const Index width = cols.end - cols.begin, steps = (width + kPerStep - 1) / kPerStep;
  const int least = static_cast<int>(origin.high[0]);
  const auto* data = static_cast<const std::uint8_t*>(x.data) + cols.begin * x.col_stride;
  with_byte_values(x, [&](auto value) {
    // In Fortran order a sliver's cells lie side by side already.
    for (; x.row_stride == 1 && rows.begin + kWide <= rows.end;
         rows.begin += kWide, out += stride) {
      for (Index step = 0; step < steps; ++step) {
        std::uint32_t lanes[kWide] = {};
        for (Index f = 0; f < smaller(kPerStep, width - step * kPerStep); ++f) {
          const std::uint8_t* from = data + (step * kPerStep + f) * x.col_stride + rows.begin;
          const auto shift = static_cast<unsigned>(8 * sizeof(Cell) * f);
          for (int l = 0; l < kWide; ++l)
            lanes[l] |= std::uint32_t(value(from[l]) - least) << shift;
        }
        std::memcpy(out + step * kLanes, lanes, sizeof lanes);
      }
    }
    pack_rows(rows, steps, out, stride, [&](Index i, float* lanes) {
      Cell cells[kPanelWidth * kPerStep];
      const std::uint8_t* from = data + i * x.row_stride;
      const auto convert = [&](Index step) {
        for (Index k = 0; k < width; ++k) cells[k] = Cell(value(from[k * step]) - least);
      };
      x.col_stride == 1 ? convert(1) : convert(x.col_stride);
      for (Index k = width; k < steps * kPerStep; ++k) cells[k] = 0;
      std::memcpy(lanes, cells, 4 * steps);
    });
  });
}

#endif

#ifdef __AVX2__

#ifdef __AVX512BW__
#define ECDM_INTEGERS(name) _mm512_##name
using Integers = __m512i;
#else
#define ECDM_INTEGERS(name) _mm256_##name
using Integers = __m256i;
#endif

// A panel has at most 256 steps. Words differ by at most 383, so their sums stay below 2^27.
struct Words {
  using Lane = std::int32_t;
  using Sums = Integers;
  static constexpr int kHeight = kLanes == 8 ? 3 : 2;  // A product needs a register of its own.
  static constexpr int kSteps = 1;
  static constexpr Index kWidestRange = 383;

  static ECDM_INLINE Sums zero() { return ECDM_INTEGERS(set1_epi32)(0); }
  static ECDM_INLINE Sums samples(const Lane* from) {
    return *reinterpret_cast<const Integers*>(from);
  }
  static ECDM_INLINE Sums sample(const Lane* from) {
    Lane lane;
    std::memcpy(&lane, from, sizeof lane);
    return ECDM_INTEGERS(set1_epi32)(lane);
  }
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) {
#ifdef __AVX512VNNI__
    return _mm512_dpwssd_epi32(sums, a, b);
#else
    return pinned(ECDM_INTEGERS(add_epi32)(sums, ECDM_INTEGERS(madd_epi16)(a, b)));
#endif
  }
  static ECDM_INLINE void flush(Sums sums, double* to) {
    std::int32_t values[kWide];
    std::memcpy(values, &sums, sizeof values);
    add_widened(values, to);
  }
};

struct Bytes : Words {
#ifdef __AVX512VNNI__
  static constexpr Index kWidestRange = 127;  // One side is read as signed.
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) {
    return _mm512_dpbusd_epi32(sums, a, b);
  }
#else
  // Pairs of products are summed in 16 bits: 256 steps of 2 x 7 x 7 stay below 2^15.
  static constexpr Index kWidestRange = 7;
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) {
    return pinned(ECDM_INTEGERS(add_epi16)(sums, ECDM_INTEGERS(maddubs_epi16)(a, b)));
  }
  static ECDM_INLINE void flush(Sums sums, double* to) {
    Words::flush(ECDM_INTEGERS(madd_epi16)(sums, ECDM_INTEGERS(set1_epi16)(1)), to);
  }
#endif
};

#elif defined(__ARM_FEATURE_DOTPROD)

// A panel's 256 steps of 4 x 255 x 255 stay below 2^26.
struct Bytes {
  using Lane = std::uint32_t;
  using Sums = uint32x4_t;
  static constexpr int kHeight = kTileHeight, kSteps = 1;
  static constexpr Index kWidestRange = 255;

  static ECDM_INLINE Sums zero() { return vdupq_n_u32(0); }
  static ECDM_INLINE Sums samples(const Lane* from) { return vld1q_u32(from); }
  static ECDM_INLINE Sums sample(const Lane* from) { return vld1q_dup_u32(from); }
  static ECDM_INLINE Sums add_product(Sums a, Sums b, Sums sums) {
    return vdotq_u32(sums, vreinterpretq_u8_u32(a), vreinterpretq_u8_u32(b));
  }
  static ECDM_INLINE void flush(Sums sums, double* to) {
    std::uint32_t values[kWide];
    vst1q_u32(values, sums);
    add_widened(values, to);
  }
};

#endif

}  // namespace

extern const Narrow ECDM_NARROW_TABLE;
const Narrow ECDM_NARROW_TABLE = {
    {kWide, 1, 0, pack_singles, pack_prepared_singles, multiply<Singles>},
#ifdef __AVX2__
    {kWide, 2, Words::kWidestRange, pack_integers<std::int16_t>, nullptr, multiply<Words>},
#else
    {},
#endif
#if defined(__AVX2__) || defined(__ARM_FEATURE_DOTPROD)
    {kWide, 4, Bytes::kWidestRange, pack_integers<std::uint8_t>, nullptr, multiply<Bytes>},
    byte_range,
#else  // Float64 is exact on such integers too.
    {},
    nullptr,
#endif
    multiply_across,
};

}  // namespace ecdm
