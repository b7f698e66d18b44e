"""A solitary wave that wraps round a conical island, against four gauges.

Measured by Briggs, Synolakis, Harkins and Green (1995) at the US Army Corps of Engineers, Vicksburg.
Coordinates are the laboratory's. The clock starts as the crest passes gauges 1 to 4, in front of the island.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from experiments.validation.benchmark import GRAVITY, Array, Setup, read_table, solitary_wave
from experiments.validation.gauges import Series, compare_crests, draw_series

DEPTH = 0.32
CENTRE = (12.96, 13.80)
TOE_RADIUS, SLOPE, TOP = 3.6, 0.25, 0.625
GAUGE_NAMES = (6, 9, 16, 22)
GAUGES = np.array([[9.36, 13.80], [10.36, 13.80], [12.96, 11.22], [15.56, 13.80]])  # [4, 2]
DURATION = 9.0  # the first crest has passed the last gauge, and no second one has come to any


@dataclass(frozen=True)
class Wave:
    file: str
    height: float  # m, as the benchmark states it
    crest: float  # x of gauges 1 to 4, in metres
    start: float  # when the crest passes them, in seconds on the laboratory's clock


WAVES = {
    "A": Wave("conical_island/ts2a.txt", 0.045 * DEPTH, 5.76, 28.80),
    "B": Wave("conical_island/ts2b.txt", 0.096 * DEPTH, 6.82, 28.32),
}


@dataclass(frozen=True)
class Score:
    crests: Array  # [4], the error in the first crest's height, as a signed share of the measured one

    @property
    def passed(self) -> bool:
        return bool(np.all(np.abs(self.crests) <= 0.15))

    def __str__(self) -> str:
        return ", ".join(f"gauge {n} {e:+.1%}" for n, e in zip(GAUGE_NAMES, self.crests, strict=True))


def bed(x: Array, y: Array) -> Array:
    return np.clip(SLOPE * (TOE_RADIUS - np.hypot(x - CENTRE[0], y - CENTRE[1])), 0.0, TOP) - DEPTH


def setup(case: str, *, half: bool = True, height: float | None = None) -> Setup:
    """Case "A" or "B", cut down to walls whose echo comes after the first crests.

    The flow is symmetric about the island's axis, so with `half` a wall stands there, and gauges 6, 9 and 22
    lie on it. `height`, in metres, replaces the wave's stated one: see `recorded_height`.
    """
    wave = WAVES[case]

    def surface(x: Array, y: Array) -> Array:
        return solitary_wave(x, wave.crest, wave.height if height is None else height, DEPTH)

    return Setup(
        bounds=(0.0, CENTRE[1] - 7.0, 21.0, CENTRE[1] + (0.0 if half else 7.0)),
        bed=bed,
        duration=DURATION,
        surface=surface,
        velocity_x=lambda x, y: surface(x, y) * np.sqrt(GRAVITY / DEPTH),
    )


def _all_gauges(case: str) -> Series:
    """Gauges 1, 2, 3, 4, 6, 9, 16 and 22. The water is still until 4 s before the start."""
    table = read_table(WAVES[case].file, header_lines=8)
    return Series(table[:, 0] - WAVES[case].start, table[:, 1:]).zeroed(until=-4.0).between(0.0, DURATION)


def recorded_height(case: str) -> float:
    """The mean crest at gauges 1 to 4, in metres. In case B it is 9 % below the stated height."""
    return float(_all_gauges(case).surface[:, :4].max(axis=0).mean())


def reference(case: str) -> Series:
    """The surface measured at GAUGES over the run, without the gauges' zero offsets."""
    record = _all_gauges(case)
    return Series(record.time, record.surface[:, 4:])


def score(case: str, output: Series) -> Score:
    """Score the surface at GAUGES. Within DURATION, the first crest is the highest."""
    return Score(compare_crests(output, reference(case))[0])


def draw(case: str, outputs: Mapping[str, Series]) -> Figure:
    title = f"Conical island, case {case} (measured by Briggs et al. 1995)"
    return draw_series(outputs, reference(case), GAUGE_NAMES, title)
