# Shared by the scripts in this folder.
cd "$(dirname "${BASH_SOURCE[0]}")/.."

step() { printf '\n=== %s (at %d s)\n' "$1" "$SECONDS"; }

install_packages() {
  local root=(env DEBIAN_FRONTEND=noninteractive)
  [ "$(id -u)" = 0 ] || root=(sudo "${root[@]}")
  "${root[@]}" apt-get update -qq
  "${root[@]}" apt-get install -y -qq --no-install-recommends "$@"
}

# need COMMAND PACKAGE...: installs the packages if the command is missing.
need() { command -v "$1" >/dev/null || install_packages "${@:2}"; }

# find_python VERSION...: prints the path of the first that is here, or else installs the first.
find_python() {
  local version python
  for version; do
    for python in "python$version" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$version".*/bin/python; do
      "$python" -c 'import sys; print(sys.executable)' 2>/dev/null && return
    done
  done
  command -v micromamba >/dev/null || { echo "this needs Python $1, or micromamba" >&2 && return 1; }
  micromamba create -q -y -p "$PWD/build/python$1" -c conda-forge "python=$1" pip >&2
  echo "$PWD/build/python$1/bin/python"
}

# cmake_build NAME OPTION...: builds the core and its C++ tests, or just TARGET, in build/NAME.
cmake_build() {
  local folder=build/$1 site
  shift
  site=$(python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
  cmake --fresh -S . -B "$folder" -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release \
    -DEigen3_DIR="$site/cmeel.prefix/share/eigen3/cmake" \
    -DECDM_WERROR=ON -DECDM_TESTS=ON -DECDM_PYTHON=OFF "$@"
  cmake --build "$folder" --target "${TARGET:-all}" -- --quiet
}

# on_older_cpus PYTHON: runs the installed package as a CPU without AVX, and as one without AVX-512.
on_older_cpus() {
  local python
  python=$(command -v "$1")
  env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Nehalem "$python" .ci/smoke.py baseline
  env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu max,-avx512f "$python" .ci/smoke.py avx2
  env -u OPENBLAS_CORETYPE qemu-x86_64 -cpu Haswell,-f16c "$python" .ci/smoke.py baseline
}

