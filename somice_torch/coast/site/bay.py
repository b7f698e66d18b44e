"""A made-up bay, so that there is a coast to try without any file.

A curved beach faces north between two rocky headlands. A shoal lies off the western one, and an old
river channel runs out past the eastern one.
"""

import functools

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from somice_torch.geometry.distance import signed_distance
from somice_torch.geometry.raster import Array, Bounds, Raster

BOUNDS: Bounds = (0.0, 0.0, 720.0, 390.0)
CELL = 2.0  # m
OFFSHORE_DEPTH = 7.0  # m

# The still-water line, from west to east. It runs on past both sides.
_COAST = [
    (-120, 160), (-50, 175), (0, 215), (36, 220), (58, 186), (68, 135), (115, 88), (225, 56), (360, 46),
    (495, 56), (600, 84), (648, 120), (662, 162), (684, 190), (722, 180), (775, 150), (840, 140),
]  # fmt: skip


def bay() -> Raster:
    """Heights above still water over `BOUNDS`, in metres. Every call gives the same bed."""
    x, y, heights = _grid()
    return Raster(x.copy(), y.copy(), heights.copy())


@functools.cache
def _grid() -> tuple[Array, Array, Array]:
    west, south, east, north = BOUNDS
    x, y = np.arange(west, east + CELL / 2, CELL), np.arange(south, north + CELL / 2, CELL)
    east_of, north_of = np.meshgrid(x, y)

    def mound(cx: float, cy: float, rx: float, ry: float) -> Array:
        return np.exp(-(((east_of - cx) / rx) ** 2) - ((north_of - cy) / ry) ** 2)

    distance = _seaward_distance(east_of, north_of)
    seaward, inland = np.maximum(distance, 0), np.maximum(-distance, 0)
    rock = mound(18, 185, 75, 95) + mound(700, 155, 70, 85)
    roughness = _roughness(east_of, north_of)

    # A concave beach profile, steeper under the headlands.
    depth = OFFSHORE_DEPTH * (1 - np.exp(-seaward * (1 + 1.5 * rock) / 55))
    depth *= 1 - 0.42 * mound(165, 285, 62, 36)
    thalweg = 555 + 0.12 * (north_of - 100) + 16 * np.sin(north_of / 55)
    channel = np.exp(-(((east_of - thalweg) / 26) ** 2)) * np.exp(-(((north_of - 170) / 170) ** 2))
    depth *= 1 + 0.24 * channel + 0.022 * roughness

    land = (3.5 + 17 * rock) * (1 - np.exp(-inland / 28)) * (1 + 0.13 * roughness) + 0.025 * inland
    return x, y, land - depth


def _seaward_distance(x: Array, y: Array) -> Array:
    knots = np.arange(len(_COAST))
    coast = CubicSpline(knots, _COAST)(np.linspace(0, knots[-1], 200))
    far = 5000.0
    land = torch.from_numpy(np.array([*coast, (far, coast[-1, 1]), (0, -far), (-far, coast[0, 1])]))
    return signed_distance(torch.from_numpy(np.c_[x.ravel(), y.ravel()]), [land]).numpy().reshape(x.shape)


def _roughness(x: Array, y: Array) -> Array:
    """Ripples of about unit size. Turning each by the golden angle leaves no pattern, and needs no seed."""
    total = np.zeros_like(x)
    for n in range(18):
        length, angle = 190 * 0.88**n, 2.39996 * n
        phase = 2 * np.pi * (x * np.cos(angle) + y * np.sin(angle)) / length + n * n
        total += length / 280 * np.sin(phase)
    return total
