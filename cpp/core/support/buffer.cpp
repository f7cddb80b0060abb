#include "core/support/buffer.hpp"

#include <atomic>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace ecdm {
namespace {

// A large buffer that is walked across its rows would miss the TLB at each of them.
constexpr Index kHugePage = 2 << 20;
constexpr Index kItem = sizeof(double);

// An allocator may return blocks of these lengths to the system after every call, and paging them
// in again can take longer than the call. A sanitizer must see each block freed.
#ifdef __SANITIZE_ADDRESS__
constexpr double kShortestKept = 1, kLongestKept = 0;
#else
constexpr double kShortestKept = (64 << 10) / kItem, kLongestKept = (6 << 20) / kItem;
#endif
std::atomic<double*> kept[6];  // With no lock, so that a fork cannot inherit one.

double* allocate(Index length) {
  const auto wanted = double(length);
  for (auto& slot : kept) {
    if (wanted < kShortestKept || wanted > kLongestKept) break;
    double* block = slot.exchange(nullptr);
    if (block && block[0] >= wanted && block[0] <= 2 * wanted) return block;
    if (block) delete[] slot.exchange(block);
  }
  double* block = new double[length];
  block[0] = wanted;
  return block;
}

}  // namespace

void Buffer::Recycler::operator()(double* storage) const {
  // The newest comes first, and the oldest falls off the end.
  if (storage[0] >= kShortestKept && storage[0] <= kLongestKept) {
    for (auto& slot : kept) storage = storage ? slot.exchange(storage) : nullptr;
  }
  delete[] storage;
}

double* Buffer::reserve(Index size) {
  if (storage_ && size <= capacity_) return data_;
  const bool is_large = size * kItem >= kHugePage;
  const Index alignment = is_large ? kHugePage : kCacheLine;
  const Index bytes = (size * kItem + alignment - 1) / alignment * alignment;
  storage_.reset();
  storage_.reset(allocate((bytes + alignment) / kItem));
  const auto address = reinterpret_cast<std::uintptr_t>(storage_.get());
  data_ = storage_.get() + (alignment - Index(address % std::uintptr_t(alignment))) / kItem;
  capacity_ = bytes / kItem;
#ifdef MADV_HUGEPAGE
  if (is_large) madvise(data_, std::size_t(bytes), MADV_HUGEPAGE);  // Only a hint, so it may fail.
#endif
  return data_;
}

}  // namespace ecdm
