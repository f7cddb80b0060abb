// Which copies of the kernel this CPU can run.
#pragma once

#include <vector>

#include "kernel/kernel.hpp"

namespace ecdm {

// Never empty. The last is the one for this CPU.
const std::vector<const Kernel*>& available_kernels();

// The one that ECDM_KERNEL names, or else that last. Throws if the name is not available.
const Kernel& default_kernel();

// The same for a few microseconds of work, but never AVX-512, after which some CPUs stay slow for
// longer than it saved. AVX2 gives the same bits.
const Kernel& kernel_for_brief_work();

}  // namespace ecdm
