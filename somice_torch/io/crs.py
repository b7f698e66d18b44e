"""Coordinate systems. Points are always (east, north) or (longitude, latitude)."""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from somice_torch.errors import InputError

Array = NDArray[np.float64]  # as in coast.raster, whose import would make a config's check wait for torch

DEGREES = "EPSG:4326"
LOCAL = "local"  # in place of a file's system: plain metres, from an origin of its own


def parse(name: str) -> CRS:
    try:
        return CRS.from_user_input(name)
    except ProjError:
        raise InputError(f"{name!r} is not a known coordinate system; write it like EPSG:32605") from None


def in_metres(name: str) -> bool:
    system = parse(name)
    return system.is_projected and all(axis.unit_name == "metre" for axis in system.axis_info[:2])


def could_be_degrees(points: Array) -> bool:
    """Whether points [..., 2] lie within the range of longitude (either convention) and latitude."""
    longitude, latitude = points[..., 0], points[..., 1]
    return bool(((longitude >= -181) & (longitude <= 361) & (np.abs(latitude) <= 91)).all())


def utm_zone(longitude: float, latitude: float) -> str:
    return f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6)}"


def utm_for(degrees: ArrayLike) -> str:
    """The UTM zone at the middle of points [..., 2], or of (west, south, east, north), in degrees."""
    longitude, latitude = np.reshape(np.asarray(degrees, dtype=float), (-1, 2)).T
    longitude = nearest_turn(longitude, longitude[0])
    middle = (latitude.min() + latitude.max()) / 2
    if not -80 <= middle <= 84:
        return "EPSG:5041" if middle > 0 else "EPSG:5042"  # UTM ends there, and the polar grids begin
    return utm_zone((longitude.min() + longitude.max()) / 2, middle)


def nearest_turn(longitude: Array, middle: float) -> Array:
    """The same meridians, within half a turn of `middle`: files count from -180 or from 0."""
    return longitude - 360 * np.round((longitude - middle) / 360)


def convert(points: Array, source: str, target: str) -> Array:
    """Points [..., 2] in another system; infinite where they have no place in it."""
    try:
        transformer = Transformer.from_crs(parse(source), parse(target), always_xy=True)
    except ProjError:
        raise InputError(f"coordinates cannot be converted from {source} to {target}") from None
    return np.stack(transformer.transform(points[..., 0], points[..., 1]), axis=-1)
