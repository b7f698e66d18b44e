"""The sea bed, from a file in any known format."""

import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array, Bounds, Raster
from somice_torch.io import crs as systems
from somice_torch.io.beds.formats import Survey, opened
from somice_torch.io.beds.georeference import Georeference, box, points_over, source_crs
from somice_torch.io.beds.grid import GridSurvey
from somice_torch.io.beds.mesh import MeshSurvey
from somice_torch.io.beds.survey import MOST_NODES, BedOptions, VerticalAxis

log = logging.getLogger(__name__)

_PREVIEW_NODES = 600


def read_bed(
    path: str | Path,
    bounds: Sequence[float] | None = None,
    crs: str | None = None,
    *,
    file_crs: str | None = None,
    positive: str | None = None,
    units: str | None = None,
    variable: str | int | None = None,
    max_gap: float | None = None,
    nodata: float | None = None,
    cell: float | Sequence[float] | None = None,
) -> Raster:
    """A survey's heights in metres, positive up, on a grid that spans `bounds`. NaN stands for no data.

    Args:
        path: a raster such as GeoTIFF, NetCDF or BAG, a table of points, a matrix of depths, or a mesh.
        bounds: west, south, east and north, in `crs`. By default, those of the whole survey.
        crs: the result's system, projected and in metres. By default the file's own, or for a whole survey
            that is not in true metres, its UTM zone.
        file_crs: overrules the file's system; "local" means plain metres.
        positive: "up" if the file holds heights, or "down" if it holds depths.
        units: of those: "m", "cm", "mm", "ft", "us-ft" or "fathom".
        variable: the variable, column, band or point data that holds them. A column or band may be a number.
        max_gap: the widest stretch without data to interpolate across, in metres.
        nodata: one more value that means no data. With it, -999 and the like are never guessed to.
        cell: the size of a bare matrix's cells in metres, or their sizes along x and y.
    """
    name = None if variable is None else str(variable)
    options = BedOptions(file_crs, positive, units, name, max_gap, nodata, cell)
    return _read(Path(path), _bounds(bounds), systems.metric(crs), options, preview=False)


def preview_bed(path: Path, crs: str | None = None, **options: Any) -> Raster:
    """A coarse map of the whole file, even if it has no water."""
    return _read(path, None, crs, BedOptions(**options), preview=True)


def describe_bed(path: Path, crs: str | None = None, **options: Any) -> dict[str, Any]:
    """The whole file as it is understood. `extent` is in its own coordinates, and the rest in metres."""
    given = BedOptions(**options)
    with opened(path, given) as survey:
        source = source_crs(survey, given, crs)
        site, unit = systems.to_work_in(source, _middle(survey.extent)), Georeference(source, None).unit
        if source and site != source and systems.unit(source):
            unit = abs(np.linalg.det(systems.to_ground(source, _middle(survey.extent)))) ** 0.5
        vertical = VerticalAxis.of(survey.metadata, source, given)
        low, high, count, wet, missing = math.inf, -math.inf, 0, 0, 0
        for values in survey.values():
            known = vertical.heights(values[~np.isnan(values)])
            low, high = known.min(initial=low), known.max(initial=high)
            count, wet = count + known.size, wet + int((known < 0).sum())
            missing += values.size - known.size
        if not count:
            raise InputError("it has no data: every value is missing; export it again")
        vertical.check(wet / count)
        return {
            "format": survey.metadata.format,
            "min": float(low),
            "max": float(high),
            "extent": [round(edge, 10) + 0.0 for edge in survey.extent],
            "crs": source,
            "site_crs": site,
            "units": vertical.units,
            "positive": vertical.positive,
            "count": count,
            "missing": missing,
            "resolution": float(survey.spacing * unit),
            **({"columns": survey.columns, "rows": survey.rows} if isinstance(survey, GridSurvey) else {}),
            **({"triangles": len(survey.triangles)} if isinstance(survey, MeshSurvey) else {}),
        }


def _bounds(given: Sequence[float] | None) -> Bounds | None:
    if given is None:
        return None
    try:
        west, south, east, north = map(float, given)
    except (TypeError, ValueError):
        raise InputError(f"`bounds` must be four numbers: west, south, east, north, not {given!r}") from None
    return west, south, east, north


def _read(path: Path, bounds: Bounds | None, crs: str | None, options: BedOptions, preview: bool) -> Raster:
    with opened(path, options) as survey:
        source = source_crs(survey, options, crs)
        georef = Georeference(source or crs, crs or systems.to_work_in(source, _middle(survey.extent)))
        if bounds and crs is None and georef.site != source:
            raise InputError(
                "it is not in true metres; set `crs` to the projected system that `bounds` is given in (the "
                f"bed's UTM zone is {georef.site}), or `file_crs`=local if it is in metres"
            )
        vertical = VerticalAxis.of(survey.metadata, georef.source, options)
        if bounds and isinstance(survey, GridSurvey):
            survey.check_covers(bounds, georef)
        bounds = bounds or _whole(survey.extent, georef)
        if not (0 < bounds[2] - bounds[0] < math.inf and 0 < bounds[3] - bounds[1] < math.inf):
            raise InputError(f"[west, south, east, north] = {list(bounds)} spans no area")
        middle, most = _middle(bounds), _PREVIEW_NODES if preview else MOST_NODES
        if crs and not preview and (off := systems.distortion(crs, middle)) >= systems.MOST_DISTORTION:
            log.warning("Lengths in %s are %.0f %% off here; set `crs` to a UTM zone.", crs[:60], 100 * off)
        bed = survey.crop(bounds, georef, vertical, options.max_gap, most)
        if not preview:
            _check_water(bed.values, survey, bounds, georef, vertical)
    return bed


def _middle(bounds: Bounds) -> Array:
    return np.reshape(bounds, (2, 2)).mean(axis=0)


def _whole(extent: Bounds, georef: Georeference) -> Bounds:
    corners = georef.to_site(points_over(extent))
    if not np.isfinite(corners).all() or (georef.degrees and extent[2] - extent[0] > 90):
        raise InputError(f"it is too wide to map whole in {georef.site}; set `bounds` and `crs`")
    return box(corners)


def _check_water(
    heights: Array, survey: Survey, bounds: Bounds, georef: Georeference, vertical: VerticalAxis
) -> None:
    known = heights[np.isfinite(heights)]
    if not known.size:
        site = box(georef.to_file(points_over(bounds), (survey.extent[0] + survey.extent[2]) / 2))
        meets = shapely.box(*site).intersects(shapely.box(*survey.extent))
        raise georef.misfit("has no data inside" if meets else "does not overlap", bounds, survey.extent)
    wet = float((known < 0).mean())
    vertical.check(wet)
    other = f"`positive`={'down' if vertical.positive == 'up' else 'up'}"
    if not wet:
        raise InputError(
            f"it has no water inside `bounds`: its lowest point there is {known.min():g} m, and heights "
            f"must be negative under water. If its sign is the other way round, set {other}"
        )
    if wet < 0.2:
        log.warning("Only %.2g %% of the bed is under water. If its sign is wrong, set %s.", 100 * wet, other)
    if known.size < heights.size:
        log.warning(
            "The bed has no data on %.3g %% of the site, which counts as land unless a beach is added. "
            "Where that is open water, `max_gap` bridges it.",
            100 * (1 - known.size / heights.size),
        )
