"""A drawing's parts, in metres, as valid polygons and lines."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.spatial import KDTree

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.drawings.drawing import Part

log = logging.getLogger(__name__)

GIVE_WIDTH = "if it is a crest line, set `width`"


@dataclass(frozen=True)
class Geometries:
    polygons: list[shapely.Polygon]
    lines: list[shapely.LineString]
    bars: list[shapely.Polygon]  # the lines with their width, if they have one

    @property
    def solids(self) -> list[shapely.Polygon]:
        return [*self.polygons, *self.bars]


def geometries(parts: Sequence[Part], width: float | None, zone: bool) -> Geometries:
    """Without a `width`, a closed line is a polygon, and so is a table of three corners or more."""
    polygons, lines = [], []
    for part in parts:
        ring = part.rings[0]
        closed = len(ring) > 2 and (ring[0] == ring[-1]).all()
        if part.kind == "polygon" or (closed and width is None):
            polygons.append(_polygon(part.rings))
        elif part.kind == "points" and len(ring) > 2 and width is None:
            polygons.append(_polygon(part.rings, "" if zone else f", or {GIVE_WIDTH}"))
            if not zone:
                log.warning("The outline's last corner is joined to its first; %s.", GIVE_WIDTH)
        elif np.ptp(ring, axis=0).any():
            lines.append(shapely.LineString(ring))
        else:
            raise InputError("a line in it has no length; delete it")
    lines = _joined(lines) if len(lines) > 1 else lines
    if width is None:
        polygons += [_polygon([shapely.get_coordinates(line)]) for line in lines if line.is_closed]
        return Geometries(polygons, [line for line in lines if not line.is_closed], [])
    if not lines:
        log.warning("`width` has no effect, since the outline holds no line.")
    return Geometries(polygons, lines, _bars(lines, width))


def _joined(lines: Sequence[shapely.LineString]) -> list[shapely.LineString]:
    """CAD programs save each side on its own, and an arc's end misses the next side's by its rounding."""
    ends, reach = np.array([line.coords[at] for line in lines for at in (0, -1)]), shapely.length(lines).min()
    ends = ends[KDTree(ends).query(ends, 4, distance_upper_bound=min(1e-3, reach / 4))[1].min(axis=1)]
    met = [[ends[2 * at], *line.coords[1:-1], ends[2 * at + 1]] for at, line in enumerate(lines)]
    return list(shapely.get_parts(shapely.line_merge(shapely.MultiLineString(met))))


def _polygon(rings: Sequence[Array], remedy: str = "") -> shapely.Polygon:
    rings = [ring[(ring != np.roll(ring, -1, axis=0)).any(axis=1)] for ring in rings]
    if min(map(len, rings)) < 3:
        raise InputError("a polygon in it has fewer than three corners; draw it again")
    polygon = shapely.Polygon(rings[0], rings[1:])
    if not polygon.is_valid:
        reason = shapely.is_valid_reason(polygon)
        raise InputError(f"it crosses itself or has no area ({reason}); put its corners in order{remedy}")
    return polygon


def _bars(lines: Sequence[shapely.LineString], width: float) -> list[shapely.Polygon]:
    if not 0 < width < 1e6:
        raise InputError(f"`width` must be a positive number of metres, not {width}")
    if not all(line.is_simple for line in lines):
        raise InputError("a crest line in it crosses itself; put its points in order")
    # The inside of each bend would leave edges too short to mesh.
    joined = shapely.union_all([line.buffer(width / 2, quad_segs=8) for line in lines]).simplify(width / 1000)
    bars = [bar for bar in shapely.get_parts(joined) if not bar.is_empty]
    if any(bar.interiors for bar in bars):
        raise InputError(
            f"its crest line closes on itself at a width of {width:g} m. A structure is solid, so leave an "
            "opening. If the line is its outline, make it a polygon or drop `width`"
        )
    return bars
