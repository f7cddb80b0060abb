#include "core/sums/pairs.hpp"

#include "core/support/halves.hpp"

namespace ecdm {
namespace {

// The pairs of one split lie on an antidiagonal, which touches a cache line for each of them. Those
// of this many splits lie side by side in each row.
constexpr Index kSplitsAtOnce = 8;

// The first half, sliding along a Gram matrix. It keeps each sample's product with m1, from which
// all else follows, because centred data has m2 = -(n1 / n2) m1. It remembers the last few splits.
class Window {
 public:
  Window(const Kernel& kernel, const ConstMatrixRef& gram)
      : kernel_(kernel),
        gram_(gram),
        halves_(gram.rows()),
        ratio_(double(halves_.n1) / double(halves_.n2)),
        dot_m1_(kSplitsAtOnce, gram.rows()) {
    auto before = dot_m1_.row(slot(-1)).setZero();
    for (Index l = halves_.n2; l < halves_.n; ++l)
      kernel_.add_scaled(before.data(), gram_.row(l).data(), 1 / double(halves_.n1), halves_.n);
  }

  // Moves from split h - 1 to split h.
  void advance(Index h) {
    const double weight = 1 / double(halves_.n1);
    auto now = dot_m1_.row(slot(h));
    kernel_.add_difference(now.data(), &dot_m1_(slot(h - 1), 0), gram_.row(h).data(),
                           gram_.row(halves_.start(h - 1)).data(), weight, halves_.n);
    const Index start = halves_.start(h);
    m1_squared_[slot(h)] =
        weight * (start <= h ? now.segment(start, halves_.n1).sum()
                             : now.head(h + 1).sum() + now.tail(halves_.n - start).sum());
  }

  // Asks for the pairs that row i has in the splits from `first` on.
  void prefetch(Index first, Index i) const {
    if (i >= first || 2 * (first + kSplitsAtOnce) - i > halves_.n) return;
    const double* pairs = gram_.row(i).data() + (2 * first - i);
    for (const Index j : {Index{0}, kSplitsAtOnce, 2 * kSplitsAtOnce - 1})
      Eigen::internal::prefetch(pairs + j);
  }

  double d_dot_e(Index h, Index i, Index j) const {
    return gram_(i, j) + ratio_ * (dot_m1_(slot(h), i) - m1_squared_[slot(h)]) -
           dot_m1_(slot(h), j);
  }
  double d_squared(Index h, Index i) const {
    return gram_(i, i) - 2 * dot_m1_(slot(h), i) + m1_squared_[slot(h)];
  }
  double e_squared(Index h, Index j) const {
    return gram_(j, j) + ratio_ * (2 * dot_m1_(slot(h), j) + ratio_ * m1_squared_[slot(h)]);
  }

 private:
  static Index slot(Index h) { return h & (kSplitsAtOnce - 1); }

  const Kernel& kernel_;
  const ConstMatrixRef& gram_;
  Halves halves_;
  double ratio_;
  Matrix dot_m1_;
  double m1_squared_[kSplitsAtOnce] = {};
};

// The sum of term(h, i, j), with the windows past the pair's split h.
template <class Term, class... Windows>
double sum_over_pairs(Context& context, Index n, Term term, Windows&... windows) {
  const Halves halves(n);
  double total = 0;
  for (Index first = 0; first < halves.splits(); first += kSplitsAtOnce) {
    const Index last = std::min(first + kSplitsAtOnce, halves.splits());
    for (Index h = first; h < last; ++h) {
      context.checkpoint(h);
      (windows.advance(h), ...);
    }
    double sum = 0;
    for (Index i = std::max<Index>(2 * first - n + 1, 0); i < last; ++i) {
      (windows.prefetch(first, i + 8), ...);
      double even = 0, odd = 0;
      if (i < first && 2 * (first + kSplitsAtOnce) - i <= n) {  // Two pairs of each split.
        for (Index s = 0; s < kSplitsAtOnce; ++s) {
          const Index h = first + s;
          even += term(h, i, 2 * h - i);
          odd += term(h, i, 2 * h - i + 1);
        }
      } else {
        for (Index j = std::max(i + 1, 2 * first - i); j < std::min(n, 2 * last - i); ++j)
          even += term((i + j) / 2, i, j);
      }
      sum += even + odd;
    }
    total += sum;
  }
  return total;
}

}  // namespace

double sum_of_squared_pairs(Context& context, const ConstMatrixRef& gram) {
  Window window(context.kernel(), gram);
  const auto term = [&](Index h, Index i, Index j) {
    return window.d_dot_e(h, i, j) * window.d_dot_e(h, i, j);
  };
  return sum_over_pairs(context, gram.rows(), term, window);
}

double sum_of_pair_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y) {
  Window wx(context.kernel(), x), wy(context.kernel(), y);
  const auto term = [&](Index h, Index i, Index j) {
    return wx.d_dot_e(h, i, j) * wy.d_dot_e(h, i, j);
  };
  return sum_over_pairs(context, x.rows(), term, wx, wy);
}

double sum_of_norm_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y) {
  Window wx(context.kernel(), x), wy(context.kernel(), y);
  const auto term = [&](Index h, Index i, Index j) {
    return wx.d_squared(h, i) * wy.e_squared(h, j) + wy.d_squared(h, i) * wx.e_squared(h, j);
  };
  return sum_over_pairs(context, x.rows(), term, wx, wy) / 2;
}

// a_ij(y) = G[i, j] + r[i] / n2 - r[j] / n1 - q / (n1 n2), where r is the sum of the first half's
// rows and q the sum of r over that half. So each split gives one vector of weights on r, which
// goes to every row of its first half: as a step up where the half starts, and down after it ends.
USums pair_weights(Context& context, const ConstMatrixRef& x, MatrixRef out) {
  const Halves halves(x.rows());
  const Index n = halves.n;
  const double over_n1 = 1 / double(halves.n1), over_n2 = 1 / double(halves.n2);
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    out.row(i).setZero();
  }

  Window window(context.kernel(), x);
  Row on_r(n);
  for (Index h = 0; h < halves.splits(); ++h) {
    context.checkpoint(h);
    window.advance(h);
    on_r.setZero();
    double total = 0;
    for (const Antidiagonal& line : halves.pairs(h)) {
      for (Index i = line.i, j = line.j; j < line.j + line.count; --i, ++j) {
        const double a = window.d_dot_e(h, i, j);
        out(i, j) += a;  // A step that is one row long.
        out(i + 1, j) -= a;
        on_r[i] += a * over_n2;
        on_r[j] -= a * over_n1;
        total += a;
      }
    }
    const Index start = halves.start(h), unwrapped = start <= h ? halves.n1 : n - start;
    on_r.segment(start, unwrapped).array() -= total * over_n1 * over_n2;
    on_r.head(halves.n1 - unwrapped).array() -= total * over_n1 * over_n2;
    out.row(start) += on_r;
    out.row(h + 1) -= on_r;
    if (start > h) out.row(0) += on_r;
  }

  for (Index i = 1; i < n; ++i) {
    context.checkpoint(i);
    out.row(i) += out.row(i - 1);
  }
  for (Index i = 0; i < n; ++i) {
    context.checkpoint(i);
    for (Index j = 0; j < i; ++j) out(i, j) = out(j, i) = out(i, j) + out(j, i);
  }
  return u_centre(context, out, 0.5);
}

}  // namespace ecdm
