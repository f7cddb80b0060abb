#include "bindings/arguments.hpp"

namespace ecdm::bindings {
namespace {

void register_configuration(py::module_& module) {
  module.attr("VERSION") = ECDM_VERSION;
  module.attr("COMPILER") = ECDM_COMPILER;
  module.attr("HAS_OPENMP") = has_openmp();
  module.def("available_threads", &available_threads);
  module.def("kernel", [] { return default_kernel().name; });
  module.def("available_kernels", [] {
    std::vector<std::string> names;
    for (const Kernel* kernel : available_kernels()) names.emplace_back(kernel->name);
    return names;
  });
}

}  // namespace
}  // namespace ecdm::bindings

PYBIND11_MODULE(_core, module) {
  module.doc() = "The C++ core of ecdm. Private: it may change in any release.";
  ecdm::bindings::register_configuration(module);
  ecdm::bindings::register_correlation(module);
  ecdm::bindings::register_passes(module);
  ecdm::bindings::register_sums(module);
  ecdm::bindings::register_resampling(module);
}
