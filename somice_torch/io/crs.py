"""Coordinate systems. Points are always (east, north) or (longitude, latitude)."""

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError

DEGREES = "EPSG:4326"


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


def convert(points: Array, source: str, target: str) -> Array:
    """Points [..., 2] in another system; infinite where they have no place in it."""
    try:
        transformer = Transformer.from_crs(parse(source), parse(target), always_xy=True)
    except ProjError:
        raise InputError(f"coordinates cannot be converted from {source} to {target}") from None
    return np.stack(transformer.transform(points[..., 0], points[..., 1]), axis=-1)
