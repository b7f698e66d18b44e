"""Outlines as GeoJSON (RFC 7946): in longitude and latitude, or in plain metres for a site with no system."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError
from somice_torch.io import crs as systems
from somice_torch.io.files import write_text

FORMAT = 1
MOST_BYTES = 50_000_000


def read_rings(path: Path, crs: str | None) -> list[Array]:
    """The ring [n, 2] of each polygon or closed line, in the system `crs`."""
    if path.stat().st_size > MOST_BYTES:
        raise InputError(f"the outline {path} is over {MOST_BYTES // 10**6} MB; export the obstacle alone")
    try:
        document = json.loads(path.read_bytes())
        rings = [np.array([point[:2] for point in ring], dtype=float) for ring in _rings(document, path)]
        if any(ring.ndim != 2 or ring.shape[1] != 2 for ring in rings):
            raise ValueError("a position needs two numbers")
        # Desktop GIS programs still write the `crs` member of the format's first version.
        source = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
        about = document.get("somice", {})
        stated, written = about.get("coordinates"), about.get("format", FORMAT)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the outline {path} is not GeoJSON: it lacks the member {error}") from None
    except (
        OSError,
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        raise InputError(f"the outline {path} cannot be read as GeoJSON: {error}") from None
    if written != FORMAT:
        raise InputError(
            f"the outline {path} has format {written!r}, and this version reads format {FORMAT}; "
            "use the version of somice-torch that wrote it"
        )
    if crs is None and stated == "degrees":
        raise InputError(f"the outline {path} is in longitude and latitude, but site.crs is not set")
    if crs is None or stated == "local":
        return rings
    if source is None:
        source = systems.DEGREES if all(map(systems.could_be_degrees, rings)) else crs
    return [systems.convert(ring, source, crs) for ring in rings]


def _rings(node: Any, path: Path) -> Iterator[Any]:
    match node["type"]:
        case "FeatureCollection" | "GeometryCollection" as kind:
            for child in node["features" if kind == "FeatureCollection" else "geometries"]:
                yield from _rings(child, path)
        case "Feature":
            if node["geometry"] is not None:
                yield from _rings(node["geometry"], path)
        case "Polygon" | "MultiPolygon" as kind:
            for polygon in [node["coordinates"]] if kind == "Polygon" else node["coordinates"]:
                if len(polygon) > 1:
                    raise InputError(f"a polygon in the outline {path} has a hole; an obstacle is solid")
                yield from polygon
        case "LineString" if node["coordinates"][0] == node["coordinates"][-1]:
            yield node["coordinates"]
        case kind:
            raise InputError(f"the outline {path} holds a {kind}; an obstacle is a polygon or a closed line")


def write_outlines(path: Path, outlines: Sequence[Array], crs: str | None) -> None:
    """One polygon for each open outline [n, 2], with its area in square metres."""
    features = []
    for outline in outlines:
        polygon = shapely.orient_polygons(shapely.Polygon(outline))
        ring = np.array(polygon.exterior.coords)
        if crs is not None:
            ring = systems.convert(ring, crs, systems.DEGREES)
        features.append(
            {
                "type": "Feature",
                "properties": {"area": polygon.area, "perimeter": polygon.length},
                "geometry": {"type": "Polygon", "coordinates": [ring.tolist()]},
            }
        )
    about = {"format": FORMAT, "coordinates": "local" if crs is None else "degrees"}
    document = {"type": "FeatureCollection", "somice": about, "features": features}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")
