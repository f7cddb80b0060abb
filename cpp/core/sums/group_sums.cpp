#include "core/sums/group_sums.hpp"

#include <cmath>

namespace ecdm {
namespace {

std::vector<Range> rows_of_groups(const std::vector<Index>& sizes) {
  std::vector<Range> rows;
  Index start = 0;
  for (const Index size : sizes) {
    rows.push_back({start, start + size});
    start += size;
  }
  return rows;
}

template <class Whole>
auto block_of(Whole& m, Range rows, Range cols) {
  return m.block(rows.begin, cols.begin, length(rows), length(cols));
}

// A group's first row is only the step to its anchor, so the other rows set the scale if they can.
int exponent_of_groups(const ConstMatrixRef& anchored, const std::vector<Range>& groups) {
  Row norms = anchored.diagonal();
  for (const Range rows : groups) norms[rows.begin] = 0;
  const double largest = norms.maxCoeff() > 0 ? norms.maxCoeff() : anchored.diagonal().maxCoeff();
  int exponent = 0;
  if (std::isfinite(largest)) std::frexp(largest, &exponent);
  return exponent - (exponent & 1);
}

}  // namespace

GroupSums centre_groups(Context& context, MatrixRef anchored, const std::vector<Index>& sizes,
                        MatrixRef centred) {
  const std::vector<Range> groups = rows_of_groups(sizes);
  const Index k = Index(groups.size()), n = anchored.rows();
  GroupSums sums{exponent_of_groups(anchored, groups), Matrix(k, k), Row(k), Matrix::Zero(k, k)};
  anchored *= std::ldexp(1.0, -sums.exponent);

  // Each row's product with each group's mean about its anchor, and then those means' own products.
  Matrix with_means = Matrix::Zero(k, n), of_means(k, k);
  for (Index g = 0; g < k; ++g) {
    for (Index i = groups[g].begin + 1; i < groups[g].end; ++i)
      context.kernel().add_scaled(&with_means(g, 0), &anchored(i, 0), 1 / double(sizes[g]), n);
    for (Index h = 0; h <= g; ++h) {
      const double sum = with_means.row(g).segment(groups[h].begin + 1, sizes[h] - 1).sum();
      of_means(g, h) = of_means(h, g) = sum / double(sizes[h]);
    }
  }

  // A group's whole mean is its step plus that mean.
  Matrix whole(k, k);
  for (Index g = 0; g < k; ++g) {
    for (Index h = 0; h < k; ++h) {
      const Index a = groups[g].begin, b = groups[h].begin;
      whole(g, h) = anchored(a, b) + (with_means(g, b) + with_means(h, a)) + of_means(g, h);
    }
  }
  for (Index g = 0; g < k; ++g) {
    for (Index h = 0; h < k; ++h)
      sums.mean_products(g, h) = whole(g, h) - (whole(g, 0) + whole(0, h)) + whole(0, 0);
  }

  // About its own anchor, a group's first sample is zero.
  centred = anchored;
  for (const Range rows : groups) {
    centred.row(rows.begin).setZero();
    centred.col(rows.begin).setZero();
    with_means.col(rows.begin).setZero();
  }
  for (Index g = 0; g < k; ++g) {
    for (Index i = groups[g].begin; i < groups[g].end; ++i) {
      context.checkpoint(i);
      for (Index h = 0; h < k; ++h) {
        auto cells = centred.row(i).segment(groups[h].begin, sizes[h]).array();
        const auto others = with_means.row(g).segment(groups[h].begin, sizes[h]).array();
        cells = cells - (others + with_means(h, i)) + of_means(g, h);
        if (h > g) sums.products(g, h) += cells.square().sum();
      }
    }
    sums.traces[g] = block_of(centred, groups[g], groups[g]).trace() / double(sizes[g] - 1);
    for (Index h = g + 1; h < k; ++h)
      sums.products(h, g) = sums.products(g, h) /= double(sizes[g] - 1) * double(sizes[h] - 1);
  }
  return sums;
}

// B has the centred products between different groups, under symmetric weights. Then tr(B^3) has
// the terms with three groups. Those with two pair a group's U-centred matrix with its block of
// B^2.
double mixed_cubes(Context& context, const ConstMatrixRef& centred, const std::vector<Index>& sizes,
                   const ConstMatrixRef& contrast) {
  const std::vector<Range> groups = rows_of_groups(sizes);
  const Index k = Index(groups.size()), n = centred.rows();
  const auto pairs_in = [&](Index g) { return double(sizes[g]) * double(sizes[g] - 1); };
  Matrix b(n, n);
  for (Index g = 0; g < k; ++g) {
    for (Index h = 0; h < k; ++h) {
      const double weight = g == h ? 0 : contrast(g, h) / std::sqrt(pairs_in(g) * pairs_in(h));
      block_of(b, groups[g], groups[h]) = weight * block_of(centred, groups[g], groups[h]);
    }
  }
  GramWorkspace workspace;
  double total = k > 2 ? trace_of_cube(context, b, workspace) : 0;
  for (Index g = 0; g < k; ++g) {
    const Range rows = groups[g];
    Matrix u = block_of(centred, rows, rows), through = Matrix::Zero(sizes[g], sizes[g]);
    const int exponent = u_centre_scaled(context, u).exponent;
    for (const Range others : {Range{0, rows.begin}, Range{rows.end, n}}) {
      if (length(others) == 0) continue;
      add_gram(context, {view_of(block_of(b, rows, others))}, Anchors::relative, {},
               Precision::exact, through, workspace);
    }
    const double m = double(sizes[g]), weight = contrast(g, g) * (m - 1) / (m * m * (m - 3));
    total += 3 * weight * std::ldexp(u_product(context, u, through), exponent);
  }
  return total;
}

FlipSums flip_sums(Context& context, const ConstMatrixRef& anchored,
                   const std::vector<Index>& sizes, const ConstMatrixRef& contrast) {
  const std::vector<Range> groups = rows_of_groups(sizes);
  const Index k = Index(groups.size()), n = anchored.rows();
  // Move each later group's rows, and then its columns, to the first group's anchor.
  Matrix terms = anchored;
  for (Index g = 1; g < k; ++g) {
    for (Index i = groups[g].begin + 1; i < groups[g].end; ++i)
      terms.row(i) += terms.row(groups[g].begin);
  }
  for (Index i = 0; i < n; ++i) {
    for (Index g = 1; g < k; ++g)
      terms.row(i).segment(groups[g].begin + 1, sizes[g] - 1).array() +=
          double(terms(i, groups[g].begin));
  }
  const int exponent = u_centre_scaled(context, terms).exponent;
  for (Index g = 0; g < k; ++g) {
    for (Index h = 0; h < k; ++h) {
      const double pairs = double(sizes[g]) * double(sizes[h] - (g == h));
      block_of(terms, groups[g], groups[h]) *= contrast(g, h) / pairs;
    }
  }
  GramWorkspace workspace;
  return {exponent, u_product(context, terms, terms), trace_of_cube(context, terms, workspace)};
}

}  // namespace ecdm
