"""The baseline in C++, forward only, as this processor's limit. It uses all that it knows of this one law.

- It is written in the compiler's vector types, as wide as the processor's, with its own exponential.
- Neighbours are the lattice's fixed offsets, as ours are, so every load is contiguous.
- Each pair of particles is taken once, for pressure and viscosity together, with one division.
- Between a particle and the sites, the Gaussian is split into its two factors: 18 exponentials for 61 pairs.
  Between sites it is a constant stencil. The gauges reuse the step's S.
"""

import ctypes
import functools
import os
import platform
import shlex
import subprocess
import tempfile
from pathlib import Path

import torch

from experiments.benchmark import problem as law
from experiments.benchmark.problem import SPACING, Answer, Problem

_CONSTANTS = (
    "H CUT REACH SKIN TAIL NORM FLOOR LINEAR BORE LEVELLING SLIVER GRAVITY SPACING "
    "SCALING_ROUNDS REMAP_ROUNDS"
)
# The parts of -ffast-math that help. The whole would flush denormals in all of the process.
_FLAGS = "-std=c++17 -O3 -fPIC -fno-math-errno -fno-trapping-math -ffinite-math-only -fno-signed-zeros"


def build(dtype: torch.dtype, output: Path, kind: str = "-shared") -> None:
    """A library, or with the `kind` -S its assembly."""
    lines = [f"typedef {'float' if dtype == torch.float32 else 'double'} real;"]
    lines += [f"constexpr real {name} = {getattr(law, name)!r};" for name in _CONSTANTS.split()]
    lines.append(f'#include "{Path(__file__).with_suffix(".cpp")}"')
    tuning = ["-march=native"] if platform.machine() == "x86_64" else []
    command = [*shlex.split(os.environ.get("CXX") or "c++"), *_FLAGS.split(), *tuning, kind, "-x", "c++", "-"]
    subprocess.run([*command, "-o", str(output)], input="\n".join(lines), text=True, check=True)


@functools.cache
def _library(dtype: torch.dtype) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory() as folder:
        build(dtype, Path(folder, "loop.so"))
        library = ctypes.CDLL(str(Path(folder, "loop.so")))
    library.run.argtypes = [ctypes.c_int] * 4 + [ctypes.c_double] * 2 + [ctypes.c_void_p] * 4
    library.run.restype = None
    return library


def run(problem: Problem, gradient: bool = False) -> Answer:
    if gradient or problem.runtime.device != "cpu":
        raise ValueError("The C++ loop runs forward only, and on the CPU.")
    given = torch.stack([problem.bed, problem.wet(problem.outline(False)), *problem.first])
    gauges = torch.from_numpy(problem.gauge_sites).contiguous()
    state, surface = torch.empty_like(given), given.new_empty(problem.steps, len(gauges))
    numbers = problem.side, problem.steps, problem.every, len(gauges), problem.dt, problem.film
    _library(given.dtype).run(*numbers, *(array.data_ptr() for array in (given, gauges, state, surface)))
    state[:2] *= SPACING
    return Answer(state, float(problem.cost(surface)))
