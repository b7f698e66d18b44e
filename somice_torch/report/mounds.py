"""Mounds in a report: the crest's profile, a cross-section, the armour, and a view in the waves."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from somice_torch.coast.design import armour
from somice_torch.coast.design.record import Record
from somice_torch.coast.design.setting_out import SettingOut
from somice_torch.coast.waves.series import RegularWaves
from somice_torch.coast.waves.spectra import SpectralWaves
from somice_torch.geometry.raster import Array, Raster, grid_points
from somice_torch.report import relief, style
from somice_torch.report.content import RunMetadata, Sea
from somice_torch.report.terrain import spread

EXAGGERATION = 3  # of heights, in the view
_PEAK_OVER_MEAN = 1.2  # the periods of a JONSWAP sea
_NODES = 500  # along the view's longer side


def profile(run: RunMetadata, built: SettingOut) -> Figure:
    """The height and the width along each crest, one after another."""
    figure = style.figure(4.4)
    heights, widths = figure.subplots(2, sharex=True, height_ratios=[5, 2])
    chainages, (cut, station) = [_chainage(line) for line in built.profiles], _highest(built)
    starts = np.cumsum([0, *(each[-1] + 0.05 * max(each[-1] for each in chainages) for each in chainages)])
    floor = min(built.bed(line[:, :2]).min() for line in built.profiles) - 1
    for index, (line, chainage) in enumerate(zip(built.profiles, chainages, strict=True)):
        along, bed = starts[index] + chainage, built.bed(line[:, :2])
        _elevation(heights, along, bed, line[:, 3], floor, labelled=index == 0)
        widths.plot(along, np.where(line[:, 3] > bed, line[:, 2], np.nan), color=style.AFTER)
    heights.axvline(
        starts[cut] + chainages[cut][station], color=style.INK, linestyle=":", label="Cross-section"
    )
    _water(heights, run, floor)
    style.chart(heights, "", "Above the datum (m)")
    east, north = built.profiles[0][-1, :2] - built.profiles[0][0, :2]
    end = "western" if east >= abs(north) or built.profiles[1:] else "southern" if north > 0 else "northern"
    style.chart(widths, f"Along the crest, from its {end} end (m)", "Crest width (m)")
    widths.margins(x=0)
    heights.margins(x=0)
    widths.set_ylim(0, 1.2 * max(line[:, 2].max() for line in built.profiles))
    figure.legend(loc="outside lower center", ncols=5)
    return figure


def section(run: RunMetadata, built: SettingOut) -> Figure:
    """To scale, square to the crest where it stands highest over the bed, with the waves from the left."""
    assert run.sea is not None
    cut, station = _highest(built)
    line = built.profiles[cut]
    centre, (width, crest) = line[station, :2], line[station, 2:]
    ahead = np.gradient(line[:, :2], axis=0)[station]
    across = np.array([ahead[1], -ahead[0]]) / np.hypot(*ahead)
    across *= -1 if across @ _source(run.sea) > 0 else 1
    rise = crest - float(built.bed(centre))
    offsets = np.linspace(-1, 1, 601) * 1.3 * (width / 2 + (built.mounds.slope + 1) * abs(rise))
    points = centre + offsets[:, None] * across
    bed = built.bed(points)
    floor = bed.min() - 0.2 * abs(rise)

    figure = style.figure(3.3)
    axes = figure.subplots()
    _elevation(axes, offsets, bed, built.top(points), floor)
    _water(axes, run, floor)
    label = f"Crest {width:.1f} m wide, at {crest:+.2f} m"
    axes.annotate(label, (0, crest), (0, 5), textcoords="offset points", ha="center", fontweight="bold")
    sides = f"{rise:.1f} m high, sides 1:{built.mounds.slope:g}"
    axes.text(0, crest - 0.7 * rise, sides, color="white", ha="center", va="center")
    axes.set(aspect="equal", xlim=offsets[[0, -1]], ylim=(floor, axes.get_ylim()[1] + 0.05 * offsets[-1]))
    style.chart(axes, "From the middle of the crest (m), with the waves from the left", "Above the datum (m)")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def armour_stone(run: RunMetadata, built: SettingOut) -> armour.Armour | None:
    """The largest that any sea state calls for at the deepest toe, if the formulae apply to the slope."""
    if not (built.toes and armour.SLOPES[0] <= built.mounds.slope <= armour.SLOPES[1]):
        return None
    lowest, stones = min(toe[:, 2].min() for toe in built.toes), []
    for sea in run.seas:
        waves, gravity, toe = sea.waves, sea.site.gravity, sea.site.tide - lowest
        if toe > 0 and isinstance(waves, SpectralWaves | RegularWaves):
            random = isinstance(waves, SpectralWaves)
            given = waves.height if isinstance(waves, SpectralWaves) else 2 * waves.amplitude
            period, depth = waves.typical_period, waves.buoy_depth or sea.resolution.offshore_depth
            if height := armour.height_at(toe, float(given), period, depth, gravity):
                mean = period / _PEAK_OVER_MEAN if random else period
                stones.append(armour.van_der_meer(height, mean, built.mounds.slope, gravity))
    return max(stones, key=lambda stone: stone.diameter, default=None)


def view(run: RunMetadata, built: SettingOut, record: Record) -> Figure:
    """The mounds and the last waves, seen from the sea."""
    assert run.sea is not None
    assert record.animation is not None
    film, site, stone = record.animation, run.sea.site, built.surface
    reach = 0.4 * max(np.ptp(stone.x), np.ptp(stone.y))
    ends = [
        (max(own[0] - reach, whole[0]), min(own[-1] + reach, whole[-1]))
        for own, whole in ((stone.x, film.x), (stone.y, film.y))
    ]
    cell = max(map(np.ptp, ends)) / _NODES
    x, y = (np.arange(*pair, cell) for pair in ends)
    points = grid_points(x, y)
    bed, top = built.bed(points) - site.tide, np.nan_to_num(stone.sample(points), nan=-np.inf) - site.tide
    colour = np.where((top > bed)[..., None], style.STONE, style.LAND(0.0)[:3])
    water = spread(Raster(film.x, film.y, film.surface[-1]), x, y, order=3)
    ground = relief.Relief(x - x[0], y - y[0], EXAGGERATION * np.maximum(bed, top), colour)
    tints = style.DEPTH(0.7 - 0.6 * water / (np.abs(water).max() or 1))[..., :3]
    picture = relief.perspective(
        ground, replace(ground, height=EXAGGERATION * water, colour=tints), _source(run.sea)
    )
    figure = style.figure(style.WIDTH * picture.shape[0] / picture.shape[1])
    figure.subplots(subplot_kw={"frameon": False, "xticks": [], "yticks": []}).imshow(picture)
    return figure


def _source(sea: Sea) -> Array:
    """The unit vector [2] towards where the waves come from."""
    return np.array([np.sin(np.radians(sea.direction)), np.cos(np.radians(sea.direction))])


def _chainage(line: Array) -> Array:
    return np.r_[0, np.hypot(*np.diff(line[:, :2], axis=0).T).cumsum()]


def _highest(built: SettingOut) -> tuple[int, int]:
    """The mound and the station where the crest is highest over the bed, leaving out the heads."""
    rises = np.array([line[:, 3] - built.bed(line[:, :2]) for line in built.profiles])
    rises -= 0.05 * np.abs(rises).max() * np.linspace(-1, 1, rises.shape[1]) ** 2
    mound, station = np.unravel_index(rises.argmax(), rises.shape)
    return int(mound), int(station)


def _elevation(axes: Axes, along: Array, bed: Array, top: Array, floor: float, labelled: bool = True) -> None:
    names = ("Mound", "Bed") if labelled else (None, None)
    axes.fill_between(
        along, bed, np.maximum(top, bed), color=style.STONE, linewidth=0, label=names[0], zorder=2
    )
    axes.fill_between(along, floor, bed, color=style.LAND(0.1), linewidth=0, label=names[1], zorder=2)


def _water(axes: Axes, run: RunMetadata, floor: float) -> None:
    tides = sorted({sea.site.tide for sea in run.seas})
    names = {tides[0]: "Lowest still water", tides[-1]: "Highest still water" if tides[1:] else "Still water"}
    axes.axhspan(floor, tides[0], color=style.DEPTH(0.15), linewidth=0, zorder=1)
    for (tide, name), dashes in zip(names.items(), ("-", "--"), strict=False):
        axes.axhline(tide, color="#2a5674", linewidth=1, linestyle=dashes, label=name, zorder=3)
    axes.set_ylim(bottom=floor)
