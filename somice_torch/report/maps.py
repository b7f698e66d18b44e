"""The maps: each is a rendered relief inside a frame with coordinates, outlines and a scale."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from somice_torch.geometry.raster import Array, Raster
from somice_torch.report import relief, style
from somice_torch.report.content import Design, RunMetadata
from somice_torch.report.terrain import Terrain


class Maps:
    """The maps of one design, or of a first and a last. Designs are keyed by their labels."""

    def __init__(self, run: RunMetadata, designs: Mapping[str, Design]) -> None:
        self.run, self.designs = run, designs
        records = [design.record for design in designs.values()]
        self.gauges = records[0].gauge_points
        self.terrain = Terrain.of(records[0].bed, run.sea.edge_depth if run.sea else None)
        # A few spikes beside a wall would otherwise leave the rest of the map one colour.
        heights = np.concatenate([record.wave_height.values.ravel() for record in records])
        self.highest = float(np.nanpercentile(heights, 99.5)) or 1.0
        waves = [self.terrain.by_waves(record.wave_height, self.highest) for record in records]
        (self._bed, *self._waves), self.note = relief.render([self.terrain.by_depth(), *waves])

    def plan(self, designs: Mapping[str, Design] | None = None) -> Figure:
        """The outlines of these designs, or of all, on the bed."""
        figure = style.figure(float(np.clip(7.7 * self._aspect + 0.9, 3, 7.6)))
        axes = figure.subplots()
        self._frame(axes, self._bed)
        *earlier, (label, last) = (designs or self.designs).items()
        for index, ring in enumerate(shapely.get_rings(shapely.get_parts(self.run.region))):
            axes.plot(
                *ring.xy, ":", color=style.INK, linewidth=1.1, label=None if index else "Allowed region"
            )
        zones = [np.array(part.exterior.coords) for part in shapely.get_parts(list(self.run.keep_out))]
        _outlines(axes, zones, "Keep out", fill=False, edgecolor="#b3261e", hatch="//")
        for name, design in earlier:
            _outlines(axes, design.outlines, name, fill=False, edgecolor=style.INK, linestyle="--", zorder=4)
        _outlines(axes, last.outlines, label, facecolor=style.AFTER, edgecolor="#7a2a0b", zorder=3)
        _toes(axes, last, f"{label}: toe")
        self._shore(axes, "Shore to protect")
        if sea := self.run.sea:
            name = "Gauges' contour" if sea.site.wall_depth is None else "Model's shore"
            depths(figure, axes, self.terrain, sea.shore_depth + sea.site.tide, name)
            arrow(axes, sea.direction, "Waves")
        figure.legend(loc="outside lower center", ncols=3 if zones or last.built else 5)
        return figure

    def wave_heights(self) -> Figure:
        scale = ScalarMappable(Normalize(0, self.highest), style.WAVES)
        label = "Wave height (m)" if self.run.sea else "Rise of the water (m)"
        return self._panels(self.designs, self._waves, scale, label, "max", style.AFTER)

    def bed_changes(self) -> Figure:
        """Erosion and deposition, for designs that were simulated with sand."""
        changes = [design.record.bed_change for design in self.designs.values() if design.record.bed_change]
        most = float(np.nanpercentile(np.abs([change.values for change in changes]), 99.5)) or 1e-3
        pictures = [self.terrain.by_change(change, most) for change in changes]
        scale = ScalarMappable(Normalize(-most, most), style.SAND)
        return self._panels(
            self.designs, pictures, scale, "Erosion (-) and deposition (+), in m", "both", style.STRUCTURE
        )

    def erosion_rates(self, designs: Mapping[str, Design]) -> Figure:
        rates = [design.record.erosion_rate for design in designs.values() if design.record.erosion_rate]
        most = float(np.nanpercentile(np.abs([rate.values for rate in rates]), 99.5)) or 1.0
        pictures = [self.terrain.by_change(replace(rate, values=-rate.values), most) for rate in rates]
        scale = ScalarMappable(Normalize(-most, most), style.SAND)
        legend = "Erosion (-) and deposition (+), in m a year"
        return self._panels(designs, pictures, scale, legend, "both", style.STRUCTURE)

    def currents(self, designs: Mapping[str, Design]) -> Figure:
        pairs = [design.record.mean_current for design in designs.values() if design.record.mean_current]
        speeds = [replace(east, values=np.hypot(east.values, north.values)) for east, north in pairs]
        fastest = float(np.nanpercentile([speed.values for speed in speeds], 99.5)) or 1.0
        pictures = [self.terrain.by_speed(speed, fastest) for speed in speeds]
        scale = ScalarMappable(Normalize(0, fastest), style.SPEED)
        figure = self._panels(designs, pictures, scale, "Mean current (m/s)", "max", None)
        for axes, (east, north) in zip(figure.axes, pairs, strict=False):
            _arrows(axes, east, north, fastest, 44 if len(pairs) == 1 else 28)
        return figure

    def _panels(
        self,
        designs: Mapping[str, Design],
        pictures: Sequence[Array],
        scale: ScalarMappable,
        legend: str,
        extend: str,
        colour: str | None,
    ) -> Figure:
        """A map for each design, two in a row, all on one scale. Structures are filled with any `colour`."""
        count = len(designs)
        columns, rows = min(count, 2), (count + 1) // 2
        figure = style.figure(rows * float(np.clip(8.5 / columns * self._aspect + 0.35, 1.9, 6.5)) + 1.1)
        panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel()
        for axes in panels[count:]:
            axes.set_visible(False)
        for axes, picture, (label, design) in zip(panels[:count], pictures, designs.items(), strict=True):
            self._frame(axes, picture)
            axes.set_title(label if count > 1 else "")
            axes.label_outer()
            _outlines(
                axes,
                design.outlines,
                None,
                facecolor=colour or (style.STRUCTURE, 0.35),
                edgecolor="white",
                zorder=3,
            )
            _toes(axes, design, None)
            self._shore(axes, None)
        figure.colorbar(
            scale, ax=panels, location="bottom", shrink=0.5, aspect=36, extend=extend, label=legend
        )
        return figure

    @property
    def _aspect(self) -> float:
        west, east, south, north = self.terrain.extent
        return (north - south) / (east - west)

    def _frame(self, axes: Axes, picture: Array) -> None:
        backdrop(axes, self.terrain, picture)
        frame(axes, self.terrain.extent, self.terrain.bed.crs)
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))

    def _shore(self, axes: Axes, label: str | None) -> None:
        axes.plot(
            *self.gauges.T, "o", color=style.SHORE, markersize=3.2, label=label, clip_on=False, zorder=5
        )


def frame(axes: Axes, extent: Sequence[float], crs: str | None) -> None:
    """The `extent` is west, east, south and north."""
    names = ("Easting (m)", "Northing (m)") if crs else ("x (m)", "y (m)")
    axes.set(xlim=extent[:2], ylim=extent[2:], xlabel=names[0], ylabel=names[1], aspect="equal")


def backdrop(axes: Axes, terrain: Terrain, picture: Array) -> None:
    """A picture of the terrain, and its waterline."""
    axes.imshow(picture, extent=terrain.extent)
    if np.nanmin((bed := terrain.bed).values) < 0 < np.nanmax(bed.values):
        axes.contour(bed.x, bed.y, bed.values, [0], colors="#8a7f5c", linewidths=0.7)


def depths(figure: Figure, axes: Axes, terrain: Terrain, shore: float | None, name: str) -> None:
    """A scale of depth, its contours, and a darker one with this `name` at the depth `shore`."""
    scale = ScalarMappable(Normalize(0, terrain.deepest), style.DEPTH)
    bar = figure.colorbar(scale, cax=axes.inset_axes((1.025, 0.15, 0.025, 0.7)), label="Depth (m)")
    bar.ax.invert_yaxis()
    bed = terrain.bed
    ticks = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(0, terrain.deepest)
    if levels := [tick for tick in ticks if (shore or 0) < tick < 0.99 * terrain.deepest]:
        lines = axes.contour(bed.x, bed.y, -bed.values, levels, colors="white", linewidths=0.5, alpha=0.7)
        axes.clabel(lines, fmt="%g", fontsize=7.5)
    if shore is not None:
        depth = np.nan_to_num(-bed.values, nan=shore - 2)  # the model's water also ends where the data does
        axes.contour(bed.x, bed.y, depth, [shore], colors="#2a5674", linewidths=0.9)
        axes.plot([], [], color="#2a5674", linewidth=0.9, label=f"{name}, {shore:g} m deep")


def _outlines(axes: Axes, outlines: Sequence[Array], label: str | None, **look: Any) -> None:
    for index, outline in enumerate(outlines):
        axes.fill(*outline.T, label=None if index else label, linewidth=1.1, **look)


def _toes(axes: Axes, design: Design, label: str | None) -> None:
    for index, toe in enumerate(design.built.toes if design.built else ()):
        axes.plot(*toe.T[:2], color=style.STRUCTURE, linewidth=0.7, label=None if index else label, zorder=3)


def _arrows(axes: Axes, east: Raster, north: Raster, fastest: float, count: int) -> None:
    """About `count` along the longer side. Their length goes by the speed's root, so slow eddies show."""
    every = max(1, round(max(east.values.shape) / count))
    some = slice(every // 2, None, every)
    u, v = east.values[some, some], north.values[some, some]
    speed = np.hypot(u, v)
    gain = np.where(speed > 0.02 * fastest, 1, np.nan) / np.sqrt(speed * np.maximum(speed, fastest) + 1e-30)
    look: dict[str, Any] = {
        "angles": "xy",
        "scale_units": "xy",
        "pivot": "middle",
        "color": style.INK,
        "zorder": 4,
    }
    length = 1.4 * every * (east.x[1] - east.x[0])
    axes.quiver(east.x[some], east.y[some], gain * u, gain * v, scale=1 / length, width=0.09 / count, **look)


def arrow(axes: Axes, direction: float, label: str) -> None:
    """An arrow that travels with the waves, on the side that they come from."""
    source = np.array([np.sin(np.radians(direction)), np.cos(np.radians(direction))])
    tip = 0.5 + 0.3 * source / np.abs(source).max()
    axes.annotate(
        label,
        tuple(tip),
        tuple((32 + 16 * abs(source[0])) * source),  # the label is wider than it is high
        xycoords="axes fraction",
        textcoords="offset points",
        ha="center",
        va="center",
        color="white",
        fontweight="bold",
        path_effects=[withStroke(linewidth=2, foreground=style.INK)],
        arrowprops={"arrowstyle": "-|>", "color": style.INK, "linewidth": 1.6},
    )
