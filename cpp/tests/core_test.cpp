// The core against literal loops, on every kernel that the CPU has. It needs no Python, so it also
// runs under the sanitizers and when cross-compiled.
#include <new>

#include "tests/check.hpp"

namespace ecdm {
namespace {

void test_failure_in_a_parallel_region() {
  Context context(3);
  std::atomic<Index> turn{0};
  bool caught = false;
  try {
    context.parallel_for(50, context.workers(50, 1e12), [&](Index task, int) {
      if (task == 5) throw std::bad_alloc();
      context.wait_for(turn, task);  // The later tasks would wait for ever.
      ++turn;
    });
  } catch (const std::bad_alloc&) {
    caught = true;
  }
  expect(caught && turn <= 5, "an exception reaches the caller");
}

// Each caller needs helpers of its own, and they may wake after the work is done.
void test_callers_on_several_threads() {
  std::atomic<Index> sum{0};
  std::vector<std::thread> callers;
  for (int caller = 0; caller < 3; ++caller) {
    callers.emplace_back([&] {
      Context context(3);
      for (int call = 0; call < 50; ++call)
        context.parallel_for(4, 3, [&](Index task, int) { sum += task; });
    });
  }
  for (std::thread& caller : callers) caller.join();
  expect(sum == 3 * 50 * (0 + 1 + 2 + 3), "callers on several threads");
}

}  // namespace
}  // namespace ecdm

int main() {
  using namespace ecdm;
  for (const Kernel* kernel : available_kernels()) {
    std::printf("kernel %s, %d lanes\n", kernel->name, int(kernel->lanes));
    Context context(3, {}, *kernel);
    test_all_passes(context);
    test_all_statistics(context);
  }
  test_failure_in_a_parallel_region();
  test_callers_on_several_threads();
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0;
}
