// The passes over the data. Arrays are allocated at their exact size, so that a sanitizer sees any
// read past an edge.
#include <algorithm>
#include <numeric>

#include "core/passes/features.hpp"
#include "core/passes/few_rows.hpp"
#include "core/passes/missing.hpp"
#include "core/passes/sparse.hpp"
#include "core/passes/transposed.hpp"
#include "tests/check.hpp"

namespace ecdm {
namespace {

std::string shape_of(const Context& context, Index n, Index m, Index p) {
  return std::to_string(n) + " + " + std::to_string(m) + " by " + std::to_string(p) + " on " +
         context.kernel().name;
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
  const std::string shape = shape_of(context, n, m, p);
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
  Matrix sums(weights.cols(), p);
  combine_rows(context, Stack(context.kernel(), {x_view}, Anchors::absolute), weights, sums);
  expect(sums == weights.transpose().lazyProduct(z.topRows(n)), "combined rows of " + shape);

  Matrix copy(p, n);
  anchored_transpose(context, Stack(context.kernel(), {x_view}, Anchors::relative), copy);
  expect(copy == relative.topRows(n).transpose(), "anchored transpose of " + shape);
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
    const std::string shape = shape_of(context, n, m, p);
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
           "missing values of " + shape);
  }
}

// C order, for every height of the first run, with a last panel that ends inside a vector.
void test_few_rows(Context& context, Index n, Index m) {
  const Index p = 2048 + draw(0, 300);
  const std::string shape = shape_of(context, n, m, p);
  Matrix x = random_matrix(n + m, p);
  for (const Missing missing : {Missing::propagate, Missing::mean, Missing::drop}) {
    const Preparation preparation{missing, missing == Missing::mean};
    const Matrix first = x.topRows(n), second = x.bottomRows(m);
    const std::vector<View> groups{view_of(first), view_of(second)};
    Matrix z = literally_prepared(x, preparation), gram = Matrix::Zero(n + m, n + m);
    for (Index i = n + 1; i < n + m; ++i) z.row(i) -= z.row(n);
    GramWorkspace workspace;
    add_gram(context, groups, Anchors::relative, preparation, Precision::exact, gram, workspace);
    expect(are_few_rows(context.kernel(), groups, preparation) && gram.isApprox(gram_of(z), 1e-12),
           "few rows, " + shape);
    for (Index k = 0; k < p; ++k) x(draw(0, n + m - 1), draw(0, p - 1)) = std::nan("");
  }
}

void test_sparse(Context& context) {
  Matrix x(4, 3), gram = Matrix::Zero(4, 4);
  x << 1, 0, 0, 0, 0, 4, 2, 0, 0, 3, 0, 5;
  add_sparse_gram(context, {{0, 3, 3, 5}, {0, 2, 3, 1, 3}, {1, 2, 3, 4, 5}}, {4}, Anchors::relative,
                  gram);
  expect(gram == gram_of(x.rowwise() - x.row(0)), "sparse Gram matrix");
}

}  // namespace

void test_all_passes(Context& context) {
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
  for (const Index n : {27, 28, 47, 48}) test_few_rows(context, n, 1);  // Each width of a panel.
  test_few_rows(context, context.kernel().dots->most_rows - 1, 1);
  test_passes<double>(context, Dtype::f64, 21, 9, 9001);
  for (int round = 0; round < 6; ++round) {  // Some of them lie along the features.
    test_passes<Eigen::half>(context, Dtype::f16, draw(1, 20), draw(1, 9), 2048 + draw(0, 9));
    test_passes<Eigen::bfloat16>(context, Dtype::bf16, draw(1, 20), draw(1, 9), 2048 + draw(0, 9));
    test_passes<std::int64_t>(context, Dtype::i64, draw(1, 20), draw(1, 9), 2048 + draw(0, 9));
  }
  test_passes<float>(context, Dtype::f32, 101, 18, 1301);  // Large enough for Winograd's tiles.
  test_passes<std::uint8_t>(context, Dtype::u8, 9, 5, 9001, 7);
  test_passes<std::uint8_t>(context, Dtype::u8, 9, 5, 5001, 255);
  test_passes<std::int8_t>(context, Dtype::i8, 401, 250, 19, 2);
  test_passes<double>(context, Dtype::f64, 150, 61, 70);
  test_passes<double>(context, Dtype::f64, 401, 250, 19);
  test_sparse(context);
}

}  // namespace ecdm
