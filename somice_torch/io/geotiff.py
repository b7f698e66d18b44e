"""A bed from a GeoTIFF. Only the part under the site is read."""

import logging
import warnings
from pathlib import Path

import numpy as np
import rasterio
from rasterio.enums import Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader
from rasterio.windows import Window
from scipy.ndimage import map_coordinates

from somice_torch.coast.raster import Array, Bounds, Raster
from somice_torch.errors import InputError
from somice_torch.io import crs as systems

log = logging.getLogger(__name__)

MOST_NODES = 2048  # along a side; a finer survey is averaged down as it is read


def read_bed(path: Path, bounds: Bounds, crs: str | None, file_crs: str | None) -> Raster:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", NotGeoreferencedWarning)
            with rasterio.open(path.resolve(), driver="GTiff") as file:
                return _crop(file, bounds, *_systems(file, crs, file_crs))
    except NotGeoreferencedWarning:
        raise InputError(f"the bed {path} is a plain TIFF that does not say where it lies") from None
    except RasterioError as error:
        raise InputError(f"the bed {path} is not a whole GeoTIFF: {error.__cause__ or error}") from None


def _corners(bounds: Bounds) -> Array:
    west, south, east, north = bounds
    return np.array([[west, south], [east, south], [east, north], [west, north]], dtype=float)


def _systems(file: DatasetReader, site: str | None, source: str | None) -> tuple[str | None, str | None]:
    """The file's system and the site's. Both are None where all is in local metres."""
    corners = _corners(file.bounds)
    if source is None and file.crs:
        source = file.crs.to_string()
    # A small grid in local metres has corners in the range of degrees too, but not cells this small.
    if source is None and systems.could_be_degrees(corners) and (site is not None or max(file.res) < 0.005):
        log.info("The bed names no coordinate system, so it is read as longitude and latitude (WGS 84).")
        source = systems.DEGREES
    if source is None:
        return site, site
    if site is None and not systems.in_metres(source):
        zone = systems.utm_zone(*systems.convert(corners.mean(axis=0), source, systems.DEGREES))
        raise InputError(
            f"the bed {file.name} is not in metres; set site.crs to the projected system that site.bounds "
            f"is given in (the bed's UTM zone is {zone})"
        )
    return source, site or source


def _pixels(file: DatasetReader, points: Array, source: str | None, site: str | None) -> Array:
    """(column, row) [..., 2] of the site's points, counted from the file's outer corner."""
    if source is not None and site is not None:
        points = systems.convert(points, site, source)
        if not np.isfinite(points).all():
            raise InputError(f"site.bounds lies outside the range of {site}")
        if systems.parse(source).is_geographic:
            # Longitudes run from -180 or from 0: take the turn that is nearest to the file.
            middle = (file.bounds.left + file.bounds.right) / 2
            points[..., 0] = (points[..., 0] - middle + 180) % 360 + middle - 180
    inverse = np.reshape(tuple(~file.transform), (3, 3))
    return points @ inverse[:2, :2].T + inverse[:2, 2]


def _crop(file: DatasetReader, bounds: Bounds, source: str | None, site: str | None) -> Raster:
    west, south, east, north = bounds
    corners = _pixels(file, _corners(bounds), source, site)
    size = np.array([file.width, file.height])
    if (corners < -1e-6).any() or (corners > size + 1e-6).any():
        apart = (corners.max(axis=0) <= 0).any() or (corners.min(axis=0) >= size).any()
        raise InputError(
            f"the bed {file.name} {'does not overlap' if apart else 'covers only a part of'} site.bounds "
            f"{_span(_corners(bounds))}; it spans {_extent(file, source, site)}. "
            "Check site.bounds and site.crs"
        )
    # Two nodes to a cell, so that interpolating a second time smooths the survey little.
    cells = np.linalg.norm(corners[[1, 3]] - corners[0], axis=1)
    nx, ny = np.clip(np.ceil(2 * cells).astype(int) + 1, 2, MOST_NODES)
    x, y = np.linspace(west, east, nx), np.linspace(south, north, ny)
    pixels = _pixels(file, np.stack(np.meshgrid(x, y), axis=-1), source, site)
    return Raster(x, y, _sample(file, pixels), site)


def _sample(file: DatasetReader, pixels: Array) -> Array:
    """Bilinear heights [ny, nx], NaN wherever a cell without data would contribute."""
    low = np.maximum(np.floor(pixels.min(axis=(0, 1))).astype(int) - 1, 0)
    high = np.minimum(np.ceil(pixels.max(axis=(0, 1))).astype(int) + 1, [file.width, file.height])
    shape = np.minimum(high - low, MOST_NODES)
    window = Window(*low, *(high - low))
    cells = file.read(
        1, window=window, out_shape=tuple(shape[::-1]), masked=True, resampling=Resampling.average
    )
    heights = np.ma.filled(cells.astype(float), np.nan) * file.scales[0] + file.offsets[0]
    # Nothing on Earth is this high or deep: it is a fill value that the file does not declare.
    missing = ~(np.abs(heights) < 12_000) | (heights == -9999)
    at = np.moveaxis((pixels - low) * shape / (high - low) - 0.5, -1, 0)[::-1]
    values = map_coordinates(np.where(missing, 0.0, heights), at, order=1, mode="nearest")
    values[map_coordinates(missing.astype(float), at, order=1, mode="nearest") > 1e-9] = np.nan
    return values


def _extent(file: DatasetReader, source: str | None, site: str | None) -> str:
    corners = _corners(file.bounds)
    if source is None or site is None:
        return _span(corners)
    projected = systems.convert(corners, source, site)
    return (
        f"{_span(projected)} in {site}" if np.isfinite(projected).all() else f"{_span(corners)} in {source}"
    )


def _span(points: Array) -> str:
    return "[" + ", ".join(f"{value:.7g}" for value in (*points.min(axis=0), *points.max(axis=0))) + "]"
