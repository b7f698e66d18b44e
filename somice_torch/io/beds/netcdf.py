"""A bed from NetCDF 3 or 4: a CF or COARDS grid as GEBCO, NOAA and GMT write it, or the older flat layout."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError
from scipy.io import netcdf_file

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.beds.grid import GridSurvey
from somice_torch.io.beds.mesh import MeshSurvey
from somice_torch.io.beds.scatter import PointSurvey
from somice_torch.io.beds.survey import BedOptions, SurveyInfo, blanked
from somice_torch.io.crs import short
from somice_torch.io.text import names

log = logging.getLogger(__name__)

MAGIC = (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF")
MOST_NODES = 50_000_000  # of a curvilinear grid, which is read whole, or along an axis

Variable = Any  # of netCDF4, which is slow to import


@contextmanager
def opened(path: Path, options: BedOptions) -> Iterator[GridSurvey | PointSurvey | MeshSurvey]:
    from netCDF4 import Dataset

    try:
        _check_classic(path)
        with Dataset(path.resolve()) as file:
            sizes = (variable.size * variable.dtype.itemsize for variable in file.variables.values())
            if file.data_model == "NETCDF3_64BIT_DATA" and sum(sizes) > path.stat().st_size:
                raise OSError("it is cut short")  # the one form of NetCDF 3 that SciPy does not read
            flat = {"x_range", "y_range", "dimension", "z"} <= file.variables.keys()
            yield _flat(file, options) if flat else _gridded(file, options)
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"it is not a whole NetCDF file ({error}); download or export it again") from None


def _check_classic(path: Path) -> None:
    """The library reads the missing end of a NetCDF 3 file as zeros, and stalls on a damaged count."""
    with path.open("rb") as stream:
        try:
            if stream.peek(4).startswith(MAGIC[:2]):
                netcdf_file(stream, mmap=True).close()  # maps each variable, and reads none
        except (ValueError, TypeError, LookupError, OverflowError, MemoryError):
            raise OSError("it is cut short or damaged") from None


def _text(variable: Variable, name: str) -> str:
    return str(variable.getncattr(name)).strip() if name in variable.ncattrs() else ""


def _floats(values: Any) -> Array:
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)


def _axis(variable: Variable) -> int | None:
    """0 for a position east, 1 for one north."""
    said = " ".join([variable.name, *(_text(variable, key) for key in ("axis", "standard_name", "units"))])
    east, north = names.says(said, names.EASTS), names.says(said, names.NORTHS)
    return None if east == north else int(north)


def _axes(field: Variable, places: list[Variable]) -> list[Variable | None]:
    """Its x and y, with the fewest dimensions, since a projected grid may list its longitudes too."""
    fitting = sorted(
        (v for v in places if v.size > 1 and {*v.dimensions} <= {*field.dimensions}), key=np.ndim
    )
    return [next((v for v in fitting if _axis(v) == axis), None) for axis in (0, 1)]


def _gridded(file: Any, options: BedOptions) -> GridSurvey | PointSurvey | MeshSurvey:
    numeric = [v for v in file.variables.values() if v.ndim and np.dtype(v.dtype).kind in "fiu"]
    # FVCOM fills the pair of positions that it does not use with zeros.
    places = [v for v in numeric if _axis(v) is not None and (v.ndim > 1 or v[:: 1 + v.size // 99].any())]
    if "spherical" in file.variables and np.ravel(file["spherical"][:])[0] in (b"T", 1):
        places.sort(key=lambda v: v.name in ("x_rho", "y_rho"))  # ROMS counts those along its grid's lines
    fields = [v for v in numeric if _axis(v) is None and v.name not in file.dimensions]
    fields = [v for v in fields if None not in _axes(v, places)] or fields
    titles = [v.name for v in fields]
    wet = "mask" if "ROMS" in _text(file, "title") and "mask_rho" not in titles else "mask_rho"
    roms = {"h", wet} <= {*titles} and options.variable in (None, "h", "hraw")
    usual = "h" if roms or ("h" in titles and "FVCOM" in _text(file, "source")) else None
    index = names.vertical(titles, options.variable or usual, "variables")
    if index is None and len(fields) != 1:
        raise InputError(f"set `variable` to the bed among its variables: {', '.join(titles) or 'none'}")
    bed = fields[index or 0]
    x, y = _axes(bed, places)
    if x is None or y is None:
        raise InputError(
            f"its variable {bed.name}{bed.dimensions} comes with no x and y, or longitude and latitude; add "
            "them from the model's grid file, or set `variable` to one that has them"
        )
    spanned = [name for name in bed.dimensions if name in x.dimensions + y.dimensions]

    def read(wanted: dict[str, slice]) -> Array:
        """The bed may be repeated along other axes, such as time."""
        ends = (0, -1)[: 1 + (bed.size > math.prod(len(file.dimensions[name]) for name in spanned))]
        first, *last = (_floats(bed[tuple(wanted.get(name, at) for name in bed.dimensions)]) for at in ends)
        if last and not np.array_equal(first, last[0], equal_nan=True):
            others = " and ".join(name for name in bed.dimensions if name not in spanned)
            raise InputError(f"its {bed.name} changes along {others}; export one step, or set `variable`")
        if roms:  # its land has a depth too
            first[_floats(file[wet][tuple(wanted.get(n, 0) for n in file[wet].dimensions)]) < 0.5] = np.nan
        return first

    if max(x.size, y.size) > MOST_NODES:
        raise InputError(f"it lists over {MOST_NODES:,} positions, which is the limit; crop it first")
    metadata = _metadata(file, bed, x, "down" if roms else "")
    if x.dimensions == y.dimensions:
        if list(x.dimensions) != spanned:
            raise InputError(f"{bed.name} and {x.name} have their dimensions in different orders")
        if any(origin := [float(getattr(file, f"{axis}llcorner", 0)) for axis in "xy"]):  # as ANUGA writes it
            log.warning("The bed's positions count from (%.10g, %.10g), and so must `bounds`.", *origin)
        columns = _floats(x[:]), _floats(y[:]), read(dict.fromkeys(spanned, slice(None)))
        points = np.column_stack([each.ravel() for each in columns])
        if roms and x.ndim == 2 and np.isfinite(points[:, :2]).all():  # points would bridge a narrow island
            corner = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
            triangles = corner + np.array([0, 1, x.shape[1] + 1, 0, x.shape[1] + 1, x.shape[1]])
            points[:, 2] = blanked(points[:, 2], options.nodata)
            return MeshSurvey(metadata, points, triangles.reshape(-1, 3))
        if x.ndim == 2 and (unused := ~points[:, :2].any(axis=1)).sum() > 1:  # as Delft3D writes them
            points[unused] = np.nan
            log.info("The bed's %d nodes at (0, 0) lie outside its grid, and are left out.", unused.sum())
        return PointSurvey(metadata, points[np.isfinite(points[:, :2]).all(axis=1)], options.nodata)
    if x.ndim != 1 or y.ndim != 1:
        raise InputError(f"its positions {x.name} and {y.name} do not have the same dimensions")

    def cells(rows: slice, columns: slice) -> Array:
        values = read({y.dimensions[0]: rows, x.dimensions[0]: columns})
        return values if spanned[0] == y.dimensions[0] else values.T

    east, north = _positions(x), _positions(y)
    if names.unit(_text(x, "units")) == "km":
        east, north, metadata = 1000 * east, 1000 * north, replace(metadata, across="m")
    elif names.says(metadata.across, names.LONGITUDES | {"degrees"}) and np.abs(east).max() <= 361:
        east = np.unwrap(east, period=360)  # across the date line
    return GridSurvey.on_nodes(metadata, east, north, cells, options.nodata)


def _positions(variable: Variable) -> Array:
    """An even axis is restored: float32 rounds a longitude to a metre or more."""
    stored = _floats(variable[:])
    even = np.linspace(stored[0], stored[-1], len(stored))
    rounding = 2 * np.finfo(np.float32).eps * np.abs(stored).max()
    return even if variable.dtype == np.float32 and np.abs(stored - even).max() <= rounding else stored


def _metadata(file: Any, bed: Variable, x: Variable, usual: str) -> SurveyInfo:
    positive, standard = _text(bed, "positive").lower(), _text(bed, "standard_name").split("_below_")[0]
    if positive not in ("up", "down"):
        # GEBCO's older grids say sea_floor_depth and hold heights, so that name only counts as a hint.
        positive = "up" if names.says(standard, names.HEIGHTS) else usual
    plain = not names.says(bed.name, names.DEPTHS | names.HEIGHTS)
    described = standard or _text(bed, "long_name")
    mapping = _text(bed, "grid_mapping")
    # CF's long form lists the axes of each system, as in "utm: x y wgs84: lat lon".
    for name, listed in re.findall(r"(\S+):((?:\s*[^\s:]+(?!\S))*)", mapping)[::-1]:
        mapping = name if x.name in listed.split() or ":" in mapping else mapping
    return SurveyInfo(
        "NetCDF",
        _crs(file.variables.get(mapping or "crs", file.variables.get("spatial_ref"))),
        positive or None,
        _text(bed, "units") or None,
        described if plain and not names.says(described, names.HEIGHTS) and described else bed.name,
        f"{x.name} {_text(x, 'units')}",
    )


def _crs(mapping: Variable | None) -> str | None:
    if mapping is None:
        return None
    attributes = {name: mapping.getncattr(name) for name in mapping.ncattrs()}
    try:
        code = attributes.get("epsg_code", attributes.get("epsg") or None)  # D-Flow FM writes 0 for none
        return short(CRS.from_user_input(code) if code is not None else CRS.from_cf(attributes))
    except (ProjError, KeyError, ValueError):
        return f"unreadable {mapping.name}" if "grid_mapping_name" in attributes else None


def _flat(file: Any, options: BedOptions) -> GridSurvey:
    """GMT's old layout, and that of GEBCO's 1D grids: one run of values, row by row from the north."""
    bed, counts = file["z"], _floats(file["dimension"][:])
    spans = [_floats(file[name][:]) for name in ("x_range", "y_range")]
    pairs = all(each.shape == (2,) for each in (counts, *spans))
    if not pairs or counts.min() < 2 or bed.shape != (counts.prod(),):
        raise InputError("its variables dimension, x_range, y_range and z do not fit together")
    columns, rows = counts.astype(int)
    half = 0.5 * ("1" in (_text(bed, "node_offset"), _text(file, "node_offset")))
    x, y = (
        low + (np.arange(count) + half) * (high - low) / (count - 1 + 2 * half)
        for (low, high), count in zip(spans, (columns, rows), strict=True)
    )

    def cells(down: slice, along: slice) -> Array:
        starts = columns * np.arange(down.start, down.stop)
        return np.stack([_floats(bed[start + along.start : start + along.stop]) for start in starts])

    units = names.unit(_text(file.variables.get("z_range", bed), "units"))
    return GridSurvey.on_nodes(SurveyInfo("NetCDF", units=units), x, y[::-1], cells, options.nodata)
