#include "bindings/arguments.hpp"

#include <algorithm>

namespace ecdm::bindings {
namespace {

Dtype dtype_of(const py::dtype& dtype) {
  const bool native = dtype.byteorder() != (PY_LITTLE_ENDIAN ? '>' : '<');
  const auto is = [&](char kind, py::ssize_t size) {
    return native && dtype.kind() == kind && dtype.itemsize() == size;
  };
  if (is('f', 8)) return Dtype::f64;
  if (is('f', 4)) return Dtype::f32;
  if (is('f', 2)) return Dtype::f16;
  if (is('V', 2)) return Dtype::bf16;  // NumPy has no kind for it.
  if (is('f', sizeof(long double))) return Dtype::extended;
  if (is('c', 16)) return Dtype::two_parts;
  if (is('i', 1)) return Dtype::i8;
  if (is('u', 1)) return Dtype::u8;
  if (is('b', 1)) return Dtype::flag;
  if (is('i', 2)) return Dtype::i16;
  if (is('u', 2)) return Dtype::u16;
  if (is('i', 4)) return Dtype::i32;
  if (is('u', 4)) return Dtype::u32;
  if (is('i', 8)) return Dtype::i64;
  if (is('u', 8)) return Dtype::u64;
  throw py::type_error("the kernel reads native floats, integers and bool only");
}

}  // namespace

WithoutGil::WithoutGil() : state_(PyEval_SaveThread()) {}

WithoutGil::~WithoutGil() { take(); }

void WithoutGil::check_signals() {
  take();
  struct Release {
    ~Release() { PyEval_SaveThread(); }
  } release;
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// Once the interpreter is exiting, CPython before 3.14 ends a thread that asks for the GIL by
// unwinding its stack, and unwinding through a destructor aborts. So the thread is parked for the
// process's last moments, as later versions do themselves.
void WithoutGil::take() const {
  try {
    PyEval_RestoreThread(state_);
  } catch (...) {
    while (true) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

void require(bool condition, const char* message) {
  if (!condition) throw py::value_error(message);
}

View as_view(const py::array& array) {
  require(array.ndim() == 2 && array.size() > 0, "expected a non-empty 2-D array");
  const Dtype dtype = dtype_of(array.dtype());
  const Index size = array.itemsize();
  // NumPy leaves the stride of an axis of length 1 arbitrary.
  const Index row_stride = array.shape(0) > 1 ? array.strides(0) : 0;
  const Index col_stride = array.shape(1) > 1 ? array.strides(1) : 0;
  require(reinterpret_cast<std::uintptr_t>(array.data()) % size == 0 && row_stride % size == 0 &&
              col_stride % size == 0,
          "expected an aligned array");
  return {array.data(),      dtype,  size, array.shape(0), array.shape(1), row_stride / size,
          col_stride / size, nullptr};
}

Eigen::Map<const Matrix> as_matrix(const py::array& array) {
  const View view = as_view(array);
  require(view.dtype == Dtype::f64 && (array.flags() & py::array::c_style) != 0,
          "expected a C-ordered float64 matrix");
  return {static_cast<const double*>(view.data), view.rows, view.cols};
}

Eigen::Map<Matrix> as_output(py::array& array, Index rows, Index cols) {
  const auto matrix = as_matrix(array);
  require(matrix.rows() == rows && matrix.cols() == cols, "the output has the wrong shape");
  require(array.writeable(), "the output is read-only");
  return {static_cast<double*>(array.mutable_data()), rows, cols};
}

Eigen::Map<const Matrix> as_square(const py::array& array, Index n) {
  const auto matrix = as_matrix(array);
  require(matrix.rows() == matrix.cols() && matrix.rows() >= 4,
          "expected a square matrix with at least 4 rows");
  require(n < 0 || matrix.rows() == n, "the matrices differ in size");
  return matrix;
}

Row as_row(const Flat<double>& values, Index n) {
  require(values.size() == n, "a vector has the wrong length");
  return Eigen::Map<const Row>(as_vector(values).data(), n);
}

std::vector<Index> as_positions(const Positions& array, Index size) {
  const auto positions = as_vector(array);
  for (const Index i : positions) require(i >= 0 && i < size, "a position is out of range");
  return positions;
}

std::vector<Index> as_offsets(const Positions& array, std::size_t size) {
  const auto offsets = as_positions(array, Index(size) + 1);
  require(!offsets.empty() && std::is_sorted(offsets.begin(), offsets.end()),
          "expected rising offsets");
  return offsets;
}

SparseColumns as_sparse(const SparseArguments& columns, Index n) {
  const auto& [starts, rows, values] = columns;
  require(rows.size() == values.size(), "expected one row for each value");
  SparseColumns x{as_offsets(starts, rows.size()), as_vector(rows), as_vector(values)};
  for (Index k = 0; k < x.cols(); ++k) {
    for (Index a = x.starts[k], last = -1; a < x.starts[k + 1]; last = x.rows[a++]) {
      require(x.rows[a] > last && x.rows[a] < n, "expected rising rows in each column");
    }
  }
  return x;
}

Groups::Groups(const std::vector<py::object>& groups) {
  require(!groups.empty(), "expected at least one group");
  for (const py::object& group : groups) {
    const bool are_calls = !py::isinstance<py::array>(group) && py::hasattr(group, "variants");
    views_.push_back(are_calls ? view_of_calls(group) : as_view(arrays_.emplace_back(group)));
    require(views_.back().cols == cols(), "the groups differ in their features");
    require(views_.back().rows <= INT32_MAX - rows_, "too many rows");
    rows_ += views_.back().rows;
  }
}

View Groups::view_of_calls(const py::object& calls) {
  const View bytes = as_view(arrays_.emplace_back(calls.attr("packed")));
  require(bytes.dtype == Dtype::u8 && (bytes.col_stride == 1 || bytes.cols == 1),
          "expected a row of bytes for each variant");
  const auto positions = [&](const char* name, Index size) -> const std::vector<Index>& {
    return positions_.emplace_back(as_positions(calls.attr(name).cast<Positions>(), size));
  };
  const auto &samples = positions("samples", 4 * bytes.cols),
             &variants = positions("variants", bytes.rows);
  require(!samples.empty() && !variants.empty(), "expected a sample and a variant");
  return {bytes.data,
          Dtype::calls,
          1,
          Index(samples.size()),
          Index(variants.size()),
          0,
          bytes.row_stride,
          variants.data(),
          samples.data()};
}

void check_sizes(const std::vector<Index>& sizes, Index least, Index n) {
  for (const Index size : sizes) {
    require(size >= least && size <= n, "a group's size is out of range");
    n -= size;
  }
  require(n == 0, "the groups' sizes do not add up");
}

Strata as_strata(const Maybe<Positions>& codes, Index n) {
  require(!codes || codes->size() == n, "expected one code for each sample");
  return codes ? strata_of(n, as_positions(*codes, n)) : strata_of(n);
}

Anchors as_anchors(const std::string& name) {
  if (name == "relative") return Anchors::relative;
  if (name == "none") return Anchors::none;
  require(name == "absolute", "anchors must be 'relative', 'absolute' or 'none'");
  return Anchors::absolute;
}

Preparation as_preparation(const PreparationOptions& options, Anchors anchors) {
  const auto& [name, scale] = options;
  require(name == "raise" || name == "mean" || name == "drop", "unknown way with missing values");
  const Missing missing = name == "mean"   ? Missing::mean
                          : name == "drop" ? Missing::drop
                                           : Missing::propagate;
  require(anchors == Anchors::relative || !changes_cells({missing, scale}),
          "cells are prepared only about relative anchors");
  return {missing, scale};
}

Resampling as_resampling(Index count, std::uint64_t seed) {
  require(count >= 0 && double(count) <= 1e15, "the number of resamples is out of range");
  return {count, seed};
}

}  // namespace ecdm::bindings
