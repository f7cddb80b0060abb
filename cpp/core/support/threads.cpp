#include "core/support/threads.hpp"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdlib>
#include <list>
#include <mutex>
#include <thread>
#include <vector>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#endif

namespace ecdm {
namespace {

// A thread's place in the pool. It sleeps between calls, since starting a thread takes a fifth of a
// small call. Its thread is never joined, so it must never be destroyed.
class Helper {
 public:
  void offer(const std::function<void()>& work) {
    is_done_ = false;
    const std::lock_guard<std::mutex> lock(mutex_);
    offered_ = &work;
    wake_.notify_one();
  }

  // Takes the work back, or waits for its end if the thread has begun it.
  void withdraw() {
    if (offered_.exchange(nullptr)) return;
    while (!is_done_) std::this_thread::yield();
  }

  [[noreturn]] void serve() {
    // The next loop of a call comes within microseconds, and waking takes longer than that.
    constexpr auto kAwake = std::chrono::microseconds(100);
    while (true) {
      const auto start = std::chrono::steady_clock::now();
      while (!offered_ && std::chrono::steady_clock::now() - start < kAwake)
        std::this_thread::yield();
      {
        std::unique_lock<std::mutex> lock(mutex_);
        wake_.wait(lock, [this] { return offered_ != nullptr; });
      }
      if (const auto* work = offered_.exchange(nullptr)) {
        (*work)();
        is_done_ = true;
      }
    }
  }

 private:
  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<const std::function<void()>*> offered_{nullptr};
  std::atomic<bool> is_done_{false};
};

// Gives each helper a thread.
//
// With OpenMP they are a team, so that its settings for places and stacks hold. The team's parallel
// region is opened once and never ends. A region for each loop would be up to 20 times slower on
// shared cores: its threads spin at the barrier, on the core that the last of them is waiting for.
// A new thread opens it, because after a fork libgomp waits for the team that a thread had before.
void start_threads(const std::vector<Helper*>& helpers) {
#if defined(_OPENMP) && !defined(ECDM_THREAD_SANITIZER)  // It cannot see libgomp's barriers.
  std::thread([helpers] {
#pragma omp parallel num_threads(int(helpers.size()) + 1)
    {
      // Thread 0 has the caller's place, and so is left to sleep.
      const int number = omp_get_thread_num();
      if (number > 0) helpers[number - 1]->serve();
    }
  }).detach();
#else
  for (Helper* helper : helpers) std::thread([helper] { helper->serve(); }).detach();
#endif
}

// The helpers that no call is using.
class Pool {
 public:
  void run(int count, const std::function<void()>& work) {
    std::list<Helper> own;
    {
      const std::lock_guard<std::mutex> lock(mutex_);
      while (int(own.size()) < count - 1 && !idle_.empty())
        own.splice(own.end(), idle_, idle_.begin());
    }
    try {
      std::vector<Helper*> added;
      while (int(own.size()) < count - 1) added.push_back(&own.emplace_back());
      if (!added.empty()) start_threads(added);
    } catch (const std::exception&) {  // Those that did start will do it all.
    }
    for (Helper& helper : own) helper.offer(work);
    work();
    for (Helper& helper : own) helper.withdraw();
    const std::lock_guard<std::mutex> lock(mutex_);
    idle_.splice(idle_.begin(), own);
  }

 private:
  std::mutex mutex_;
  std::list<Helper> idle_;
};

// No thread survives a fork, so a child starts a new pool.
Pool* pool = new Pool;
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] { pool = new Pool; });
#endif

}  // namespace

void run_on_threads(int count, const std::function<void()>& work) { pool->run(count, work); }

#ifdef _OPENMP
bool has_openmp() { return true; }
int available_threads() { return std::min(omp_get_max_threads(), omp_get_num_procs()); }
#else
bool has_openmp() { return false; }

int available_threads() {
  int cpus = std::max(1, static_cast<int>(std::thread::hardware_concurrency()));
#ifdef __linux__
  if (cpu_set_t allowed; sched_getaffinity(0, sizeof allowed, &allowed) == 0)
    cpus = CPU_COUNT(&allowed);
#endif
  const char* setting = std::getenv("OMP_NUM_THREADS");
  const long wish = setting ? std::strtol(setting, nullptr, 10) : 0;
  return wish > 0 && wish < cpus ? static_cast<int>(wish) : cpus;
}
#endif

}  // namespace ecdm
