"""A tsunami in a 1:400 model of the Monai valley, against three gauges.

Measured by Matsuyama and Tanaka (2001) at CRIEPI, Abiko, which owns the data and released it for the 2004
long-wave workshop. Coordinates and clock are the laboratory's.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from experiments.validation.benchmark import Array, Setup, read_table
from experiments.validation.gauges import Series, compare_crests, draw_series

CELL = 0.014  # m, between the bed's nodes
GAUGE_NAMES = (5, 7, 9)
GAUGES = np.array([[4.521, 1.196], [4.521, 1.696], [4.521, 2.196]])  # [3, 2]
DURATION = 25.0


@dataclass(frozen=True)
class Score:
    crests: Array  # [3], the error in the highest crest, as a signed share of the measured one
    delays: Array  # [3], how much later that crest comes, in seconds

    @property
    def passed(self) -> bool:
        return bool(np.all(np.abs(self.crests) <= 0.15) and np.all(np.abs(self.delays) <= 0.3 + 1e-9))

    def __str__(self) -> str:
        rows = zip(GAUGE_NAMES, self.crests, self.delays, strict=True)
        return ", ".join(f"gauge {name} {crest:+.1%} {delay:+.2f} s" for name, crest, delay in rows)


def setup() -> Setup:
    """The whole tank, at rest. Outside it the bed keeps the height of the nearest edge."""
    # The file's header speaks of cell corners, but its values belong at nodes. Its first row is the north.
    heights = read_table("monai/Benchmark_2_Bathymetry.asc", header_lines=6)[::-1].T
    nodes_x, nodes_y = (CELL * np.arange(count) for count in heights.shape)
    interpolate = RegularGridInterpolator((nodes_x, nodes_y), heights)
    time, surface = read_table("monai/Benchmark_2_input.txt", header_lines=1).T
    return Setup(
        bounds=(0.0, 0.0, nodes_x[-1], nodes_y[-1]),
        bed=lambda x, y: interpolate((np.clip(x, 0.0, nodes_x[-1]), np.clip(y, 0.0, nodes_y[-1]))),
        duration=DURATION,
        incoming=lambda t: float(np.interp(t, time, surface, left=0.0, right=0.0)),
    )


def reference() -> Series:
    """The surface measured at GAUGES over the run, without the gauges' zero offsets of up to 2.4 mm."""
    table = read_table("monai/output_ch5-7-9.txt", header_lines=1)
    return Series(table[:, 0], table[:, 1:] / 100).zeroed(until=1.0).between(0.0, DURATION)


def score(output: Series) -> Score:
    """Score the surface at GAUGES."""
    return Score(*compare_crests(output, reference()))


def draw(outputs: Mapping[str, Series]) -> Figure:
    title = "Monai valley (measured by Matsuyama and Tanaka 2001, CRIEPI)"
    return draw_series(outputs, reference(), GAUGE_NAMES, title)
