// Where threads come from: OpenMP, or plain ones where it is absent or unsafe.
#pragma once

#include <functional>

namespace ecdm {

bool has_openmp();

// What OpenMP's settings and the CPU affinity allow. Without OpenMP, OMP_NUM_THREADS still holds.
int available_threads();

// Runs `work`, which does not throw, on the calling thread and on up to count - 1 others.
void run_on_threads(int count, const std::function<void()>& work);

}  // namespace ecdm
