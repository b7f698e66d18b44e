"""Time the product and FUNWAVE-TVD to an equal error, in the wave heights on Berkhoff's shoal, on one thread.

python -m experiments.benchmark.berkhoff funwave=PATH

PATH is your own executable of FUNWAVE-TVD, and SOMICE_DATA must hold the measurements. Each solver climbs a
ladder of resolutions until its rms error in H / H0 is within `error`. Both simulate 30 s with the same
friction, and are scored on the last four waves. The CPU time holds setting up, but not compiling.
The exit status is 1 if either solver never comes within the error.
"""

import math
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from experiments.benchmark import command
from experiments.validation.benchmark import Array
from experiments.validation.seas import shoals
from experiments.validation.seas.tank import FROM_WEST, heights, last_periods, rms, surface, tank
from somice_torch import RegularWaves
from somice_torch.errors import InputError
from somice_torch.geometry.raster import Raster, grid_points
from somice_torch.study.funwave import process
from somice_torch.study.funwave.model import Model, Source

AMPLITUDE, PERIOD, DEPTH, DURATION = 0.0232, 1.0, 0.45, 30.0
TIMES = last_periods(DURATION, PERIOD, 4)
SPACINGS = (0.16, 0.14, 0.125, 0.12, 0.115, 0.11, 0.1, 0.08)
# dx, dy and the Courant number, for its WENO scheme, which is the cheapest and loses least height.
GRIDS = ((0.07, 0.2, 1.0), (0.065, 0.2, 1.0), (0.0625, 0.2, 0.9), (0.0625, 1 / 6, 0.8), (0.05, 0.1, 0.5))
WEST, SOURCE, EAST, SPONGE = -11.0, -8.5, 12.7, 1.8
Job = Callable[[], Array]


@dataclass
class Options:
    funwave: str = "funwave"
    error: float = 0.125


def ours(gauges: Array, spacing: float, times: Array = TIMES) -> Array:
    waves = RegularWaves(AMPLITUDE, PERIOD, FROM_WEST)
    options = {"open_sides": shoals.SIDES, "friction": shoals.CONCRETE}
    return heights(
        surface(tank(shoals.berkhoff_depth, (-10, -10, 12, 10), waves, gauges, times, spacing, **options))
    )


def theirs(program: Path, gauges: Array, dx: float, dy: float, courant: float) -> Array:
    """The heights at the four cells around each gauge are interpolated."""
    x, y = np.arange(WEST, EAST, dx), np.arange(dy / 2 - 10, 10, dy)
    place = np.round((gauges[:, ::-1] - [y[0], x[0]]) / [dy, dx], 6)
    ends = np.floor, np.ceil
    corners = [np.c_[row(place[:, 0]), column(place[:, 1])] for row in ends for column in ends]
    cells = np.unique(np.concatenate(corners), axis=0).astype(int)
    depth, one = shoals.berkhoff_depth(*grid_points(x, y).transpose(2, 0, 1)), np.ones(1)
    model = Model(
        cell=(dx, dy),
        depth=depth,
        walls=depth < 0,
        manning=shoals.CONCRETE,
        source=Source(
            SOURCE - WEST, DEPTH, PERIOD, math.tau / PERIOD * one, AMPLITUDE * one, 0 * one, 0 * one
        ),
        sponges=(SPONGE, SPONGE),
        stations=cells,
        duration=DURATION,
        courant=courant,
        settings={"HIGH_ORDER": "WENO"},
    )
    with tempfile.TemporaryDirectory() as folder:
        output = process.run(program, model, Path(folder))
    found = np.zeros_like(depth)
    found[tuple(cells.T)] = heights(CubicSpline(output.time, output.surface)(TIMES))
    return Raster(x, y, found).sample(gauges)


def cpu_seconds() -> float:
    """Of this process, and of those that it has run."""
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def climb(ladder: Iterator[tuple[str, Job]], measured: Array, goal: float) -> float | None:
    """The seconds of the first run that is within the `goal`."""
    for name, job in ladder:
        start = cpu_seconds()
        error, seconds = rms(job() / (2 * AMPLITUDE) - measured), cpu_seconds() - start
        print(f"| {name} | {error:.3f} | {seconds:.3g} |", flush=True)
        if error <= goal:
            return seconds
    return None


def main(words: list[str] | None = None) -> int:
    options = command.read_options(Options, __doc__, words)
    try:
        program = process.executable(Path(options.funwave))
    except InputError as error:
        command.refuse(str(error).replace("`", ""))
    torch.set_num_threads(1)
    rows = np.concatenate(list(shoals.berkhoff_sections().values()))
    gauges, measured = rows[:, :2], rows[:, 2]

    def particles() -> Iterator[tuple[str, Job]]:
        for spacing in SPACINGS:
            ours(gauges, spacing, last_periods(2, PERIOD, 1))  # compiles
            yield f"ours, {spacing:g} m", partial(ours, gauges, spacing)

    grids = (
        ("FUNWAVE-TVD, {:g} by {:.3g} m, CFL {:g}".format(*grid), partial(theirs, program, gauges, *grid))
        for grid in GRIDS
    )
    print("| run | rms error of H / H0 | CPU seconds |\n|---|---|---|")
    own, other = climb(particles(), measured, options.error), climb(grids, measured, options.error)
    if own is None or other is None:
        print(f"No run of {'ours' if own is None else 'FUNWAVE-TVD'} is within {options.error:g}.")
        return 1
    print(f"Within {options.error:g}, FUNWAVE-TVD takes {other / own:.3g} times as long.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
