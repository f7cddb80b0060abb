"""Cost the ARM tiles' inner loops with llvm-mca. These are a model's cycles, and no measurement.

It needs aarch64-linux-gnu-g++, ``pip install ziglang cmeel-eigen``, and LLVM_MCA set to llvm-mca
17 or later.
"""

import os
import re
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

from common import header, row

CPP = Path(__file__).parents[1] / "cpp"
EIGEN = Path(sysconfig.get_path("purelib"), "cmeel.prefix/include/eigen3")
COMPILERS = {
    "GCC": ["aarch64-linux-gnu-g++", "-march=armv8.2-a+dotprod"],
    "Clang": [sys.executable, "-m", "ziglang", "c++", "-target", "aarch64-linux", "-mcpu=apple_m1"],
}
CORES = ("apple-m1", "neoverse-v2")
TILES = [("Doubles", 4), ("Doubles", 8), ("Singles", 8), ("Bytes", 8)]
PRODUCT = re.compile(r"\t(?:fmla|udot)\t(v\d+)")


def steady_loop(compiler: list[str], arithmetic: str, height: int) -> list[str]:
    """Return the tile's loop that has the fewest instructions for each product."""
    source = f"""#include "kernel/narrow.cpp"
        using Tile = ecdm::{arithmetic};
        auto* tile = &ecdm::multiply_tile<Tile, {height}, 2, Tile::Lane>;"""
    flags = ["-std=c++17", "-O3", "-DNDEBUG", "-g0", "-w", "-S", f"-I{CPP}", "-isystem", EIGEN]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "tile.cpp").write_text(source)
        line = [*compiler, *flags, "-DECDM_NARROW_TABLE=table", "tile.cpp", "-o", "tile.s"]
        subprocess.run(line, check=True, cwd=folder)
        text = Path(folder, "tile.s").read_text()
    name = rf"multiply_tile\w*{arithmetic}ELi{height}ELi2E"
    function = re.search(rf"^\w*{name}[\w.]*:.*?\.cfi_endproc", text, re.S | re.M)[0]
    loops = re.findall(r"^(\.L\w+):[^\n]*\n((?:[^.][^\n]*\n)*?\t\S+\t[^\n]*\1)$", function, re.M)
    bodies = [[s for s in body.splitlines() if re.match(r"\t\w", s)] for _, body in loops]
    return max(bodies, key=lambda body: sum(map(bool, map(PRODUCT.match, body))) / len(body))


def cycles(loop: list[str], core: str) -> float:
    line = [os.environ.get("LLVM_MCA", "llvm-mca"), "-mtriple=aarch64", f"-mcpu={core}"]
    report = subprocess.check_output([*line, "-iterations=500"], input="\n".join(loop), text=True)
    return int(re.search(r"Total Cycles: +(\d+)", report)[1]) / 500


if __name__ == "__main__":
    header("tile", "compiler", "sums", "spills", *(f"products a cycle, {core}" for core in CORES))
    for arithmetic, height in TILES:
        for name, compiler in COMPILERS.items():
            loop = steady_loop(compiler, arithmetic, height)
            sums = PRODUCT.findall("\n".join(loop))
            spills = sum("[sp" in line or "[x29" in line for line in loop)
            rates = (f"{len(sums) / cycles(loop, core):.1f}" for core in CORES)
            row(f"{arithmetic}, height {height}", name, len(set(sums)), spills, *rates)
