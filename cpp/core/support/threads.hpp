// The one pool of threads. They are OpenMP's where the build has it, and else plain ones.
#pragma once

#include <functional>

namespace ecdm {

bool has_openmp();

// What OpenMP's settings and the CPU affinity allow. Without OpenMP, OMP_NUM_THREADS still holds.
int available_threads();

// Runs `work`, which does not throw, on the calling thread and on up to count - 1 others. It does
// not wait for a thread that has not begun by the time the calling thread is done.
void run_on_threads(int count, const std::function<void()>& work);

}  // namespace ecdm
