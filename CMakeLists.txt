cmake_minimum_required(VERSION 3.20...4.0)
project(ecdm LANGUAGES CXX)

# Two copies of libomp in one process crash on macOS, so a build there takes none unless asked.
string(COMPARE NOTEQUAL ${CMAKE_SYSTEM_NAME} Darwin openmp_is_safe)
option(ECDM_OPENMP "Use OpenMP's threads if the compiler has it, and not plain ones" ${openmp_is_safe})
option(ECDM_PYTHON "Build the Python module" ON)
option(ECDM_UNITY "Compile each folder as one unit, which parses Eigen once for it" ON)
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

file(STRINGS pyproject.toml version_line REGEX "^version = ")
string(REGEX MATCH "[0-9][^\"]*" ECDM_VERSION "${version_line}")
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS pyproject.toml)

# Eigen and pybind11 come from Python packages, also when CMake is run by hand.
if(ECDM_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  list(APPEND CMAKE_PREFIX_PATH ${Python_SITELIB})
  find_package(pybind11 CONFIG REQUIRED)
endif()
find_package(Eigen3 3.4.1 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)

# pip unpacks both into a new temporary folder for each install. Compiling against a copy in the
# build folder keeps the command lines and file times as they were, so nothing is compiled twice.
function(copy_headers target name)
  set(copy ${CMAKE_BINARY_DIR}/include/${name})
  if(NOT EXISTS ${copy})
    get_target_property(folders ${target} INTERFACE_INCLUDE_DIRECTORIES)
    list(GET folders 0 folder)
    file(COPY ${folder}/ DESTINATION ${copy}.partial)
    file(RENAME ${copy}.partial ${copy})
  endif()
  set_target_properties(${target} PROPERTIES INTERFACE_INCLUDE_DIRECTORIES ${copy})
endfunction()
if(SKBUILD)
  copy_headers(Eigen3::Eigen eigen-${Eigen3_VERSION})
  copy_headers(pybind11::pybind11_headers pybind11-${pybind11_VERSION})
endif()

add_subdirectory(cpp)
