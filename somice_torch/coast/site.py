"""A stretch of coast: where its water is, and which shore is to be protected."""

from dataclasses import dataclass
from functools import cached_property

import contourpy
import numpy as np
import shapely

from somice_torch.coast.raster import Array, Bounds, Raster
from somice_torch.errors import InputError

OUTWARD = {"west": (-1, 0), "south": (0, -1), "east": (1, 0), "north": (0, 1)}  # in the order of Bounds


@dataclass(frozen=True)
class Site:
    """The water lies inside `bounds`, where it is deeper than `wall_depth`. That contour is a wall, and so
    is each side that is not open. All lengths are in metres."""

    bed: Raster  # height above still water
    bounds: Bounds
    shore: shapely.Polygon  # the part of the contour inside this zone is to be protected
    wall_depth: float = 2.0
    open_sides: tuple[str, ...] = ("north",)
    gauge_offset: float = 2.0  # how far seaward of the contour the gauges stand

    def clamp(self, points: Array) -> Array:
        """The nearest points [..., 2] inside the bounds. Beyond an open side the site repeats its edge."""
        return np.clip(points, self.bounds[:2], self.bounds[2:])

    def depth(self, points: Array) -> Array:
        """The still depth [...] at points [..., 2]."""
        return -self.bed.sample(self.clamp(points))

    @cached_property
    def water(self) -> shapely.MultiPolygon:
        """The water that is joined to an open side, or all of it if none is open."""
        x, y = (_nodes(axis, *self.bounds[i::2]) for i, axis in enumerate((self.bed.x, self.bed.y)))
        depth = self.depth(np.stack(np.meshgrid(x, y), -1))
        if np.isnan(depth).all():
            raise InputError(
                f"The bed has no heights inside site.bounds {list(self.bounds)}. Move the bounds."
            )
        lines = contourpy.contour_generator(x, y, np.nan_to_num(depth, nan=0), fill_type="OuterOffset")
        parts = []
        for points, starts in zip(*lines.filled(self.wall_depth, np.inf), strict=True):
            outer, *holes = np.split(points, starts[1:-1])
            parts += [p for p in shapely.get_parts(shapely.Polygon(outer, holes).buffer(0)) if p.area > 0]
        if not parts:
            raise InputError(
                f"No water inside site.bounds is deeper than site.wall_depth = {self.wall_depth:g} m (the "
                f"deepest is {np.nanmax(depth):.3g} m). Check the bounds, and that the bed is positive up."
            )
        for name in self.open_sides:
            if not any(part.intersects(self.side(name)) for part in parts):
                raise InputError(
                    f"The {name} side has no water, so it cannot be open. Change site.open_sides."
                )
        sides = [self.side(name) for name in self.open_sides]
        return shapely.MultiPolygon([part for part in parts if not sides or any(part.intersects(sides))])

    def side(self, name: str) -> shapely.Polygon:
        """A sliver along one side of the bounds."""
        if name not in OUTWARD:
            raise InputError(f"There is no side {name!r}. Choose site.open_sides from {', '.join(OUTWARD)}.")
        index, edge = list(OUTWARD).index(name), list(self.bounds)
        sliver = 1e-6 * (self.bounds[2] - self.bounds[0])
        edge[index % 2], edge[index % 2 + 2] = self.bounds[index] - sliver, self.bounds[index] + sliver
        return shapely.box(*edge)

    def gauges(self, spacing: float) -> tuple[Array, Array]:
        """Points [G, 2] about `spacing` apart along the protected shore, and the length [G] that each has."""
        edges = shapely.union_all([self.side(name) for name in self.open_sides])
        coast = self.water.boundary.difference(edges).intersection(self.shore)
        lines = [line for line in shapely.get_parts(coast) if line.length > 0]
        if not lines:
            raise InputError(
                f"site.shore holds no part of the shoreline, the {self.wall_depth:g} m depth contour. "
                "Make it a zone that covers the stretch to be protected."
            )
        points, lengths = [], []
        for line in shapely.get_parts(shapely.line_merge(shapely.MultiLineString(lines))):
            line = line if line.coords[0] <= line.coords[-1] else line.reverse()
            count = max(1, round(line.length / spacing))
            marks = shapely.get_coordinates(line.interpolate(np.linspace(0, line.length, 2 * count + 1)))
            along = marks[2::2] - marks[:-2:2]
            left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True).clip(min=1e-300)
            seaward = 1 if self._is_mostly_water(marks[1::2] + 0.25 * spacing * left) else -1
            points.append(marks[1::2] + seaward * self.gauge_offset * left)
            lengths.append(np.full(count, line.length / count))
        return np.concatenate(points), np.concatenate(lengths)

    def _is_mostly_water(self, points: Array) -> bool:
        return bool(shapely.contains_xy(self.water, *points.T).mean() > 0.5)


def _nodes(axis: Array, low: float, high: float) -> Array:
    return np.concatenate([[low], axis[(axis > low) & (axis < high)], [high]])
