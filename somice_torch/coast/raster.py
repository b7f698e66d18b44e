"""Values on a regular grid in metres: a bed, or a map of wave height."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import RegularGridInterpolator

Array = NDArray[np.float64]
Bounds = tuple[float, float, float, float]  # west, south, east, north


@dataclass(frozen=True)
class Raster:
    """`values[j, i]` belongs at the node `(x[i], y[j])`, and is NaN where nothing is known."""

    x: Array  # [nx], evenly spaced, west to east
    y: Array  # [ny], evenly spaced, south to north
    values: Array  # [ny, nx]
    crs: str | None = None  # the projected system of x and y, such as "EPSG:32605"

    def sample(self, points: Array) -> Array:
        """Bilinear values [...] at points [..., 2]; NaN outside the grid."""
        interpolate = RegularGridInterpolator((self.y, self.x), self.values, bounds_error=False)
        return interpolate(points[..., ::-1])
