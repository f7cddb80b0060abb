// The core against literal loops, on every kernel that the CPU has. It needs no Python, so it also
// runs under the sanitizers and when cross-compiled.
#include <new>

#include "core/text/lines.hpp"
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

void test_text() {
  const LineFormat format{';', ',', "tnn", {"", "na"}, {"#"}, "id", true};
  double numbers[12];
  const auto parsed = parse_lines(
      "\"a;b\";-1,5;NA\r\nc; 1e-3 ;0,12345678901234567\n# 5\"\n\"d\n\"\"\";<LOD;2\n\"e;1\n", format,
      numbers);
  expect(parsed && parsed->texts[0] == std::string("a;b\0c\0d\n\"\0", 10) && numbers[0] == -1.5 &&
             std::isnan(numbers[1]) && numbers[2] == 1e-3 && numbers[3] == 0.12345678901234567,
         "plain lines");
  expect(parsed && parsed->lines == std::vector<Index>{0, 1, 3} && parsed->line_count == 5 &&
             parsed->words == std::string("<LOD\0", 5) && parsed->word_places[0] == 4 &&
             parsed->unusual.size() == 2,
         "a comment, a word, and quotes that span lines or stay open");
  bool fits = true;
  for (int round = 0; round < 50000; ++round) {
    std::vector<char> text(draw(1, 14), '\n');
    for (std::size_t k = 0; k + 1 < text.size(); ++k) text[k] = "11;;, e-\"\r\n\t"[draw(0, 12)];
    const std::string_view block(text.data(), text.size());
    const LineFormat garbled{"; "[round % 2], ',', "ntn", {""}, {"e-"}, "1", round % 3 > 0};
    std::vector<double> room(2 * most_rows(block, garbled));
    const auto found = parse_lines(block, garbled, room.data());
    fits &= !found || 2 * found->lines.size() <= room.size();
  }
  expect(fits, "garbled lines");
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
  test_text();
  test_failure_in_a_parallel_region();
  test_callers_on_several_threads();
  std::printf("%d passed, %d failed\n", passed, failed);
  return failed > 0;
}
