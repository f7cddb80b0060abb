#include "core/pairs.hpp"

#include "core/halves.hpp"

namespace ecdm {
namespace {

// The first half, sliding along a Gram matrix. It keeps each sample's product with m1, from which
// all else follows, because centred data has m2 = -(n1 / n2) m1.
class Window {
 public:
  Window(const Kernel& kernel, const ConstMatrixRef& gram)
      : kernel_(kernel),
        gram_(gram),
        halves_(gram.rows()),
        ratio_(double(halves_.n1) / double(halves_.n2)),
        dot_m1_(Row::Zero(gram.rows())) {
    for (Index l = halves_.n2; l < halves_.n; ++l)
      dot_m1_ += gram_.row(l) * (1 / double(halves_.n1));
  }

  // Moves from split h - 1 to split h.
  void advance(Index h) {
    const double weight = 1 / double(halves_.n1);
    kernel_.add_difference(dot_m1_.data(), gram_.row(h).data(),
                           gram_.row(halves_.start(h - 1)).data(), weight, halves_.n);
    const Index start = halves_.start(h);
    m1_squared_ =
        weight * (start <= h ? dot_m1_.segment(start, halves_.n1).sum()
                             : dot_m1_.head(h + 1).sum() + dot_m1_.tail(halves_.n - start).sum());
  }

  double d_dot_e(Index i, Index j) const {
    return gram_(i, j) + ratio_ * (dot_m1_[i] - m1_squared_) - dot_m1_[j];
  }
  double d_squared(Index i) const { return gram_(i, i) - 2 * dot_m1_[i] + m1_squared_; }
  double e_squared(Index j) const {
    return gram_(j, j) + ratio_ * (2 * dot_m1_[j] + ratio_ * m1_squared_);
  }

 private:
  const Kernel& kernel_;
  const ConstMatrixRef& gram_;
  Halves halves_;
  double ratio_;
  Row dot_m1_;
  double m1_squared_ = 0;
};

template <class Visit>
void for_each_pair(const Halves& halves, Index h, Visit visit) {
  for (const Antidiagonal& line : halves.pairs(h)) {
    for (Index t = 0; t < line.count; ++t) visit(line.i - t, line.j + t);
  }
}

// The sum of term(i, j), with the windows at the pair's split.
template <class Term, class... Windows>
double sum_over_pairs(Context& context, Index n, Term term, Windows&... windows) {
  const Halves halves(n);
  double total = 0;
  for (Index h = 0; h < halves.splits(); ++h) {
    context.checkpoint(h);
    (windows.advance(h), ...);
    double sum = 0;
    for_each_pair(halves, h, [&](Index i, Index j) { sum += term(i, j); });
    total += sum;
  }
  return total;
}

}  // namespace

double sum_of_squared_pairs(Context& context, const ConstMatrixRef& gram) {
  Window window(context.kernel(), gram);
  const auto term = [&](Index i, Index j) { return window.d_dot_e(i, j) * window.d_dot_e(i, j); };
  return sum_over_pairs(context, gram.rows(), term, window);
}

double sum_of_pair_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y) {
  Window wx(context.kernel(), x), wy(context.kernel(), y);
  const auto term = [&](Index i, Index j) { return wx.d_dot_e(i, j) * wy.d_dot_e(i, j); };
  return sum_over_pairs(context, x.rows(), term, wx, wy);
}

double sum_of_norm_products(Context& context, const ConstMatrixRef& x, const ConstMatrixRef& y) {
  Window wx(context.kernel(), x), wy(context.kernel(), y);
  const auto term = [&](Index i, Index j) {
    return wx.d_squared(i) * wy.e_squared(j) + wy.d_squared(i) * wx.e_squared(j);
  };
  return sum_over_pairs(context, x.rows(), term, wx, wy) / 2;
}

// a_ij(y) = G[i, j] + r[i] / n2 - r[j] / n1 - q / (n1 n2), where r is the sum of the first half's
// rows and q the sum of r over that half. So each split gives one vector of weights on r, which
// goes to every row of its first half: as a step up where the half starts, and down after it ends.
HollowSums pair_weights(Context& context, const ConstMatrixRef& x, MatrixRef out) {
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
    for_each_pair(halves, h, [&](Index i, Index j) {
      const double a = window.d_dot_e(i, j);
      out(i, j) += a;  // A step that is one row long.
      out(i + 1, j) -= a;
      on_r[i] += a * over_n2;
      on_r[j] -= a * over_n1;
      total += a;
    });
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
  return make_hollow(context, out, 0.5);
}

}  // namespace ecdm
