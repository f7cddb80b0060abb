// What the benchmarks compare with: a naive pair loop, and this machine's limits.
// Built for this CPU alone, unlike the library.
#include <omp.h>

#include <cstring>
#include <vector>

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif
using Vector = double __attribute__((vector_size(8 * kLanes)));

extern "C" {

// The papers' two steps, on one thread: the means of every split, then a dot product a pair.
double naive_trace_of_square(const double* x, long n, long p) {
  const long n1 = (n + 1) / 2, n2 = n - n1;
  std::vector<double> first(n * p), second(n * p);
  for (long h = 0; h < n; ++h) {
    for (long back = 0; back < n; ++back) {
      const double* row = x + (h - back + n) % n * p;
      double* mean = (back < n1 ? first : second).data() + h * p;
      const double weight = 1.0 / (back < n1 ? n1 : n2);
      for (long k = 0; k < p; ++k) mean[k] += weight * row[k];
    }
  }
  double sum = 0;
  for (long j = 0; j < n; ++j) {
    for (long i = 0; i < j; ++i) {
      const long h = (i + j) / 2;
      double dot = 0;
      for (long k = 0; k < p; ++k) {
        dot += (x[i * p + k] - first[h * p + k]) * (x[j * p + k] - second[h * p + k]);
      }
      sum += dot * dot;
    }
  }
  return sum * 2 * n1 * n2 / (double(n1 - 1) * (n2 - 1) * n * (n - 1));
}

// Does `flops` flops of fused multiply-adds that wait for nothing.
double multiply_add(double flops, double factor, int threads) {
  constexpr int kSums = 12;
  const long steps = long(flops / (2 * kLanes * kSums * threads));
  double total = 0;
#pragma omp parallel num_threads(threads) reduction(+ : total)
  {
    Vector sums[kSums];
    for (int s = 0; s < kSums; ++s) sums[s] = Vector{} + double(s);
    for (long step = 0; step < steps; ++step) {
#pragma GCC unroll 12
      for (Vector& sum : sums) sum = sum * factor + factor;
    }
    for (const Vector& sum : sums) total += sum[0] + sum[kLanes - 1];
  }
  return total;
}

// Does as many in the kernel's register tile, on data that stays in L1 and with nothing else to do.
double bare_tile(double flops, double first, int threads) {
  constexpr int kHeight = 3, kSteps = 64;
  const long panels = long(flops / (2 * kLanes * kLanes * kHeight * kSteps * threads));
  double total = 0;
#pragma omp parallel num_threads(threads) reduction(+ : total)
  {
    Vector panel[kSteps][kHeight + 1], sums[kHeight][kLanes] = {};
    double cell = first;
    for (auto& step : panel) {
      for (Vector& cells : step) cells = Vector{} + (cell *= 0.999);
    }
    for (long count = 0; count < panels; ++count) {
      asm volatile("" : : "r"(panel) : "memory");  // Every round must load it again.
      for (const auto& step : panel) {
        Vector samples[kHeight];
#pragma GCC unroll 3
        for (int s = 0; s < kHeight; ++s) {
          samples[s] = step[s];
#if defined(__AVX__)
          asm("" : "+v"(samples[s]));  // GCC would load it again for each product.
#endif
        }
#pragma GCC unroll 8
        for (int j = 0; j < kLanes; ++j) {
          const double other = reinterpret_cast<const double*>(step + kHeight)[j];
#pragma GCC unroll 3
          for (int s = 0; s < kHeight; ++s) sums[s][j] += samples[s] * other;
        }
      }
    }
#pragma GCC unroll 24
    for (int t = 0; t < kHeight * kLanes; ++t) total += sums[t / kLanes][t % kLanes][0];
  }
  return total;
}

// Reads the data once. Several streams a thread are faster than one.
double read_once(const double* x, long size, int threads) {
  constexpr int kStreams = 4;
  const long length = size / (kStreams * kLanes * threads) * kLanes;
  double total = 0;
#pragma omp parallel num_threads(threads) reduction(+ : total)
  {
    const double* own = x + omp_get_thread_num() * kStreams * length;
    Vector sums[kStreams] = {};
    for (long k = 0; k < length; k += kLanes) {
      for (int s = 0; s < kStreams; ++s) {
        Vector values;
        std::memcpy(&values, own + s * length + k, sizeof values);
        sums[s] += values;
      }
    }
    for (const Vector& sum : sums) {
      for (int l = 0; l < kLanes; ++l) total += sum[l];
    }
  }
  return total;
}
}
