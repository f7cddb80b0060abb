#include "core/support/parallel.hpp"

#include <algorithm>
#include <exception>
#include <utility>

namespace ecdm {
namespace {

using Clock = std::chrono::steady_clock;

// Polling takes the interpreter's lock, so it is rare; still, Ctrl-C feels immediate.
constexpr auto kPollInterval = std::chrono::milliseconds(100);
// About 50 microseconds of work: with less, waking a thread costs more than it saves.
constexpr double kFlopsPerThread = 2e6;
// Waits are nearly always short. One that lasts longer sleeps, and leaves its core to others.
constexpr auto kSpinTime = std::chrono::milliseconds(2);

// Unwinds a thread whose work another thread's exception has made pointless.
struct Stopped {};

}  // namespace

Context::Context(int threads, std::function<void()> poll, const Kernel& kernel)
    : kernel_(kernel),
      threads_(threads),
      poll_(std::move(poll)),
      caller_(std::this_thread::get_id()),
      last_poll_(Clock::now()) {}

int Context::workers(Index tasks, double flops) const {
  if (in_parallel_) return 1;
  const double useful = std::min({double(threads_), double(tasks), flops / kFlopsPerThread});
  return std::max(1, static_cast<int>(useful));
}

void Context::checkpoint() {
  if (stopped_.load(std::memory_order_relaxed)) throw Stopped{};
  if (!poll_ || std::this_thread::get_id() != caller_) return;
  if (Clock::now() - last_poll_ < kPollInterval) return;
  poll_();
  last_poll_ = Clock::now();
}

void Context::wait_for(const std::atomic<Index>& count, Index least) {
  const auto start = Clock::now();
  while (count < least) {
    checkpoint();
    if (Clock::now() - start < kSpinTime) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
  }
}

void Context::parallel_for(Index tasks, int workers, const std::function<void(Index, int)>& body) {
  if (workers <= 1) {
    for (Index task = 0; task < tasks; ++task) {
      checkpoint();
      body(task, 0);
    }
    return;
  }
  std::atomic<Index> next{0}, finished{0};
  std::atomic<int> joined{0};
  std::exception_ptr failure;
  in_parallel_ = true;
  run_on_threads(workers, [&] {
    const int worker = joined++;
    try {  // An exception that left the region would abort the process.
      for (Index task = next++; task < tasks; task = next++) {
        checkpoint();
        body(task, worker);
        ++finished;
      }
      // Only the calling thread can poll, so it stays awake until the last task is done.
      if (std::this_thread::get_id() == caller_) wait_for(finished, tasks);
    } catch (...) {
      if (!stopped_.exchange(true)) failure = std::current_exception();
    }
  });
  in_parallel_ = false;
  stopped_ = false;
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ecdm
