"""The outlines of obstacles, from a file in any known format."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import shapely

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError
from somice_torch.io import geojson
from somice_torch.io.files import reader_for

READERS: dict[str, Callable[[Path, str | None], list[Array]]] = {
    ".geojson": geojson.read_rings,
    ".json": geojson.read_rings,
}


def read_outlines(path: Path, crs: str | None = None) -> list[Array]:
    """Simple outlines [n, 2] that do not touch, anticlockwise and open, in the site's system `crs`."""
    rings = reader_for(path, READERS, "outline")(path, crs)
    if not rings:
        raise InputError(f"the outline {path} holds no polygon")
    outlines = [_tidy(ring, path) for ring in rings]
    polygons = [shapely.Polygon(outline) for outline in outlines]
    first, second = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    if (first != second).any():
        raise InputError(f"polygons in the outline {path} touch or overlap; merge them or move them apart")
    return outlines


def _tidy(ring: Array, path: Path) -> Array:
    if not np.isfinite(ring).all():
        raise InputError(f"the outline {path} has a coordinate that is not finite, or far from the site")
    ring = ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)]
    if len(ring) < 3:
        raise InputError(f"a polygon in the outline {path} has fewer than three corners")
    polygon = shapely.Polygon(ring)
    if not polygon.is_valid:
        raise InputError(
            f"the outline {path} crosses itself or has no area: {shapely.is_valid_reason(polygon)}"
        )
    return ring if polygon.exterior.is_ccw else ring[::-1].copy()
