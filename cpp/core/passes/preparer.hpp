// Fills missing values and scales features on their way into a panel. Means and standard deviations
// are pooled over the groups, so that no label enters them and permutation stays exact.
#pragma once

#include <vector>

#include "core/support/matrix.hpp"

namespace ecdm {

inline bool changes_cells(Preparation p) { return p.missing != Missing::propagate || p.scale; }

// Rounding error, as a share of a value, after a few dozen steps in a type with this epsilon.
constexpr double rounding_of(double epsilon) { return 32 * epsilon; }

// One thread's scratch for that work.
class Preparer {
 public:
  // Packs all rows of the features `cols`, about relative anchors. Each group starts a new sliver.
  void pack(const Kernel& kernel, const Arithmetic& arithmetic, const std::vector<View>& groups,
            Preparation preparation, Range cols, double* out, Index stride);

  // The same into a panel of `Dots`, from rows of doubles that lie along the features.
  void pack_rows(const Kernel& kernel, const std::vector<View>& groups, Preparation preparation,
                 Range cols, double* panel);

 private:
  std::vector<GroupTerms> terms_;
  std::vector<Panel> staged_;
  Buffer buffer_;
};

}  // namespace ecdm
