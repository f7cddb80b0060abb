# Shared by the scripts that build for another platform. Each takes a scratch folder, which may be
# empty, and then any arguments for pytest in place of its own.
source "$(dirname "${BASH_SOURCE[0]}")/common.sh"
command -v micromamba >/dev/null || { echo "this needs micromamba" >&2 && exit 1; }
work=$(realpath -m "${1:?name a scratch folder}")
shift
python=$work/python
export MAMBA_ROOT_PREFIX=$work/mamba
unset OPENBLAS_CORETYPE OPENBLAS_L2_SIZE PYTHONPATH PYTHONUTF8 PYTHONIOENCODING

# The wheel takes its tag from the Python that builds it, so that must be the target's version.
[ -d "$work/tools" ] || "$(find_python 3.11)" -m venv "$work/tools"
source "$work/tools/bin/activate"
pip install -q uv build cmake ninja scikit-build-core pybind11 cmeel-eigen==3.4.1

test_requirements() {
  python -c 'import tomllib
print(*tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]["test"], sep="\n")'
}

# fetch PLATFORM FOLDER REQUIREMENT...: installs another platform's wheels.
fetch() {
  uv pip install -q --system-certs --python-platform "$1" --python-version 3.11 --only-binary :all: \
    --target "${@:2}"
}

# cross_build PLATFORM SUFFIX DEFINITION...: builds $work/dist/*.whl, and the C++ tests beside it.
cross_build() {
  local definitions=("${@:3}" PYTHON_MODULE_EXTENSION="$2" PYBIND11_USE_CROSSCOMPILING=ON
    ECDM_TESTS=ON ECDM_WERROR=ON)
  _PYTHON_HOST_PLATFORM=$1 SETUPTOOLS_EXT_SUFFIX=$2 python -m build -n -x -w -o "$work/dist" \
    -Cbuild-dir="$work/build" -Cbuild.tool-args=--quiet "${definitions[@]/#/-Ccmake.define.}"
}
