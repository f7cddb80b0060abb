#include "core/passes/preparer.hpp"

#include <cfloat>
#include <cmath>

namespace ecdm {

namespace {

// Each feature's first finite cell, or zero.
void find_origin(const Kernel& kernel, const View& x, Range cols, Origin& origin) {
  Origin cell;
  kernel.load_row(x, 0, cols, origin);
  for (Index k = 0; k < length(cols); ++k) {
    for (Index i = 1; !std::isfinite(origin.high[k]); ++i) {
      cell.high[0] = cell.low[0] = 0;
      if (i < x.rows) kernel.load_row(x, i, {cols.begin + k, cols.begin + k + 1}, cell);
      origin.high[k] = cell.high[0], origin.low[k] = cell.low[0];
    }
  }
}

Preparation with_rounding(Preparation preparation, const std::vector<View>& groups) {
  for (const View& x : groups) {
    const double epsilon = x.dtype == Dtype::f32   ? FLT_EPSILON
                           : x.dtype == Dtype::f64 ? DBL_EPSILON
                                                   : 0;
    preparation.rounding = std::max(preparation.rounding, rounding_of(epsilon));
  }
  return preparation;
}

}  // namespace

void Preparer::pack(const Kernel& kernel, const Arithmetic& arithmetic,
                    const std::vector<View>& groups, Preparation preparation, Range cols,
                    double* out, Index stride) {
  const Index lanes = kernel.lanes, staged_stride = kPreparedWidth * lanes + kSpareDoubles;
  Index rows = 0, slivers = 0;
  for (const View& x : groups) rows += x.rows, slivers += ceil_div(x.rows, lanes);
  double* const staging = buffer_.reserve(slivers * staged_stride);
  staged_.resize(groups.size());
  terms_.resize(groups.size());
  Origin origin;

  for (Index first = cols.begin; first < cols.end; first += kPreparedWidth) {
    const Range block{first, std::min(first + kPreparedWidth, cols.end)};
    double* next = staging;
    for (std::size_t g = 0; g < groups.size(); ++g) {
      staged_[g] = {next, staged_stride, groups[g].rows, length(block)};
      find_origin(kernel, groups[g], block, origin);
      kernel.doubles.pack(groups[g], {0, groups[g].rows}, block, origin, next, staged_stride);
      kernel.sum_observed(staged_[g], terms_[g]);
      for (Index k = 0; k < length(block); ++k) {
        terms_[g].high[k] = origin.high[k], terms_[g].low[k] = origin.low[k];
        terms_[g].first[k] = next[k * lanes];
      }
      next += ceil_div(groups[g].rows, lanes) * staged_stride;
    }
    kernel.pool(terms_.data(), Index(groups.size()), rows, with_rounding(preparation, groups));
    double* to = out + (first - cols.begin) * lanes;
    for (std::size_t g = 0; g < groups.size(); ++g) {
      for (Index k = 0; k < length(block); ++k) {  // The anchor's row carries its step.
        staged_[g].data[k * lanes] = terms_[g].shift[k] + terms_[g].step[k];
      }
      arithmetic.pack_prepared(staged_[g], terms_[g], to, stride);
      to += ceil_div(groups[g].rows, arithmetic.lanes) * stride;
    }
  }
}

void Preparer::pack_rows(const Kernel& kernel, const std::vector<View>& groups,
                         Preparation preparation, Range cols, double* panel) {
  terms_.resize(groups.size());
  for (Index first = cols.begin; first < cols.end;
       first += kPreparedWidth, panel += kPreparedWidth) {
    const Range block{first, std::min(first + kPreparedWidth, cols.end)};
    Index rows = 0;
    for (std::size_t g = 0; g < groups.size(); rows += groups[g++].rows)
      kernel.dots->stage(groups[g], block, panel + rows * kRowStride, terms_[g]);
    kernel.pool(terms_.data(), Index(groups.size()), rows, with_rounding(preparation, groups));
    rows = 0;
    for (std::size_t g = 0; g < groups.size(); rows += groups[g++].rows)
      kernel.dots->prepare(panel + rows * kRowStride, groups[g].rows, terms_[g]);
  }
}

}  // namespace ecdm
