"""The outlines of structures, and zones, from a file in any known format.

`crs` is the site's system, and `file_crs` overrules the file's own. `width`, in metres, makes each line a bar
with round ends. `key` is the config's section that names the file, for messages.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError
from somice_torch.io import geojson
from somice_torch.io.beds.frame import box
from somice_torch.io.beds.survey import sidecar_crs
from somice_torch.io.drawings import gis, placing, points
from somice_torch.io.drawings.drawing import Drawing, Keys
from somice_torch.io.drawings.figures import Figures, figures
from somice_torch.io.files import check_size, reader_for
from somice_torch.io.text import read_text

MOST_BYTES = 50_000_000
MOST_POINTS = 200_000
_FAMILIES = {
    **dict.fromkeys((".geojson", ".json"), "json"),
    **dict.fromkeys(gis.FORMATS, "gis"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz", ".wkt"), "table"),
}


def read_outlines(
    path: Path,
    crs: str | None = None,
    *,
    file_crs: str | None = None,
    width: float | None = None,
    layer: str | None = None,
    key: str = "obstacle",
) -> list[Array]:
    """Simple outlines [n, 2] that do not touch, anticlockwise and open."""
    keys = Keys(key)
    with _blamed(path, "outline"):
        found = _figures(_drawing(path, "outline", layer, keys), crs, file_crs, width, keys)
        if found.lines and not found.bars:
            raise InputError(f"it holds an open line, not a polygon or a closed line; {keys.give_width}")
        if any(solid.interiors for solid in found.solids):
            raise InputError("a polygon in it has a hole; a structure is solid, so fill it")
        first, second = shapely.STRtree(found.solids).query(found.solids, predicate="intersects")
        if (first != second).any():
            raise InputError("polygons in it touch or overlap; merge them or move them apart")
    rings = [(shapely.get_coordinates(solid)[:-1], solid.exterior.is_ccw) for solid in found.solids]
    return [ring if anticlockwise else ring[::-1].copy() for ring, anticlockwise in rings]


def read_zone(path: Path, crs: str | None = None) -> shapely.Polygon | shapely.MultiPolygon:
    """All of the file's polygons together. They may overlap, and have holes."""
    keys = Keys(None)
    with _blamed(path, "zone"):
        found = _figures(_drawing(path, "zone", None, keys), crs, None, None, keys)
        if found.lines:
            raise InputError("it holds an open line; a zone is a polygon or a closed line, so close it")
    return shapely.union_all(found.polygons)


def preview_outline(
    path: Path,
    crs: str | None = None,
    *,
    file_crs: str | None = None,
    width: float | None = None,
    layer: str | None = None,
    key: str | None = None,
) -> shapely.Geometry:
    """All that the file holds, even if it is no structure: polygons, and the lines that have no width."""
    keys = Keys(key)
    with _blamed(path, "outline"):
        found = _figures(_drawing(path, "outline", layer, keys), crs, file_crs, width, keys)
    return shapely.union_all([*found.solids, *([] if found.bars else found.lines)])


def describe_outline(
    path: Path,
    *,
    file_crs: str | None = None,
    width: float | None = None,
    layer: str | None = None,
    key: str | None = None,
) -> dict[str, Any]:
    """The file as it is understood. `extent` is in its own coordinates, and the rest in metres."""
    keys, what = Keys(key), "outline" if key else "zone"
    with _blamed(path, what):
        drawing = _drawing(path, what, layer, keys)
        source = placing.source_crs(drawing, file_crs, None, keys)
        site = placing.site_crs(drawing, source, keys)
        found = figures(placing.placed(drawing, source, site, keys), width, keys)
    corners = placing.corners(drawing)
    return {
        "format": drawing.format,
        "area": float(shapely.union_all(found.solids).area),
        "length": float(sum(each.length for each in (*found.polygons, *found.lines))),
        "polygons": len(found.polygons),
        "lines": len(found.lines),
        "holes": sum(len(polygon.interiors) for polygon in found.polygons),
        "points": len(corners),
        "extent": list(box(corners)),
        "crs": source,
        "site_crs": site,
    }


@contextmanager
def _blamed(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if f"the {what} {path}" in str(error):
            raise
        raise InputError(f"the {what} {path} cannot be used: {error}") from None
    except OSError as error:
        raise InputError(f"the {what} {path} cannot be read: {error.strerror}") from None


def _drawing(path: Path, what: str, layer: str | None, keys: Keys) -> Drawing:
    family = reader_for(path, _FAMILIES, what)
    check_size(path, what, MOST_BYTES)
    if family == "gis":
        drawing = gis.read(path, layer, keys)
    elif family == "json":
        drawing = geojson.parse(read_text(path, what, MOST_BYTES, plain=False))
    else:
        drawing = points.parse(read_text(path, what, MOST_BYTES), f"the {what} {path}", sidecar_crs(path))
    if not drawing.parts:
        raise InputError("it holds no polygon and no line; draw one")
    corners = placing.corners(drawing)
    if len(corners) > MOST_POINTS:
        raise InputError(f"it has over {MOST_POINTS:,} points; simplify it, or export only the site's part")
    if not (np.abs(corners) < 1e9).all():
        raise InputError("it has a coordinate that is not finite, or not on Earth; correct it")
    return drawing


def _figures(
    drawing: Drawing, crs: str | None, file_crs: str | None, width: float | None, keys: Keys
) -> Figures:
    source = placing.source_crs(drawing, file_crs, crs, keys)
    if not (crs or file_crs or drawing.crs or keys.owner):
        source = None  # no key could overrule a guess about a zone
    return figures(placing.placed(drawing, source, crs, keys), width, keys)
