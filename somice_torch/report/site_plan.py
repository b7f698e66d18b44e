"""Maps of a site before any simulation: the whole survey, and the part that a run would use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from shapely.plotting import patch_from_polygon

from somice_torch.coast.site.site import JOINED, OUTWARD
from somice_torch.geometry.raster import Array, Bounds, Raster
from somice_torch.report import maps, relief, style
from somice_torch.report.terrain import UNKNOWN, Terrain

_ZONES = ("#7b3fa0", "#b3261e", "#9a6b00", "#0b6fa4", "#c2187a")
_SEA = "#00a6d6"


@dataclass(frozen=True)
class SitePlan:
    """As much of a site as could be read, in its own coordinates. Shapes are keyed by their labels."""

    crs: str | None = None
    bed: Raster | None = None  # above the datum
    bounds: Bounds | None = None
    open_sides: Sequence[str] = ()
    structures: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    zones: Mapping[str, shapely.Geometry] = field(default_factory=dict)
    shore_depth: float | None = None  # of the wall, or of the gauges' contour
    gauges: Array | None = None  # [G, 2]
    directions: Sequence[float] = ()  # of the waves
    periodic: str | None = None

    def around(self, survey: Raster) -> "SitePlan":
        """The same on the whole survey, less what is too small to see there."""
        return SitePlan(self.crs, survey, self.bounds, structures=self.structures, zones=self.zones)

    @property
    def extent(self) -> Bounds | None:
        """Of all that there is to draw."""
        shapes = [*self.structures.values(), *self.zones.values()]
        shapes += [shapely.box(*self.bounds)] if self.bounds else []
        if self.bed is not None:
            shapes.append(shapely.box(self.bed.x[0], self.bed.y[0], self.bed.x[-1], self.bed.y[-1]))
        return tuple(shapely.total_bounds(shapes)) if shapes else None


def draw(site: SitePlan) -> Figure:
    assert site.extent is not None
    figure, axes = frame(site.extent, site.crs)
    west, south, east, north = site.extent
    speck = 0.012 * max(east - west, north - south)
    keys = [] if site.bed is None else _bed(figure, axes, site.bed, site.shore_depth)
    if site.bounds is not None:
        _bounds(axes, site.bounds, site.open_sides, JOINED[site.periodic])
    for colour, (label, zone) in zip(cycle(_ZONES), site.zones.items()):
        _shape(axes, zone, label, speck, edgecolor=colour, fill=False, linestyle="--", linewidth=1.3)
    for label, shape in site.structures.items():
        fill = style.STRUCTURE if label.endswith("(fixed)") else style.AFTER
        _shape(axes, shape, label, speck, edgecolor="#7a2a0b", facecolor=fill, linewidth=1.1, zorder=4)
    if site.gauges is not None:
        axes.plot(*site.gauges.T, "o", color=style.SHORE, markersize=3.2, label="Gauges", zorder=5)
    for index, direction in enumerate(dict.fromkeys(site.directions)):
        maps.arrow(axes, direction, "" if index else "Waves")
    if handles := [*axes.get_legend_handles_labels()[0], *keys]:
        figure.legend(handles=handles, loc="outside lower center", ncols=4)
    return figure


def frame(extent: Bounds, crs: str | None) -> tuple[Figure, Axes]:
    """Equal axes with a grid, from which to read the coordinates for a config."""
    west, south, east, north = extent
    longer = max(east - west, north - south) or 1.0
    across, up = (max(0.01 * longer, (0.25 * longer - side) / 2) for side in (east - west, north - south))
    aspect = (north - south + 2 * up) / (east - west + 2 * across)
    figure = style.figure(float(np.clip(7.7 * aspect + 1.2, 3, 8.4)))
    axes = figure.subplots()
    maps.frame(axes, (west - across, east + across, south - up, north + up), crs)
    axes.xaxis.set_major_locator(MaxNLocator(max(3, min(8, round(8 / aspect))), steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    axes.grid(color=style.INK, alpha=0.18, linewidth=0.5)
    return figure, axes


def _bed(figure: Figure, axes: Axes, coarse: Raster, shore_depth: float | None) -> list[Patch]:
    terrain = Terrain.of(coarse, None)
    bed = terrain.bed
    maps.backdrop(axes, terrain, relief.with_matplotlib(terrain.by_depth()))
    maps.depths(figure, axes, terrain, shore_depth, "Gauges' contour or shore wall")
    kinds = (bed.values > 0, style.LAND(0.3), "Land"), (np.isnan(bed.values), UNKNOWN, "No data, so land")
    return [Patch(facecolor=colour, label=label) for where, colour, label in kinds if where.any()]


def _bounds(axes: Axes, bounds: Bounds, open_sides: Sequence[str], joined: Sequence[str]) -> None:
    west, south, east, north = bounds
    corners = np.array([(west, north), (west, south), (east, south), (east, north), (west, north)])
    axes.plot(*corners.T, color=style.INK, linewidth=1.2, label="Wall" if open_sides else "Simulated area")
    for names, label, colour in (open_sides, "Open side", _SEA), (joined, "Periodic side", _ZONES[0]):
        sides = [corners[index : index + 2] for index, name in enumerate(OUTWARD) if name in names]
        for count, side in enumerate(sides):
            axes.plot(*side.T, color=colour, lw=3.5, label=None if count else label, solid_capstyle="butt")


def _shape(axes: Axes, shape: shapely.Geometry, label: str | None, speck: float, **look: Any) -> None:
    """A ring marks one that is smaller than `speck`, so that a shape far from the site is still found."""
    for part in shapely.get_parts(shapely.get_parts(shape)):
        if isinstance(part, shapely.Polygon):
            axes.add_patch(patch_from_polygon(part, label=label, **look))
        else:
            axes.plot(*shapely.get_coordinates(part).T, color=look["edgecolor"], label=label)
        label = None
    if np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max() < speck:
        axes.plot(
            *shape.centroid.xy, "o", color=look["edgecolor"], fillstyle="none", markersize=11, clip_on=False
        )
