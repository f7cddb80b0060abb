// All threading, behind one parallel_for. Callers cut their work into tasks by its size alone and
// add results in task order, so the thread count never changes a bit.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <thread>

#include "core/support/dispatch.hpp"
#include "core/support/threads.hpp"

namespace ecdm {

// One call into the library: its kernel, its threads and the way to stop it.
class Context {
 public:
  // `poll` is called now and then, on the calling thread only, and stops the work by throwing.
  explicit Context(int threads = 1, std::function<void()> poll = {},
                   const Kernel& kernel = default_kernel());

  const Kernel& kernel() const { return kernel_; }

  // Threads worth starting for `tasks` tasks that take `flops` in all. Nested work gets one.
  int workers(Index tasks, double flops) const;

  // Long loops call this. It throws if the call was interrupted or another thread has failed.
  void checkpoint();

  // The same for a loop over rows, whose steps can be cheaper than a look at the clock.
  void checkpoint(Index step) {
    if (step % 64 == 63) checkpoint();
  }

  // Calls body(task, worker) for each task, started in order, with worker < workers. The first
  // exception stops the other threads and is thrown again here.
  void parallel_for(Index tasks, int workers, const std::function<void(Index, int)>& body);

  // Returns once other threads have raised `count` to `least`.
  void wait_for(const std::atomic<Index>& count, Index least);

 private:
  const Kernel& kernel_;
  int threads_;
  std::function<void()> poll_;
  std::thread::id caller_;
  std::chrono::steady_clock::time_point last_poll_;
  std::atomic<bool> stopped_{false};
  bool in_parallel_ = false;
};

}  // namespace ecdm
