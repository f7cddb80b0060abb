#include "core/support/dispatch.hpp"

#include <cstdlib>
#include <stdexcept>
#include <string>

#if defined(ECDM_X86_KERNELS) && defined(_MSC_VER)
#include <intrin.h>
#elif defined(ECDM_X86_KERNELS)
#include <cpuid.h>
#elif defined(ECDM_DOTPROD_KERNEL)
#include <sys/auxv.h>
#endif

namespace ecdm {

extern const Kernel kernel_baseline;
extern const Narrow kernel_dotprod_narrow;

#ifdef ECDM_X86_KERNELS
extern const Kernel kernel_avx2, kernel_avx512;
extern const Narrow kernel_avx512vnni_narrow;
extern const WinogradTiles kernel_avx512_winograd;

namespace {

#ifdef _MSC_VER
// The CPU must have the instructions, and the system must save the registers that they use.
bool supports(unsigned leaf7_bits, unsigned saved_state) {
  constexpr unsigned kFmaXsaveF16c = 1u << 12 | 1u << 27 | 1u << 29;
  int basic[4], extended[4];
  __cpuid(basic, 1);
  if ((static_cast<unsigned>(basic[2]) & kFmaXsaveF16c) != kFmaXsaveF16c) return false;
  __cpuidex(extended, 7, 0);
  return (static_cast<unsigned>(extended[1]) & leaf7_bits) == leaf7_bits &&
         (_xgetbv(0) & saved_state) == saved_state;
}
bool has_avx2() { return supports(1u << 5, 0x06); }
// /arch:AVX512 may use the F, DQ, CD, BW and VL sets.
bool has_avx512() { return supports(1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31, 0xe6); }
#else
// The kernel converts float16 with F16C, which older compilers' builtin cannot ask about.
bool has_avx2() {
  unsigned eax, ebx, ecx, edx;
  __cpuid(1, eax, ebx, ecx, edx);
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && (ecx & bit_F16C);
}
bool has_avx512() {
  return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
         __builtin_cpu_supports("avx512bw");
}
#define ECDM_VNNI_KERNEL
#endif

// Some models of AMD's family 1Ah; the others are Zen 6, on which nothing has been measured.
// Zen 4 has separate adders too, but Winograd's tile is a tenth slower there.
bool is_zen5() {
  constexpr unsigned kAuthenticAmd = 0x68747541;  // The vendor's first four letters.
  int vendor[4], version[4];
#ifdef _MSC_VER
  __cpuid(vendor, 0), __cpuid(version, 1);
#else
  __cpuid(0, vendor[0], vendor[1], vendor[2], vendor[3]);
  __cpuid(1, version[0], version[1], version[2], version[3]);
#endif
  const int family = (version[0] >> 8 & 0xf) + (version[0] >> 20 & 0xff);
  const int model = (version[0] >> 4 & 0xf) | (version[0] >> 12 & 0xf0);
  const bool is_listed =
      model < 0x50 || (model >= 0x60 && model < 0x80) || (model >= 0xd0 && model < 0xd8);
  return static_cast<unsigned>(vendor[1]) == kAuthenticAmd && family == 0x1a && is_listed;
}

}  // namespace
#endif

const std::vector<const Kernel*>& available_kernels() {
  static const auto kernels = [] {
    std::vector<const Kernel*> found{&kernel_baseline};
#ifdef ECDM_X86_KERNELS
    if (has_avx2()) found.push_back(&kernel_avx2);
    if (has_avx2() && has_avx512()) found.push_back(&kernel_avx512);
#endif
#ifdef ECDM_VNNI_KERNEL
    if (found.back() == &kernel_avx512 && __builtin_cpu_supports("avx512vnni")) {
      static Kernel vnni = kernel_avx512;  // Only its integers differ.
      vnni.name = "avx512vnni";
      vnni.narrow = &kernel_avx512vnni_narrow;
      found.push_back(&vnni);
    }
#endif
#ifdef ECDM_X86_KERNELS
    if (found.back()->lanes == kernel_avx512.lanes) {
      static Kernel winograd = *found.back();
      winograd.name = "avx512winograd";
      winograd.winograd = &kernel_avx512_winograd;
      found.insert(found.end() - !is_zen5(), &winograd);
    }
#endif
#ifdef ECDM_DOTPROD_KERNEL
    if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP) {
      static Kernel dotprod = kernel_baseline;
      dotprod.name = "dotprod";
      dotprod.narrow = &kernel_dotprod_narrow;
      found.push_back(&dotprod);
    }
#endif
    return found;
  }();
  return kernels;
}

const Kernel& default_kernel() {
  static const Kernel* const chosen = [] {
    const char* setting = std::getenv("ECDM_KERNEL");
    const std::string wanted = setting ? setting : "";
    if (wanted.empty()) return available_kernels().back();
    std::string names;
    for (const Kernel* kernel : available_kernels()) {
      if (wanted == kernel->name) return kernel;
      names += (names.empty() ? "" : ", ") + std::string(kernel->name);
    }
    throw std::invalid_argument("ECDM_KERNEL=" + wanted + " is not a kernel that this CPU runs; " +
                                "unset it, or choose from: " + names);
  }();
  return *chosen;
}

const Kernel& kernel_for_brief_work() {
  return default_kernel().lanes == 8 ? *available_kernels()[1] : default_kernel();
}

}  // namespace ecdm
