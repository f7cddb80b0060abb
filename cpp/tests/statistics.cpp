// The sums over pairs, the resampling and the statistics.
#include <algorithm>

#include "core/resampling/multilevel.hpp"
#include "core/resampling/permuted_product.hpp"
#include "core/statistics/correlate.hpp"
#include "core/statistics/groups.hpp"
#include "core/statistics/rotation.hpp"
#include "core/statistics/spread.hpp"
#include "core/sums/dense.hpp"
#include "core/sums/pairs.hpp"
#include "core/sums/tall.hpp"
#include "tests/check.hpp"

namespace ecdm {
namespace {

Matrix u_centred_of(Context& context, const Matrix& x) {
  Matrix gram = gram_of(x);
  u_centre(context, gram, 1);
  return gram;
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
  const Matrix ux = u_centred_of(context, x), uy = u_centred_of(context, y);
  Matrix weights(n, n);
  pair_weights(context, ux, weights);
  expect(close(sum_of_pair_products(context, ux, uy), xy), "pair products" + size);
  expect(close(u_product(context, weights, uy), xy), "pair weights" + size);

  const Matrix tx = centred(x).transpose(), ty = centred(y).transpose();
  expect(close(tall_pair_sums(context, tx, ty, PairTerm::ecdm).xy, xy), "tall pairs" + size);
  expect(close(2 * tall_pair_sums(context, tx, ty, PairTerm::u).yy, uy.squaredNorm()),
         "tall U-centred matrix" + size);
  expect(close(tall_pair_sums(context, tx, ty, PairTerm::norms).xy,
               sum_of_norm_products(context, gram_of(centred(x)), gram_of(centred(y)))),
         "norms" + size);

  // At the largest n, the sets are summed on their columns' side.
  Design design;
  design.strata = strata_of(n);
  for (const Null null : {Null::permutation_moments, Null::sign_moments, Null::permutation}) {
    const Method method{null, true, {20, 1}};
    const Sets sets{view_of(y), {0, 6, 5, 4, 3, 2, 1, 0}, {0, 1, 8}};
    const TestSums set = correlate(context, view_of(x), sets, design, method)[1];
    const int exponent = int(set.y_exponent), both = exponent + int(set.x_exponent);
    expect(close(std::ldexp(set.yy, 2 * exponent), yy) && close(std::ldexp(set.xy, both), xy),
           "screen" + size);
    if (null == Null::permutation_moments) {
      expect(
          close(std::ldexp(set.y.trace_of_cube, 3 * exponent), gram_of(uy).cwiseProduct(uy).sum()),
          "trace of the cube" + size);
    } else if (null == Null::sign_moments) {
      expect(close(std::ldexp(set.sign_squares, 2 * both), weights.cwiseProduct(uy).squaredNorm()),
             "the terms' squares" + size);
    }
  }
}

void test_resampling(Context& context) {
  const Matrix a = u_centred_of(context, random_matrix(6, 4));
  const Matrix b = u_centred_of(context, random_matrix(6, 4));
  std::vector<int> order{0, 1, 2, 3, 4, 5};
  Index at_least = 0;
  do {
    at_least += a.cwiseProduct(b(order, order) - b).sum() >= -1e-7;
  } while (std::next_permutation(order.begin(), order.end()));
  const Tally all = permute_product(context, a, b, {1000, 0});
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
  const Matrix a = u_centred_of(context, x), b = u_centred_of(context, 3 * x + random_matrix(9, 2));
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
  Matrix u = x * x.transpose();
  Row excess;
  u_centre(context, u, 1, &excess);
  const Tally splits = permute_studentized(context, u, excess, {4, 5}, contrast, {999, 0});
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
  Design design;
  design.basis = basis;
  Matrix u = gram;
  residualise(context, gram, design);
  expect((gram - expected).norm() < 1e-12 * expected.norm(), "residuals");
  const Centring found = u_centre(context, u, design);
  const Matrix restored = residual_gram(context, u, found.excess, design);
  expect((std::ldexp(1.0, found.exponent) * restored - expected).norm() < 1e-11 * expected.norm() &&
             u.lazyProduct(basis.transpose()).norm() < 1e-11 * u.norm(),
         "U-centring given covariates");
}

void test_factorisations(Context& context) {
  // Second differences have the eigenvalues 2 - 2 cos(k pi / (n + 1)), which a reflection keeps.
  const Index n = 300;
  Matrix m = 2 * Matrix::Identity(n, n);
  for (Index i = 1; i < n; ++i) m(i, i - 1) = m(i - 1, i) = -1;
  const Matrix reflection = Matrix::Identity(n, n) - 2 * gram_of(random_matrix(n, 1).normalized());
  const Matrix half = reflection.lazyProduct(m);
  m = half.lazyProduct(reflection);
  const Row angles = Row::LinSpaced(n, 1, double(n)) * double(EIGEN_PI) / double(n + 1);
  const Row expected = 2 - 2 * angles.array().cos();
  Matrix copy = m;
  expect((eigenvalues(copy) - expected).norm() < 1e-12, "eigenvalues");
  for (const double factor : {0.999, 1.001}) {
    copy = factor * expected[0] * Matrix::Identity(n, n) - m;
    expect(is_negative_definite(context, copy) == (factor < 1), "definiteness");
  }
}

void test_rotation(Context& context) {
  // Two pairs of equal weights are two exponentials, whose difference has a closed form.
  const Row weights = (Row(4) << 1, 1, -3e9, -3e9).finished();
  expect(close(log_quadratic_tail(context, weights), -std::log1p(3e9)), "the quadratic tail");
}

}  // namespace

void test_all_statistics(Context& context) {
  for (const Index n : {4, 5, 6, 7, 8, 9, 13, 33, 70, 261}) test_pair_sums(context, n);
  test_resampling(context);
  test_splitting(context);
  test_means(context);
  test_covariates(context);
  test_factorisations(context);
  test_rotation(context);
}

}  // namespace ecdm
