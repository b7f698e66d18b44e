"""The config's zones: each is a box, or a file of polygons."""

import shapely

from somice_torch.cli.config import path
from somice_torch.io.outline import read_outlines


def zone(value: list[float] | str, crs: str | None) -> shapely.Polygon:
    if isinstance(value, str):
        return shapely.union_all([shapely.Polygon(ring) for ring in read_outlines(path(value), crs)])
    return shapely.box(*value)
