#include "core/sums/tall.hpp"

#include <optional>
#include <vector>

#include "core/support/halves.hpp"

namespace ecdm {
namespace {

// Neighbouring splits read nearly the same samples, so a task takes several while they are cached.
constexpr Index kSplitsPerTask = 32;

using Tile = Eigen::Array<double, 1, kPairTile>;

// The two means that each of a task's splits subtracts, one split to a row.
struct Means {
  Matrix first, second;
};

// Along an antidiagonal i falls while j rises, so the samples are kept in both directions, each
// followed by a tile of zeros for the last vector loads.
class Samples {
 public:
  Samples(const Kernel& kernel, const ConstMatrixRef& x, PairTerm term)
      : kernel_(kernel),
        halves_(x.cols()),
        term_(term),
        rising_(Matrix::Zero(x.rows(), x.cols() + kPairTile)),
        falling_(rising_),
        running_(Matrix::Zero(x.rows(), x.cols() + 1)) {
    const Index n = halves_.n;
    rising_.leftCols(n) = x;
    falling_.leftCols(n) = x.rowwise().reverse();
    for (Index k = 0; k < x.rows(); ++k) {
      for (Index i = 0; i < n; ++i) running_(k, i + 1) = running_(k, i) + x(k, i);
    }
    effects_ = x.colwise().squaredNorm() / double(n - 2);
    effects_.array() -= effects_.sum() / double(2 * (n - 1));
  }

  Means means(Range splits) const {
    Matrix sums = Matrix::Zero(length(splits), rising_.rows());
    if (term_ == PairTerm::u) return {sums, sums};
    for (Index h = splits.begin; h < splits.end; ++h) {
      const Index start = halves_.start(h);
      sums.row(h - splits.begin) = running_.col(h + 1) - running_.col(start);
      if (start > h) sums.row(h - splits.begin) += running_.col(halves_.n);
    }
    return {sums / double(halves_.n1), sums / -double(halves_.n2)};
  }

  // Each of these gives the terms of a line's first pairs, and zeros past its end.
  Tile d_dot_e(const Antidiagonal& line, const double* m1, const double* m2) const {
    Tile terms = dots(from_i(line), m1, from_j(line), m2, line.count);
    if (term_ == PairTerm::u) {
      const Index count = std::min(line.count, kPairTile);
      terms.head(count) += effects_.segment(line.j, count).array() +
                           effects_.segment(line.i + 1 - count, count).reverse().array();
    }
    return terms;
  }
  Tile d_squared(const Antidiagonal& line, const double* m1) const {
    return dots(from_i(line), m1, from_i(line), m1, line.count);
  }
  Tile e_squared(const Antidiagonal& line, const double* m2) const {
    return dots(from_j(line), m2, from_j(line), m2, line.count);
  }

 private:
  const double* from_i(const Antidiagonal& line) const {
    return falling_.data() + (halves_.n - 1 - line.i);
  }
  const double* from_j(const Antidiagonal& line) const { return rising_.data() + line.j; }

  Tile dots(const double* a, const double* a_shift, const double* b, const double* b_shift,
            Index count) const {
    Tile terms;
    kernel_.shifted_dots(a, a_shift, b, b_shift, rising_.cols(), rising_.rows(), terms.data());
    if (count < kPairTile) terms.tail(kPairTile - count).setZero();
    return terms;
  }

  const Kernel& kernel_;
  Halves halves_;
  PairTerm term_;
  Matrix rising_, falling_, running_;
  Row effects_;  // Entry (i, j) of the U-centred matrix is x_i . x_j + effects[i] + effects[j].
};

PairSums sum_splits(Context& context, const Samples& x, const Samples& y, const Halves& halves,
                    Range splits, PairTerm term) {
  const Means mx = x.means(splits), my = y.means(splits);
  PairSums sums{};
  const auto add_tile = [&](const Antidiagonal& line, Index s) {
    const double *x1 = &mx.first(s, 0), *x2 = &mx.second(s, 0);
    const double *y1 = &my.first(s, 0), *y2 = &my.second(s, 0);
    if (term == PairTerm::norms) {
      const double one = (x.d_squared(line, x1) * y.e_squared(line, y2)).sum();
      const double other = &x == &y ? one : (y.d_squared(line, y1) * x.e_squared(line, x2)).sum();
      sums.xy += (one + other) / 2;
      return;
    }
    const auto row_sums = context.kernel().row_sums;
    const Tile a = x.d_dot_e(line, x1, x2);
    RowSums of_x, of_y;
    if (&x == &y) {
      of_x = of_y = row_sums(a.data(), a.data(), kPairTile);
    } else {
      const Tile b = y.d_dot_e(line, y1, y2);
      of_x = row_sums(a.data(), b.data(), kPairTile);
      of_y = row_sums(b.data(), a.data(), kPairTile);
    }
    sums += {of_x.squares, of_x.products, of_y.squares, of_x.cubes, of_y.cubes};
  };

  const Index longest = std::min(splits.end, halves.n - splits.begin);
  for (Index t = 0; t < longest; t += kPairTile) {
    context.checkpoint();
    for (Index h = splits.begin; h < splits.end; ++h) {
      for (const Antidiagonal& line : halves.pairs(h)) {
        if (t < line.count) add_tile({line.i - t, line.j + t, line.count - t}, h - splits.begin);
      }
    }
  }
  return sums;
}

}  // namespace

PairSums tall_pair_sums(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y,
                        PairTerm term) {
  const Halves halves(x.cols());
  const Samples sx(context.kernel(), x, term);
  std::optional<Samples> sy;
  if (x.data() != y.data() || x.rows() != y.rows()) sy.emplace(context.kernel(), y, term);

  const Index tasks = ceil_div(halves.splits(), kSplitsPerTask);
  const double flops = 4.0 * double(halves.n) * double(x.size() + y.size());
  std::vector<PairSums> parts(tasks);
  context.parallel_for(tasks, context.workers(tasks, flops), [&](Index task, int) {
    const Index begin = task * kSplitsPerTask;
    const Range splits{begin, std::min(begin + kSplitsPerTask, halves.splits())};
    parts[task] = sum_splits(context, sx, sy ? *sy : sx, halves, splits, term);
  });

  PairSums total{};
  for (const PairSums& part : parts) total += part;
  return total;
}

}  // namespace ecdm
