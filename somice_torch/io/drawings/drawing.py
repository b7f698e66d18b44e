"""What every format of drawing is read into."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError


@dataclass(frozen=True)
class Part:
    kind: str  # "polygon", "line", or "points" for rows of a table, which may be either
    rings: Sequence[Array]  # each [n, 2]; those after the first are a polygon's holes


@dataclass(frozen=True)
class Drawing:
    format: str
    parts: Sequence[Part]
    crs: str | None  # as the file states it
    unit: float | None = None  # in metres, where it states only that


@dataclass(frozen=True)
class Keys:
    """The config's keys for one drawing, for messages. A zone has no `owner`, and no keys."""

    owner: str | None

    @property
    def name_system(self) -> str:
        return f"set {self.owner}.outline_crs" if self.owner else "save it with its coordinate system"

    @property
    def name_layer(self) -> str:
        return f"name one in {self.owner}.layer" if self.owner else "save the zone's in a file of its own"

    @property
    def give_width(self) -> str:
        return f"if it is a crest line, set {self.owner}.width" if self.owner else "a zone needs an area"


def parts_of(node: Any) -> Iterator[Part]:
    """Those of a GeoJSON object. Points, such as labels, are passed over."""
    match kind := node["type"].lower():
        case "featurecollection" | "geometrycollection":
            for child in node["features" if kind == "featurecollection" else "geometries"]:
                yield from parts_of(child)
        case "feature":
            if node["geometry"] is not None:
                yield from parts_of(node["geometry"])
        case "polygon" | "multipolygon":
            for rings in filter(len, [node["coordinates"]] if kind == "polygon" else node["coordinates"]):
                yield Part("polygon", [_positions(ring) for ring in rings])
        case "linestring" | "multilinestring":
            for line in filter(len, [node["coordinates"]] if kind == "linestring" else node["coordinates"]):
                yield Part("line", [_positions(line)])
        case "point" | "multipoint":
            pass
        case _:
            raise InputError(f"it holds a {node['type'][:40]}; export polygons or lines")


def _positions(ring: Any) -> Array:
    points = np.array([point[:2] for point in ring], dtype=float)
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError("a position in it is not two numbers; export it again")
    return points
