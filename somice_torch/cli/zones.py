"""The config's zones: each is a box, or a file of polygons."""

import shapely

from somice_torch.cli.keys import path
from somice_torch.io.outline import read_zone


def zone(value: list[float] | str, crs: str | None) -> shapely.Polygon:
    return read_zone(path(value), crs) if isinstance(value, str) else shapely.box(*value)
