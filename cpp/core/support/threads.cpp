#include "core/support/threads.hpp"

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <list>
#include <mutex>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif
#ifndef _WIN32
#include <pthread.h>
#include <sched.h>
#endif

namespace ecdm {
namespace {

// A plain thread that sleeps between calls: starting one takes a fifth of a small call. It is never
// joined, so it must never be destroyed.
class Helper {
 public:
  Helper() {
    std::thread([this] { serve(); }).detach();
  }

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

 private:
  [[noreturn]] void serve() {
    while (true) {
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

  std::mutex mutex_;
  std::condition_variable wake_;
  std::atomic<const std::function<void()>*> offered_{nullptr};
  std::atomic<bool> is_done_{false};
};

// The helpers that no call is using.
class Pool {
 public:
  void run(int count, const std::function<void()>& work) {
    std::list<Helper> own;
    try {
      const std::lock_guard<std::mutex> lock(mutex_);
      while (int(own.size()) < count - 1) {
        if (idle_.empty()) idle_.emplace_back();
        own.splice(own.end(), idle_, idle_.begin());
      }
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

// Whether this process is a fork that has not started another program. The library may have been
// loaded only after the fork, so a fork hook alone cannot tell.
bool started_as_a_fork() {
  constexpr unsigned long kForkedWithoutExec = 0x40;  // Linux's PF_FORKNOEXEC.
  std::FILE* file = std::fopen("/proc/self/stat", "r");
  if (!file) return false;
  char line[512] = {};
  const char* after_name = std::fgets(line, sizeof line, file) ? std::strrchr(line, ')') : nullptr;
  std::fclose(file);
  unsigned long flags = 0;
  return after_name && std::sscanf(after_name, ") %*c %*d %*d %*d %*d %*d %lu", &flags) == 1 &&
         (flags & kForkedWithoutExec) != 0;
}

// No thread survives a fork, so a child starts a new pool. And it stays away from libgomp, which
// would wait for the threads that it had, whoever started them.
Pool* pool = new Pool;
std::atomic<bool> avoid_openmp{started_as_a_fork()};
#ifndef _WIN32
[[maybe_unused]] const int fork_hook = pthread_atfork(nullptr, nullptr, [] {
  pool = new Pool;
  avoid_openmp = true;
});
#endif

}  // namespace

void run_on_threads(int count, const std::function<void()>& work) {
#if defined(_OPENMP) && !defined(ECDM_THREAD_SANITIZER)  // It cannot see libgomp's barriers.
  if (!avoid_openmp) {
#pragma omp parallel num_threads(count)
    work();
    return;
  }
#endif
  pool->run(count, work);
}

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
