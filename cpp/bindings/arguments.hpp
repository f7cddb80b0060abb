// From Python objects to the core's types. Everything that the core assumes is checked here, so
// that no call from Python can make it read or write out of bounds.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <cstring>
#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "core/passes/sparse.hpp"
#include "core/passes/stack.hpp"
#include "core/resampling/resample.hpp"
#include "core/support/matrix.hpp"

namespace ecdm::bindings {

namespace py = pybind11;
using namespace pybind11::literals;

// Raises ValueError unless `condition` holds.
void require(bool condition, const char* message);

// A non-empty, aligned 2-D array of a native type that the kernel reads, with any strides.
View as_view(const py::array& array);

// A non-empty C-ordered float64 matrix.
Eigen::Map<const Matrix> as_matrix(const py::array& array);
Eigen::Map<Matrix> as_output(py::array& array, Index rows, Index cols);

// The same, with 4 or more rows and as many columns: `n` of them, if that is given.
Eigen::Map<const Matrix> as_square(const py::array& array, Index n = -1);

template <class T>
using Flat = py::array_t<T, py::array::c_style>;
using Positions = Flat<Index>;

// A copy, so that another thread cannot change it once it is checked.
template <class T>
std::vector<T> as_vector(const Flat<T>& array) {
  std::vector<T> values(array.size());
  if (!values.empty()) std::memcpy(values.data(), array.py::array::data(), array.nbytes());
  return values;
}

template <class T>
using Maybe = std::optional<T>;

// A copy of `n` values.
Row as_row(const Flat<double>& values, Index n);

// Positions below `size`; and the rising places at which `size` items are cut into runs.
std::vector<Index> as_positions(const Positions& array, Index size);
std::vector<Index> as_offsets(const Positions& array, std::size_t size);

// The columns' offsets, and their cells' rows and values.
using SparseArguments = std::tuple<Positions, Flat<std::int32_t>, Flat<double>>;
SparseColumns as_sparse(const SparseArguments& columns, Index n);

// The samples that share each code; without codes, all in one stratum.
Strata as_strata(const Maybe<Positions>& codes, Index n);

// Groups with the same features. Each is an array, or _tables.genotypes.Calls.
class Groups {
 public:
  explicit Groups(const std::vector<py::object>& groups);

  const std::vector<View>& views() const { return views_; }
  Index rows() const { return rows_; }
  Index cols() const { return views_.front().cols; }

 private:
  View view_of_calls(const py::object& calls);

  std::vector<View> views_;
  std::vector<py::array> arrays_;
  std::deque<std::vector<Index>> positions_;
  Index rows_ = 0;
};

// Raises unless groups of at least `least` rows make `n` in all.
void check_sizes(const std::vector<Index>& sizes, Index least, Index n);

Anchors as_anchors(const std::string& name);

// From `missing` and `scale`, as the library's functions take them.
using PreparationOptions = std::pair<std::string, bool>;
Preparation as_preparation(const PreparationOptions& options, Anchors anchors = Anchors::relative);

Resampling as_resampling(Index count, std::uint64_t seed);

// Releases the GIL for its lifetime. Unlike pybind11's guard, it survives the interpreter's exit.
class WithoutGil {
 public:
  WithoutGil();
  ~WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;

  // Throws what a pending signal's handler raises.
  void check_signals();

 private:
  void take() const;
  PyThreadState* state_;
};

// Runs work(context) without the GIL. Ctrl-C stops it.
template <class Work>
auto run(int threads, Work work, const Kernel& kernel = default_kernel()) {
  require(threads >= 1, "threads must be at least 1");
  WithoutGil no_gil;
  Context context(threads, [&no_gil] { no_gil.check_signals(); }, kernel);
  return work(context);
}

void register_passes(py::module_& module);
void register_sums(py::module_& module);
void register_correlation(py::module_& module);
void register_resampling(py::module_& module);

}  // namespace ecdm::bindings
