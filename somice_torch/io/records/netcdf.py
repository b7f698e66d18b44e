"""One place's record from NetCDF, as a table: ERA5, Copernicus Marine, CDIP and other CF files."""

import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray
from pyproj import Geod

from somice_torch.errors import InputError
from somice_torch.io.records import buoys
from somice_torch.io.records.samples import RecordOptions, TimeAxis
from somice_torch.io.text import Table
from somice_torch.io.text.header import name_and_unit

log = logging.getLogger(__name__)

_FURTHEST = 200  # km: a few cells of a global hindcast
_POSITIONS = ("lon", "longitude"), ("lat", "latitude")


def read(path: Path, options: RecordOptions, classic: bool) -> tuple[Table, TimeAxis]:
    """SciPy reads a `classic` file, since netCDF4 would take its missing end for zeros."""
    engine = "scipy" if classic else "netcdf4"
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(path.resolve(), engine=engine, decode_times=False) as file,
        ):
            return _table(file, options)
    except InputError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, OverflowError):
        raise InputError("it is a damaged or incomplete NetCDF file; download it again") from None


def _table(file: Any, options: RecordOptions) -> tuple[Table, TimeAxis]:
    numeric = [file[name] for name in file.data_vars if file[name].dtype.kind in "fiu"]
    found = [each for each in numeric if str(each.name).lower() == str(options.column).lower()]
    found = found or [numeric[at] for at in buoys.ranked(buoys.HEIGHTS, [_names(v) for v in numeric])]
    if not found:
        names = ", ".join(each.name for each in numeric[:30])
        raise InputError(
            "it has no significant height, such as swh, VHM0 or waveHs, and spectra are not read from "
            f"NetCDF; name the heights in `column`, among {names or 'none, since groups are not read'}"
        )
    lead = found[0]
    clocks = [name for name, v in file.variables.items() if " since " in str(v.attrs.get("units"))]
    if not (clocks := [name for name in clocks if file[name].dims in [(each,) for each in lead.dims]]):
        raise InputError(f"its {lead.name} has no axis of dates; download a period of time")
    along = file[clocks[0]].dims[0]
    file = file.isel(_nearest(file, lead, along, options.point))
    lead = file[lead.name]
    kept = [lead, *(file[v.name] for v in numeric if v.name != lead.name and v.dims == found[0].dims)]
    times = xarray.decode_cf(xarray.Dataset({"time": file.variables[clocks[0]]}))["time"].values
    if times.dtype.kind != "M":  # a climate model's calendar
        times = xarray.CFTimeIndex(times).asi8.astype("datetime64[us]")
    seconds = np.round((times - np.datetime64(0, "s")) / np.timedelta64(1, "s"), 3)
    values = np.column_stack([_series(file, each, along, each is lead) for each in kept])
    own, standard = zip(*map(_names, kept), strict=True)
    units = tuple(str(each.attrs.get("units", "")).lower() for each in kept)
    table = Table("it", (), own, units, values, {}, np.arange(len(values)) + 1, standard)
    return table, TimeAxis(seconds, (), True)


def _names(variable: Any) -> tuple[str, str]:
    return name_and_unit(variable.name)[0], str(variable.attrs.get("standard_name", ""))


def _nearest(file: Any, height: Any, along: str, point: tuple[float, float] | None) -> dict[str, int]:
    """The indices of the nearest place that has waves. Over land a hindcast has none."""
    named = {str(name).lower(): file[name] for name in file.variables}
    found = (next((named[name] for name in names if name in named), None) for names in _POSITIONS)
    axes: list[Any] = [each.isel({along: 0}, missing_dims="ignore") for each in found if each is not None]
    if len(axes) < 2 or not {*axes[0].dims, *axes[1].dims} <= {*height.dims}:
        return {}
    east, north = xarray.broadcast(*axes)
    some = height.isel({along: slice(None, None, height.sizes[along] // 20 + 1)})
    wet = (abs(some) < 1e3).any([each for each in some.dims if each not in east.dims]).transpose(*east.dims)
    if not len(places := np.argwhere(wet.values)) or (len(places) == 1 and point is None):
        return dict(zip(east.dims, places[0], strict=True)) if len(places) else {}
    east, north = (each.values[wet.values].astype(float) for each in (east, north))
    remedy = f"set `point` to a [longitude, latitude] such as [{np.median(east):g}, {np.median(north):g}]"
    if point is None:
        raise InputError(f"it holds {len(places):,} places, and the site has no position on Earth; {remedy}")
    far = Geod(ellps="WGS84").inv(0 * east + point[0], 0 * east + point[1], east, north)[2] / 1000
    if far[at := np.nan_to_num(far, nan=np.inf).argmin()] > _FURTHEST and len(places) > 1:
        raise InputError(f"its nearest waves are {far[at]:,.0f} km away; download the site's, or {remedy}")
    tell = log.warning if far[at] > _FURTHEST else log.info
    tell("The wave record is read at [%g, %g], %.1f km away (`point`).", east[at], north[at], far[at])
    return dict(zip(wet.dims, places[at], strict=True))


def _series(file: Any, variable: Any, along: str, leads: bool) -> Any:
    """Of a station's depths, and of ERA5's `expver`, only one has a value at any time."""
    values = variable.astype(float)
    for name in {f"{variable.name}_QC", "waveFlagPrimary", "WAVE_quality_control"} & {*file.variables}:
        values = values.where(~buoys.flagged(file[name], values.notnull() & leads))
    others = [each for each in values.dims if each != along]
    if leads and (values.max(others) > values.min(others)).any():
        raise InputError(f"its {variable.name} varies along {' and '.join(others)}; cut out one series")
    return values.max(others).values
