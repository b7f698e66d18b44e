"""The outlines of structures, and zones, from a file in any known format."""

import logging
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import torch
from torch import Tensor

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Bounds
from somice_torch.io import crs as systems
from somice_torch.io import geojson
from somice_torch.io.beds.georeference import box
from somice_torch.io.drawings import georeference, gis, points
from somice_torch.io.drawings.drawing import Drawing
from somice_torch.io.drawings.geometries import GIVE_WIDTH, Geometries, geometries
from somice_torch.io.drawings.georeference import UNITS, scale, unit_name
from somice_torch.io.files import check_size, reader_for, reading, unpacked
from somice_torch.io.text import read_text

log = logging.getLogger(__name__)

MOST_BYTES = 50_000_000
MOST_POINTS = 200_000
_FAMILIES = {
    **dict.fromkeys((".geojson", ".json"), "json"),
    **dict.fromkeys(gis.FORMATS, "gis"),
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat", ".xy", ".xyz", ".wkt"), "table"),
}


def read_outlines(
    path: str | Path,
    crs: str | None = None,
    *,
    file_crs: str | None = None,
    units: str | None = None,
    width: float | None = None,
    layer: str | None = None,
    bounds: Bounds | None = None,
) -> list[Tensor]:
    """Each structure's corners [M, 2] in float64: anticlockwise, with none repeated.

    Args:
        path: a GeoJSON, shapefile, GeoPackage, KML, KMZ or DXF file, or a table of corners; zipped or not.
        crs: the result's system, which is the bed's. None stands for plain metres, or the file's own.
        file_crs: overrules the file's system; "local" means the result's own coordinates.
        units: overrules the unit of the file's coordinates, as in "m", "mm" or "ft".
        width: makes each line a bar with round ends, this many metres wide.
        layer: the name of one among the file's several.
        bounds: the site's. A CAD drawing that would fit them better in another unit is refused.
    """
    with reading(path := Path(path), "outline"):
        found = _geometries(path, systems.metric(crs), bounds, file_crs, units, width, layer)
        if found.lines and not found.bars:
            raise InputError(f"it holds an open line, not a polygon or a closed line; {GIVE_WIDTH}")
        if any(solid.interiors for solid in found.solids):
            raise InputError("a polygon in it has a hole; a structure is solid, so fill it")
        solids = found.solids
        first, second = shapely.STRtree(solids).query(solids, predicate="intersects")
        if any((solids[a] ^ solids[b]).area > solids[a].area / 100 for a, b in np.c_[first, second] if a < b):
            raise InputError("polygons in it touch or overlap; merge them or move them apart")
    if copies := set(second[second > first]):  # as a CAD hatch is of its boundary
        log.info("Of the outline %s, %d repeated polygons are passed over.", path.name, len(copies))
    edges = [each.exterior for at, each in enumerate(solids) if at not in copies]
    rings = [each.coords[:-1][:: 1 if each.is_ccw else -1] for each in edges]
    return [torch.tensor(ring, dtype=torch.float64) for ring in rings]


def read_zone(path: Path, crs: str | None = None, **options: Any) -> shapely.Polygon | shapely.MultiPolygon:
    """All of the file's polygons together. They may overlap, and have holes."""
    with reading(path, "zone"):
        found = _geometries(path, crs, what="zone", **options)
        if found.lines:
            raise InputError("it holds an open line; a zone is a polygon or a closed line, so close it")
    return shapely.union_all(found.polygons)


def preview_outline(path: Path, crs: str | None = None, **options: Any) -> shapely.Geometry:
    """All that the file holds, even if it is no structure: polygons, and the lines that have no width."""
    with reading(path, "outline"):
        found = _geometries(path, crs, **options)
    return shapely.union_all([*found.solids, *([] if found.bars else found.lines)])


def describe_outline(
    path: Path, what: str = "outline", crs: str | None = None, width: float | None = None, **options: Any
) -> dict[str, Any]:
    """The outline or zone as it is understood. `extent` is in its own coordinates, and the rest in metres."""
    with reading(path, what):
        file_crs, drawing = options.pop("file_crs", None), _drawing(path, what, **options)
        source = georeference.source_crs(drawing, file_crs, crs)
        site = georeference.site_crs(drawing, source)
        found = geometries(georeference.placed(drawing, source, site), width, what == "zone")
    middle = shapely.get_coordinates([*found.solids, *found.lines]).mean(axis=0)
    ground = abs(np.linalg.det(systems.to_ground(site, middle))) if site and site != source else 1.0
    corners, own = georeference.corners(drawing), systems.unit(source)
    return {
        "format": drawing.format,
        "area": float(shapely.union_all(found.solids).area * ground),
        "length": float(sum(each.length for each in (*found.polygons, *found.lines)) * ground**0.5),
        "polygons": len(found.polygons),
        "lines": len(found.lines),
        "holes": sum(len(polygon.interiors) for polygon in found.polygons),
        "points": len(corners),
        "extent": list(box(corners)),
        "units": "degrees" if own is None else unit_name(own * scale(drawing.unit, source)),
        "crs": source,
        "site_crs": site,
    }


def _drawing(path: Path, what: str, units: str | None = None, layer: str | None = None) -> Drawing:
    if units is not None and units not in UNITS:
        raise InputError(f"`units` must be one of {', '.join(UNITS)}, not {units!r}")
    unit = None if units is None else UNITS[units]
    check_size(path, what, MOST_BYTES)
    with unpacked(path, [*gis.FORMATS, *_FAMILIES], MOST_BYTES, layer) as file:
        if (family := reader_for(file, _FAMILIES, what)) == "gis":
            drawing = gis.read(file, layer, unit)
        elif family == "json":
            drawing = geojson.parse(read_text(file, what, MOST_BYTES, plain=False))
        else:
            text = read_text(file, what, MOST_BYTES)
            drawing = points.parse(text, f"the {what} {path}", systems.sidecar_crs(file))
    if layer is not None and family != "gis":
        log.warning("`layer` has no effect, since a %s file has no layers.", drawing.format)
    if others := sum(part.kind == "other" for part in drawing.parts):
        log.info("Of the %s %s, %d notes, points or empty features are passed over.", what, path.name, others)
        drawing = replace(drawing, parts=[part for part in drawing.parts if part.kind != "other"])
    if not drawing.parts:
        raise InputError("it holds no polygon and no line; draw one")
    corners = georeference.corners(drawing)
    if len(corners) > MOST_POINTS:
        raise InputError(f"it has over {MOST_POINTS:,} points; simplify it, or export only the site's part")
    if not (np.abs(corners) < 1e12).all():  # it may be in millimetres
        raise InputError("it has a coordinate that is not finite, or not on Earth; correct it")
    return drawing if unit is None else replace(drawing, unit=unit)


def _geometries(
    path: Path,
    crs: str | None,
    bounds: Bounds | None = None,
    file_crs: str | None = None,
    units: str | None = None,
    width: float | None = None,
    layer: str | None = None,
    what: str = "outline",
    guess: bool = True,
) -> Geometries:
    """Where neither the site nor the file has a system, it takes a `guess` to read the file as degrees."""
    drawing = _drawing(path, what, units, layer)
    source = georeference.source_crs(drawing, file_crs, crs) if guess or crs or drawing.crs else None
    parts = georeference.placed(drawing, source, crs, bounds)
    if drawing.from_cad and drawing.unit and scale(drawing.unit, source) != 1:
        log.info("The %s %s is read in %s, as it states (`units`).", what, path.name, unit_name(drawing.unit))
    return geometries(parts, width, what == "zone")
