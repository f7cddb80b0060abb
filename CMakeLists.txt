cmake_minimum_required(VERSION 3.20...4.0)
project(ecdm LANGUAGES CXX)

option(ECDM_OPENMP "Use threads, if the compiler has OpenMP" ON)
option(ECDM_PYTHON "Build the Python module" ON)
option(ECDM_TESTS "Build the C++ tests" OFF)
option(ECDM_WERROR "Treat warnings as errors" OFF)
option(ECDM_SANITIZE "Build with AddressSanitizer and UBSan" OFF)
option(ECDM_SANITIZE_THREADS "Build with ThreadSanitizer" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
# Link-time optimisation could move code between the kernels' instruction sets.
set(CMAKE_INTERPROCEDURAL_OPTIMIZATION OFF)

find_package(Eigen3 3.4.1 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

add_subdirectory(cpp)
