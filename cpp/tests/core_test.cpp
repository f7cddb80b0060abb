// The core against literal loops, on every kernel that the CPU has. It needs no Python, so it also
// runs under the sanitizers and when cross-compiled. Arrays are allocated at their exact size, so
// that a sanitizer sees any read past an edge.
#include <algorithm>
#include <cmath>
#include <cstdio>
#include <new>
#include <numeric>
#include <random>
#include <string>

#include "core/passes/combine.hpp"
#include "core/passes/few_rows.hpp"
#include "core/passes/missing.hpp"
#include "core/passes/sparse.hpp"
#include "core/passes/transposed.hpp"
#include "core/resampling/multilevel.hpp"
#include "core/resampling/permuted_product.hpp"
#include "core/statistics/correlate.hpp"
#include "core/statistics/groups.hpp"
#include "core/statistics/rotation.hpp"
#include "core/statistics/spread.hpp"
#include "core/sums/pairs.hpp"
#include "core/sums/tall.hpp"
#include "core/text/lines.hpp"

namespace ecdm {
namespace {

int passed = 0, failed = 0;
std::mt19937 engine(2013);

void expect(bool condition, const std::string& what) {
  ++(condition ? passed : failed);
  if (!condition) std::printf("FAILED: %s\n", what.c_str());
}

bool close(double a, double b) { return std::abs(a - b) <= 1e-9 * std::abs(b); }

Index draw(Index low, Index high) { return low + Index(engine() % unsigned(high - low + 1)); }

// Small whole numbers, whose products and sums are exact in any order.
Matrix random_matrix(Index n, Index p, Index most = 9) {
  return Matrix::NullaryExpr(n, p, [most] { return double(draw(0, most)); });
}

Matrix centred(const Matrix& x) { return x.rowwise() - x.colwise().mean(); }
Matrix gram_of(const Matrix& x) { return x.lazyProduct(x.transpose()); }

Matrix hollow_of(Context& context, const Matrix& x) {
  Matrix gram = gram_of(x);
  make_hollow(context, gram, 1);
  return gram;
}

// Stores x as T, in a random order and with random steps.
template <class T>
View store(const Matrix& x, Dtype dtype, std::vector<T>& cells) {
  const Index steps[] = {1, 1, 1, 2, -1}, n = x.rows(), p = x.cols();
  const Index inner = steps[draw(0, 4)], outer = steps[draw(0, 4)];
  const bool fortran = draw(0, 1);
  const Index row_stride = fortran ? inner : outer * std::abs(inner) * p;
  const Index col_stride = fortran ? outer * std::abs(inner) * n : inner;
  cells = std::vector<T>(std::abs(row_stride) * (n - 1) + std::abs(col_stride) * (p - 1) + 1);
  T* first = cells.data() - std::min<Index>(row_stride, 0) * (n - 1) -
             std::min<Index>(col_stride, 0) * (p - 1);
  for (Index i = 0; i < n; ++i) {
    for (Index k = 0; k < p; ++k) first[i * row_stride + k * col_stride] = T(x(i, k));
  }
  return {first, dtype, sizeof(T), n, p, row_stride, col_stride, nullptr};
}

template <class T>
void test_passes(Context& context, Dtype dtype, Index n, Index m, Index p, Index most = 9) {
  const std::string shape = std::to_string(n) + " + " + std::to_string(m) + " by " +
                            std::to_string(p) + " on " + context.kernel().name;
  const Matrix x = random_matrix(n, p, most), y = random_matrix(m, p, most);
  std::vector<T> x_cells, y_cells;
  const View x_view = store(x, dtype, x_cells), y_view = store(y, dtype, y_cells);
  Matrix z(n + m, p);
  z << x.rowwise() - x.row(0), y.rowwise() - y.row(0);
  z.row(0) = x.row(0);
  z.row(n) = y.row(0) - x.row(0);

  Matrix gram = Matrix::Ones(n + m, n + m);
  GramWorkspace workspace;
  add_gram(context, Stack(context.kernel(), {x_view, y_view}, Anchors::absolute), gram, workspace);
  expect((gram.array() - 1 == gram_of(z).array()).all(), "Gram matrix of " + shape);

  Matrix relative = z;
  relative.row(0).setZero();
  gram.setZero();
  add_gram(context, {x_view, y_view}, Anchors::relative, {}, Precision::exact, gram, workspace);
  expect(gram == gram_of(relative), "chosen Gram matrix of " + shape);
  Matrix single = Matrix::Zero(n, n);
  add_gram(context, {x_view}, Anchors::relative, {}, Precision::single, single, workspace);
  expect(single == gram.topLeftCorner(n, n), "single precision of " + shape);

  const Matrix weights = random_matrix(n, draw(1, 9));
  Matrix sums(p, weights.cols());
  combine_rows(context, Stack(context.kernel(), {x_view}, Anchors::absolute), weights, sums);
  expect(sums == z.topRows(n).transpose().lazyProduct(weights), "combined rows of " + shape);

  Matrix copy(p, n);
  const Row norms =
      anchored_transpose(context, Stack(context.kernel(), {x_view}, Anchors::relative), copy);
  expect(copy == relative.topRows(n).transpose() && norms == single.diagonal().transpose(),
         "anchored transpose of " + shape);
}

// Each column less its first cell, after filling and scaling it by the definition.
Matrix literally_prepared(Matrix x, Preparation preparation) {
  for (auto column : x.colwise()) {
    const auto seen = (!column.array().isNaN()).eval();
    const double count = double(seen.count());
    const double mean = seen.select(column.array(), 0).sum() / std::max(count, 1.0);
    column = seen.select(column.array() - mean, 0);
    if (preparation.scale && column.norm() > 1e-9) column *= std::sqrt(count - 1) / column.norm();
    if (preparation.missing == Missing::drop && !seen.all()) column.setZero();
    column.array() -= double(column[0]);
  }
  return x;
}

// The same genotypes as numbers and as packed calls, in two groups.
void test_preparation(Context& context, Index n, Index m, Index p) {
  const Preparation preparation{draw(0, 1) ? Missing::mean : Missing::drop, draw(0, 1) == 1};
  const Index width = ceil_div(n + m, 4);
  std::vector<std::uint8_t> packed(p * width);
  std::vector<Index> samples(n + m);
  std::iota(samples.begin(), samples.end(), Index{0});
  std::reverse(samples.begin() + draw(0, n + m), samples.end());
  Matrix x(n + m, p);
  for (Index k = 0; k < p; ++k) {
    for (Index i = 0; i < n + m; ++i) {
      const Index drawn = draw(0, 3), code = drawn == 1 && k % 2 == 0 ? 2 : drawn;
      packed[k * width + samples[i] / 4] |= std::uint8_t(code << 2 * (samples[i] % 4));
      x(i, k) = code == 1 ? std::nan("") : code == 0 ? 2 : double(3 - code);
    }
  }
  Matrix z = literally_prepared(x, preparation);
  for (Index i = n + 1; i < n + m; ++i) z.row(i) -= z.row(n);
  const Matrix expected = gram_of(z);

  std::vector<double> x_cells, y_cells;
  const auto calls = [&](Index first, Index rows) {
    return View{packed.data(), Dtype::calls, 1, rows, p, 0, width, nullptr, &samples[first]};
  };
  for (const std::vector<View>& groups : {std::vector{store(x.topRows(n), Dtype::f64, x_cells),
                                                      store(x.bottomRows(m), Dtype::f64, y_cells)},
                                          std::vector{calls(0, n), calls(n, m)}}) {
    const std::string shape = std::to_string(n) + " + " + std::to_string(m) + " by " +
                              std::to_string(p) + " on " + context.kernel().name;
    for (const Precision precision : {Precision::exact, Precision::single}) {
      Matrix gram = Matrix::Zero(n + m, n + m);
      GramWorkspace workspace;
      add_gram(context, groups, Anchors::relative, preparation, precision, gram, workspace);
      const double tolerance = precision == Precision::exact ? 1e-12 : 1e-5;
      expect((gram - expected).norm() <= tolerance * (1 + expected.norm()), "prepared " + shape);
    }
    Matrix copy(p, n + m);
    anchored_transpose(context, Stack(context.kernel(), groups, Anchors::relative, preparation),
                       copy);
    expect((copy - z.transpose()).norm() <= 1e-12 * (1 + z.norm()), "prepared copy of " + shape);
    const MissingCounts counts = count_missing(context, groups[0]);
    expect(counts.by_sample.back() == x.row(n - 1).array().isNaN().count() &&
               counts.by_feature.back() == x.col(p - 1).head(n).array().isNaN().count(),
           "missing cells of " + shape);
  }
}

// C order, for every height of the first run, with a last panel that ends inside a vector.
void test_few_rows(Context& context, Index n, Index m) {
  const Index p = 2048 + draw(0, 300);
  const std::string shape = std::to_string(n) + " + " + std::to_string(m) + " by " +
                            std::to_string(p) + " on " + context.kernel().name;
  Matrix x = random_matrix(n + m, p);
  for (const Missing missing : {Missing::propagate, Missing::mean, Missing::drop}) {
    const Preparation preparation{missing, missing == Missing::mean};
    const Matrix first = x.topRows(n), second = x.bottomRows(m);
    const std::vector<View> groups{view_of(first), view_of(second)};
    Matrix z = literally_prepared(x, preparation), gram = Matrix::Zero(n + m, n + m);
    for (Index i = n + 1; i < n + m; ++i) z.row(i) -= z.row(n);
    GramWorkspace workspace;
    add_gram(context, groups, Anchors::relative, preparation, Precision::exact, gram, workspace);
    expect(are_few_rows(context.kernel(), groups) && gram.isApprox(gram_of(z), 1e-12),
           "few rows, " + shape);
    for (Index k = 0; k < p; ++k) x(draw(0, n + m - 1), draw(0, p - 1)) = std::nan("");
  }
}

double literal_pair(const Matrix& x, Index i, Index j) {
  const Index n = x.rows(), n1 = (n + 1) / 2;
  Row first = Row::Zero(x.cols());
  for (Index back = 0; back < n1; ++back) first += x.row(((i + j) / 2 - back + n) % n);
  const Row second = x.colwise().sum() - first;
  return (x.row(i) - first / double(n1)).dot(x.row(j) - second / double(n - n1));
}

void test_pair_sums(Context& context, Index n) {
  const std::string size = " at n = " + std::to_string(n) + " on " + context.kernel().name;
  const Matrix x = random_matrix(n, 3), y = random_matrix(n, 7);
  double xy = 0, yy = 0;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) {
      const double b = literal_pair(y, i, j);
      xy += literal_pair(x, i, j) * b;
      yy += b * b;
    }
  }
  const Matrix ux = hollow_of(context, x), uy = hollow_of(context, y);
  Matrix weights(n, n);
  pair_weights(context, ux, weights);
  expect(close(sum_of_pair_products(context, ux, uy), xy), "pair products" + size);
  expect(close(hollow_product(context, weights, uy), xy), "pair weights" + size);

  const Matrix tx = centred(x).transpose(), ty = centred(y).transpose();
  expect(close(tall_pair_sums(context, tx, ty, PairTerm::ecdm).xy, xy), "tall pairs" + size);
  expect(close(2 * tall_pair_sums(context, tx, ty, PairTerm::hollow).yy, uy.squaredNorm()),
         "tall hollow part" + size);
  expect(close(tall_pair_sums(context, tx, ty, PairTerm::norms).xy,
               sum_of_norm_products(context, gram_of(centred(x)), gram_of(centred(y)))),
         "norms" + size);

  TestOptions options;
  options.ecdm = options.moments = options.signs = true;
  options.resampling = {20, 1};
  options.strata = strata_of(n);
  const BlockSums set =
      screen(context, weights, view_of(y), {0, 6, 5, 4, 3, 2, 1, 0}, {0, 1, 8}, options)[1];
  const int exponent = set.exponent;
  expect(close(std::ldexp(set.pair_squares, 2 * exponent), yy), "screen" + size);
  expect(close(std::ldexp(set.trace_of_cube, 3 * exponent), gram_of(uy).cwiseProduct(uy).sum()),
         "trace of the cube" + size);

  options.low_rank_columns = 7;
  const BlockSums other =
      screen(context, weights, view_of(y), {0, 6, 5, 4, 3, 2, 1, 0}, {0, 1, 8}, options)[1];
  const auto agrees = [&](double BlockSums::* field, int power) {
    return close(std::ldexp(other.*field, power * (other.exponent - exponent)), set.*field);
  };
  expect(agrees(&BlockSums::product, 1) && agrees(&BlockSums::serial_sum, 1) &&
             agrees(&BlockSums::pair_squares, 2) && agrees(&BlockSums::sign_squares, 2) &&
             agrees(&BlockSums::cubes, 3) && agrees(&BlockSums::trace_of_cube, 3),
         "the columns' side" + size);
}

void test_resampling(Context& context) {
  const Matrix a = hollow_of(context, random_matrix(6, 4));
  const Matrix b = hollow_of(context, random_matrix(6, 4));
  std::vector<int> order{0, 1, 2, 3, 4, 5};
  Index at_least = 0;
  do {
    at_least += a.cwiseProduct(b(order, order) - b).sum() >= -1e-7;
  } while (std::next_permutation(order.begin(), order.end()));
  const Tally all = permute_product(context, a, b, strata_of(6), {1000, 0});
  expect(all.at_least * 720 == at_least * all.total, "enumerated permutations");

  const std::vector<double> values{1, 2, 3, 4, 5, 6, 7, 8};
  const Tally splits = resample_spread(context, values, {4, 4}, Spread::between, false, {99, 0});
  expect(splits.at_least == 2 && splits.total == 70, "enumerated splits");
  Context serial(1);
  const auto drawn = [&](Context& on) {
    return resample_spread(on, values, {3, 5}, Spread::log_ratio, true, {20000, 7}).at_least;
  };
  expect(drawn(context) == drawn(serial), "the bootstrap at another thread count");
}

void test_splitting(Context& context) {
  const Matrix x = random_matrix(9, 2);
  const Matrix a = hollow_of(context, x), b = hollow_of(context, 3 * x + random_matrix(9, 2));
  const ConstMatrixRef first = a, second = b;
  const PermutedProduct product(first, second, strata_of(9));
  Order order{3, 1, 4, 0, 5, 8, 2, 6, 7};
  const double expected = product.of(order) + product.change(order, 2, 7);
  std::swap(order[2], order[7]);
  expect(close(product.of(order), expected), "the change from a swap");

  Context serial(1);
  const LogEstimate exact = multilevel_pvalue(context, product, {400000, 0}, -99);
  const LogEstimate split = multilevel_pvalue(context, product, {1, 5}, -99);
  expect(exact.error == 0 && std::abs(split.log_pvalue - exact.log_pvalue) < 4 * split.error,
         "splitting against enumeration");
  expect(split.log_pvalue == multilevel_pvalue(serial, product, {1, 5}, -99).log_pvalue,
         "splitting at another thread count");
}

void test_means(Context& context) {
  Matrix x = random_matrix(9, 5), contrast(2, 2);
  x.topRows(4).array() += 1000;
  contrast << 1, -1, -1, 1;
  const Tally splits =
      permute_studentized(context, hollow_of(context, x), {4, 5}, contrast, {999, 0});
  expect(splits.at_least == 1 && splits.total == 126, "studentized splits");
  const Matrix terms = Matrix::Ones(7, 7) - Matrix::Identity(7, 7);
  const Tally flips = flip_signs(context, terms, {999, 0});
  expect(flips.at_least == 1 && flips.total == 64, "sign flips");
}

void test_covariates(Context& context) {
  const Index n = 300;
  Matrix basis = Matrix::Zero(3, n), gram = gram_of(random_matrix(n, 4));
  for (Index i = 0; i < n; ++i) basis(i % 3, i) = 0.1;
  const Matrix r = Matrix::Identity(n, n) - gram_of(basis.transpose());
  const Matrix left = r.lazyProduct(gram), expected = left.lazyProduct(r);
  residualise(context, gram, basis);
  expect((gram - expected).norm() < 1e-12 * expected.norm(), "residuals");
}

void test_sparse(Context& context) {
  Matrix x(4, 3), gram = Matrix::Zero(4, 4);
  x << 1, 0, 0, 0, 0, 4, 2, 0, 0, 3, 0, 5;
  add_sparse_gram(context, {{0, 3, 3, 5}, {0, 2, 3, 1, 3}, {1, 2, 3, 4, 5}}, {4}, Anchors::relative,
                  gram);
  expect(gram == gram_of(x.rowwise() - x.row(0)), "sparse Gram matrix");
}

void test_failure_in_a_parallel_region() {
  Context context(3);
  std::atomic<Index> turn{0};
  bool caught = false;
  try {
    context.parallel_for(50, context.workers(50, 1e12), [&](Index task, int) {
      if (task == 5) throw std::bad_alloc();
      context.wait_for(turn, task);  // The later tasks would wait for ever.
      ++turn;
    });
  } catch (const std::bad_alloc&) {
    caught = true;
  }
  expect(caught && turn <= 5, "an exception reaches the caller");
}

void test_rotation(Context& context) {
  // Two pairs of equal weights are two exponentials, whose difference has a closed form.
  const Row weights = (Row(4) << 1, 1, -3e9, -3e9).finished();
  expect(close(log_quadratic_tail(context, weights), -std::log1p(3e9)), "the quadratic tail");
}

// Each caller needs helpers of its own, and they may wake after the work is done.
void test_callers_on_several_threads() {
  std::atomic<Index> sum{0};
  std::vector<std::thread> callers;
  for (int caller = 0; caller < 3; ++caller) {
    callers.emplace_back([&] {
      Context context(3);
      for (int call = 0; call < 50; ++call)
        context.parallel_for(4, 3, [&](Index task, int) { sum += task; });
    });
  }
  for (std::thread& caller : callers) caller.join();
  expect(sum == 3 * 50 * (0 + 1 + 2 + 3), "callers on several threads");
}

void test_text() {
  const LineFormat format{';', ',', "tnn", {"", "na"}};
  double numbers[4];
  const auto parsed =
      parse_lines("\"a;b\";-1,5;NA\r\nc; 1e-3 ;0,12345678901234567\n", format, numbers);
  expect(parsed && parsed->texts[0] == std::string("a;b\0c\0", 6) && numbers[0] == -1.5 &&
             std::isnan(numbers[1]) && numbers[2] == 1e-3 && numbers[3] == 0.12345678901234567,
         "plain lines");
  bool fits = true;
  for (int round = 0; round < 50000; ++round) {
    std::vector<char> text(draw(1, 14), '\n');
    for (std::size_t k = 0; k + 1 < text.size(); ++k) text[k] = "11;;, e-\"\r\n\t"[draw(0, 12)];
    const std::string_view block(text.data(), text.size());
    std::vector<double> room(2 * count_lines(block));
    const auto found = parse_lines(block, {"; "[round % 2], ',', "ntn", {""}}, room.data());
    fits &= !found || found->rows <= count_lines(block);
  }
  expect(fits, "garbled lines");
}

}  // namespace
}  // namespace ecdm

int main() {
  using namespace ecdm;
  for (const Kernel* kernel : available_kernels()) {
    std::printf("kernel %s, %d lanes\n", kernel->name, int(kernel->lanes));
    Context context(3, {}, *kernel);
    for (int round = 0; round < 25; ++round) {
      test_passes<double>(context, Dtype::f64, draw(1, 35), draw(1, 20), draw(1, 600));
      test_passes<float>(context, Dtype::f32, draw(1, 35), draw(1, 20), draw(1, 40));
      test_passes<std::uint8_t>(context, Dtype::u8, draw(1, 35), draw(1, 20), draw(1, 40));
      test_passes<std::int8_t>(context, Dtype::i8, draw(1, 35), draw(1, 20), draw(1, 1500), 2);
      test_passes<std::int64_t>(context, Dtype::i64, draw(1, 35), draw(1, 20), draw(1, 40));
      test_preparation(context, draw(1, 35), draw(1, 20), draw(1, 300));
    }
    test_preparation(context, 401, 250, 70);
    test_preparation(context, 21, 9, 4200);
    for (Index n = 1; n <= 13; ++n) test_few_rows(context, n, draw(1, 9));
    test_few_rows(context, kernel->dots->most_rows - 1, 1);
    test_passes<double>(context, Dtype::f64, 21, 9, 9001);
    test_passes<std::uint8_t>(context, Dtype::u8, 9, 5, 9001, 7);
    test_passes<std::uint8_t>(context, Dtype::u8, 9, 5, 5001, 255);
    test_passes<std::int8_t>(context, Dtype::i8, 401, 250, 19, 2);
    test_passes<double>(context, Dtype::f64, 150, 61, 70);
    test_passes<double>(context, Dtype::f64, 401, 250, 19);
    for (const Index n : {4, 5, 6, 7, 8, 9, 13, 33, 70, 261}) test_pair_sums(context, n);
    test_resampling(context);
    test_splitting(context);
    test_means(context);
    test_covariates(context);
    test_sparse(context);
    test_rotation(context);
  }
  test_text();
  test_failure_in_a_parallel_region();
  test_callers_on_several_threads();
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0;
}
