"""The shore that is to be protected, as a row of gauges."""

from dataclasses import dataclass

import numpy as np
import shapely

from somice_torch.coast.raster import Array
from somice_torch.coast.site import OUTWARD, Site
from somice_torch.errors import InputError


@dataclass(frozen=True)
class Shore:
    """The part of a contour inside the `zone`: that of the site's wall, or off a beach `gauge_depth`."""

    zone: shapely.Polygon
    gauge_offset: float = 2.0  # m seaward of the contour
    gauge_depth: float = 2.0  # m below the datum

    def depth(self, site: Site) -> float:
        """The contour's, below the datum."""
        return self.gauge_depth if site.wall_depth is None else site.wall_depth

    def gauges(self, site: Site, spacing: float) -> tuple[Array, Array]:
        """Points [G, 2] about `spacing` apart, and the length of shore [G] that each stands for."""
        return self.stations(site, spacing)[:2]

    def stations(self, site: Site, spacing: float) -> tuple[Array, Array, Array]:
        """`gauges`, and the unit vector [G, 2] from each towards the land."""
        water = site.deeper_than(self.depth(site))
        sides = shapely.union_all([site.side(name) for name in OUTWARD])  # they end the model, not the sea
        contour = water.boundary.difference(sides).intersection(self.zone)
        lines = [line for line in shapely.get_parts(contour) if line.length > 0]
        if not lines:
            raise InputError(
                f"site.shore holds no part of the shoreline, the {self.depth(site):g} m depth contour. "
                "Make it a zone that covers the stretch to be protected."
            )
        points, lengths, normals = [], [], []
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines))):
            line = line if line.coords[0] <= line.coords[-1] else line.reverse()
            count = max(1, round(line.length / spacing))
            marks = shapely.get_coordinates(line.interpolate(np.linspace(0, line.length, 2 * count + 1)))
            middle, along = marks[1::2], marks[2::2] - marks[:-2:2]
            left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True).clip(min=1e-300)
            seaward = (
                1 if shapely.contains_xy(water, *(middle + 0.25 * spacing * left).T).mean() > 0.5 else -1
            )
            points.append(middle + seaward * self.gauge_offset * left)
            lengths.append(np.full(count, line.length / count))
            normals.append(-seaward * left)
        return np.concatenate(points), np.concatenate(lengths), np.concatenate(normals)
