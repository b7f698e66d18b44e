"""Outlines as GeoJSON (RFC 7946): in longitude and latitude, or in plain metres for a site with no system."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io import crs as systems
from somice_torch.io.drawings.drawing import Drawing, parts_of
from somice_torch.io.files import other_format, write_text

FORMAT = 1
_OTHERS = {'"rings"': "Esri JSON", '"paths"': "Esri JSON", '"elements"': "OpenStreetMap's Overpass JSON"}


def parse(text: str) -> Drawing:
    try:
        document = json.loads(text)
        parts = list(parts_of(document))
        # Desktop GIS programs still write the `crs` member of the format's first version.
        named = str(document["crs"]["properties"]["name"]) if document.get("crs") else None
        header = document.get("somice", {})
        stated, written = header.get("coordinates"), header.get("format", FORMAT)
    except InputError:
        raise
    except KeyError as error:
        kind = next((name for key, name in _OTHERS.items() if key in text), f"JSON with no member {error}")
        raise InputError(f"it is {kind}, not GeoJSON; convert it, or export it as GeoJSON") from None
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"it is cut short, or not GeoJSON ({error}); export it again") from None
    if written != FORMAT:
        raise other_format("it", written, FORMAT)
    crs = systems.LOCAL if stated == "local" else systems.DEGREES if stated == "degrees" else None
    return Drawing("GeoJSON", parts, named or crs)


def write_outlines(
    path: Path, outlines: Sequence[Array], crs: str | None, properties: Sequence[Mapping[str, Any]] = ()
) -> None:
    """One polygon for each open outline [n, 2], with its area in square metres and any other `properties`.

    A property that is an array [n] has a value for each corner.
    """
    features = []
    for outline, more in zip(outlines, properties or [{}] * len(outlines), strict=True):
        polygon = shapely.Polygon(outline)
        ring = np.array(polygon.exterior.coords)
        if crs is not None:
            ring = systems.convert(ring, crs, systems.DEGREES)
        # A left-handed system mirrors the ring, and the date line would seem to.
        ccw = shapely.LinearRing(ring if crs is None else np.unwrap(ring, period=360, axis=0)).is_ccw
        order = np.arange(len(ring)) * (1 if ccw else -1) % (len(ring) - 1)
        more = {k: v[order[:-1]].tolist() if isinstance(v, np.ndarray) else v for k, v in more.items()}
        features.append(
            {
                "type": "Feature",
                "properties": {"area": polygon.area, "perimeter": polygon.length, **more},
                "geometry": {"type": "Polygon", "coordinates": [ring[order].tolist()]},
            }
        )
    _write(path, features, crs)


def write_lines(path: Path, lines: Mapping[str, Sequence[Array]], crs: str | None) -> None:
    """Lines [n, 3] by their `kind`. The third coordinate is the height above the site's datum."""
    features = []
    for kind, parts in lines.items():
        for line in parts:
            plan = line[:, :2] if crs is None else systems.convert(line[:, :2], crs, systems.DEGREES)
            geometry = {"type": "LineString", "coordinates": np.c_[plan, line[:, 2]].tolist()}
            features.append({"type": "Feature", "properties": {"kind": kind}, "geometry": geometry})
    _write(path, features, crs)


def _write(path: Path, features: Sequence[Mapping[str, Any]], crs: str | None) -> None:
    header = {"format": FORMAT, "coordinates": "local" if crs is None else "degrees"}
    document = {"type": "FeatureCollection", "somice": header, "features": features}
    write_text(path, json.dumps(document, allow_nan=False) + "\n")
