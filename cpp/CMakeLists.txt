include(CheckCXXCompilerFlag)
include(CheckCXXSourceCompiles)

# What every target is compiled with.
add_library(ecdm_settings INTERFACE)
target_include_directories(ecdm_settings INTERFACE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(ecdm_settings INTERFACE Eigen3::Eigen)
target_compile_definitions(ecdm_settings INTERFACE
  EIGEN_FAST_MATH=0 EIGEN_DONT_PARALLELIZE EIGEN_MPL2_ONLY)
if(MSVC)
  target_compile_definitions(ecdm_settings INTERFACE _CRT_SECURE_NO_WARNINGS)
  target_compile_options(ecdm_settings INTERFACE /W3 /bigobj /permissive- $<$<BOOL:${ECDM_WERROR}>:/WX>)
else()
  target_compile_options(ecdm_settings INTERFACE
    -Wall -Wextra -Wpedantic -Wshadow $<$<BOOL:${ECDM_WERROR}>:-Werror>)
  # Skylake and its heirs decode a loop slowly if a jump in it touches a 32-byte boundary.
  check_cxx_compiler_flag(-Wa,-mbranches-within-32B-boundaries ECDM_CAN_ALIGN_BRANCHES)
  if(ECDM_CAN_ALIGN_BRANCHES)
    target_compile_options(ecdm_settings INTERFACE -Wa,-mbranches-within-32B-boundaries)
  endif()
endif()
if(ECDM_SANITIZE)
  set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
elseif(ECDM_SANITIZE_THREADS)
  set(sanitizers -fsanitize=thread)
  target_compile_definitions(ecdm_settings INTERFACE ECDM_THREAD_SANITIZER)
endif()
if(sanitizers)
  target_compile_options(ecdm_settings INTERFACE ${sanitizers} -fno-omit-frame-pointer)
  target_link_options(ecdm_settings INTERFACE ${sanitizers})
endif()

set(CMAKE_UNITY_BUILD ${ECDM_UNITY})

# Each folder uses only those before it.
add_library(ecdm_core STATIC)
set_target_properties(ecdm_core PROPERTIES UNITY_BUILD_MODE GROUP)
foreach(folder support passes sums resampling statistics)
  file(GLOB sources CONFIGURE_DEPENDS core/${folder}/*.cpp)
  target_sources(ecdm_core PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
endforeach()
find_package(Threads REQUIRED)
target_link_libraries(ecdm_core PUBLIC ecdm_settings Threads::Threads)
if(ECDM_OPENMP)
  find_package(OpenMP COMPONENTS CXX)
  if(OpenMP_CXX_FOUND)
    target_link_libraries(ecdm_core PRIVATE OpenMP::OpenMP_CXX)
  endif()
endif()

# One copy of the kernel. Eigen's namespace is renamed in each, or the linker could merge inline
# functions that were compiled for different CPUs.
function(add_kernel name sources)
  add_library(ecdm_kernel_${name} OBJECT ${sources})
  target_link_libraries(ecdm_kernel_${name} PRIVATE ecdm_settings)
  target_compile_definitions(ecdm_kernel_${name} PRIVATE
    Eigen=Eigen_${name} ECDM_KERNEL_TABLE=kernel_${name} ECDM_KERNEL_NAME="${name}"
    ECDM_NARROW_TABLE=kernel_${name}_narrow ECDM_DOTS_TABLE=kernel_${name}_dots
    ECDM_WINOGRAD_TABLE=kernel_${name}_winograd)
  # Without errno, square roots vectorise.
  target_compile_options(ecdm_kernel_${name} PRIVATE $<$<NOT:$<BOOL:${MSVC}>>:-fno-math-errno>)
  # GCC warns of vector types as template arguments, and wrongly of its own AVX-512 headers.
  target_compile_options(ecdm_kernel_${name} PRIVATE ${ARGN}
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-ignored-attributes;-Wno-uninitialized;-Wno-maybe-uninitialized>")
  target_sources(ecdm_core PRIVATE $<TARGET_OBJECTS:ecdm_kernel_${name}>)
endfunction()

set(whole kernel/dots.cpp kernel/kernel.cpp kernel/narrow.cpp)
add_kernel(baseline "${whole}")
check_cxx_source_compiles("
  #if !defined(__x86_64__) && !defined(_M_X64)
  #error
  #endif
  int main() {}" ECDM_TARGET_IS_X86_64)
if(ECDM_TARGET_IS_X86_64)
  target_compile_definitions(ecdm_core PRIVATE ECDM_X86_KERNELS)
  if(MSVC)
    add_kernel(avx2 "${whole}" /arch:AVX2)
    add_kernel(avx512 "${whole};kernel/winograd.cpp" /arch:AVX512)
  else()
    # MinGW's GCC spills wide vectors to a stack that it does not align for them (GCC bug 54412).
    if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
      set(spills -Wa,-muse-unaligned-vector-move)
    endif()
    add_kernel(avx2 "${whole}" ${spills} -mavx2 -mfma -mf16c)
    set(avx512 ${spills} -mavx512f -mavx512dq -mavx512bw -mfma -mf16c -mprefer-vector-width=512)
    add_kernel(avx512 "${whole};kernel/winograd.cpp" ${avx512})
    add_kernel(avx512vnni kernel/narrow.cpp ${avx512} -mavx512vnni)
  endif()
elseif(CMAKE_SYSTEM_NAME STREQUAL Linux AND CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
  # Apple's compilers have these dot products in their baseline.
  target_compile_definitions(ecdm_core PRIVATE ECDM_DOTPROD_KERNEL)
  add_kernel(dotprod kernel/narrow.cpp -march=armv8.2-a+dotprod)
endif()

if(ECDM_PYTHON)
  file(GLOB sources CONFIGURE_DEPENDS bindings/*.cpp)
  pybind11_add_module(_core MODULE NO_EXTRAS ${sources})
  # The bindings have no loops to gain from -O3.
  target_compile_options(_core PRIVATE $<$<AND:$<CONFIG:Release>,$<NOT:$<BOOL:${MSVC}>>>:-O2>)
  target_link_libraries(_core PRIVATE ecdm_core)
  target_compile_definitions(_core PRIVATE
    ECDM_VERSION="${ECDM_VERSION}"
    ECDM_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  install(TARGETS _core DESTINATION ecdm)
endif()

if(ECDM_TESTS)
  add_executable(core_test tests/core_test.cpp tests/passes.cpp tests/statistics.cpp)
  target_link_libraries(core_test PRIVATE ecdm_core)
endif()
