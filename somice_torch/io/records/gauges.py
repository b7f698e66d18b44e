"""The column of a table that holds the surface: a plain series, NOAA CO-OPS, or DART."""

import logging

import numpy as np

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.records.samples import RecordOptions, Samples, TimeAxis
from somice_torch.io.text import METRES, Table
from somice_torch.io.text.names import says

log = logging.getLogger(__name__)

_SURFACE = {"eta", "η", "zeta", "surface", "level", "elevation", "height", "heave", "ssh", "wl", "stage"}
_UNIT_COLUMNS = {"unit", "units", "eenheid"}
CO_OPS = "1min", "6min", "alternate", "verified", "preliminary", "water level"
_FILLS = 32767, 32768, *(float("9" * whole + "." + "9" * part) for whole in range(2, 6) for part in range(5))
_WIDEST = 40  # m, from the lowest level to the highest: over twice any tide's range
_HIGHEST = 5  # m; in smaller units such a number may be a real height
_EARTH = 12_000  # m: no sea is this deep


def read(table: Table, axis: TimeAxis, options: RecordOptions, strict: bool) -> Samples:
    """Among columns that could all be the surface, the first is taken, unless `strict`."""
    free = [column for column in table.numeric if column not in axis.columns]
    if not free:
        raise InputError("it has no column of heights; it needs a time and a height in each row")
    kind = "CO-OPS" if _is_co_ops(table, axis) else "DART" if _is_dart(table, axis, free) else "series"
    if options.column is not None:
        column = table.named(options.column, "column", free)
    elif kind == "CO-OPS":
        found = [each for each in map(table.find, CO_OPS) if each is not None]
        column = min(found, key=lambda each: int(np.isnan(table.values[:, each]).sum()))
    else:
        column = free[-1] if kind == "DART" else _likeliest(table, free, strict)
    if kind == "CO-OPS" and not (options.units or table.units[column]):
        log.warning("CO-OPS gives metres or feet, and this file does not say which (`units`=m).")
    units, height = metres(table, column, options)
    span = np.fmax.reduce(height) - np.fmin.reduce(height)
    if strict and span > _WIDEST and units == "m" and not (options.units or table.units[column]):
        raise InputError(f"it states no unit, and its levels span {span:g}; set `units`, or delete the spike")
    return Samples(kind, table.label(column), units, height)


def metres(table: Table, column: int, options: RecordOptions) -> tuple[str, Array]:
    """The column's unit, and its values in metres, with a logger's fill values made NaN."""
    listed = (table.text.get(at, ()) for at, name in enumerate(table.names) if says(name, _UNIT_COLUMNS))
    stated = options.units or table.units[column] or ",".join(METRES.keys() & next(listed, ())) or "m"
    units = next((word for word in stated.split() if word in METRES), stated)
    if units not in METRES:
        if not says(units, {"mllw", "msl", "navd", "navd88", "lat", "cd", "nap", "ahd", "gmt"}):  # datums
            raise InputError(
                f"its column {table.label(column)} is in {stated!r}; set `units` to m, cm, "
                "mm or ft, or choose another in `column`"
            )
        units = "m"
    values = table.values[:, column]
    size = np.abs(values) * min(METRES[units], 1)
    fills = (np.isin(np.abs(values), _FILLS) & (size > _HIGHEST)) | (size > _EARTH)
    return units, np.where(fills, np.nan, values) * METRES[units]


def _is_co_ops(table: Table, axis: TimeAxis) -> bool:
    """Cut down to its times and levels, it is known by their names, and by times in whole minutes."""
    bare = "date time" in table.names or table.find("verified", "preliminary", "1min", "6min") is not None
    bare &= axis.dated and not (axis.time % 60 > 0).any()
    return table.find(*CO_OPS) is not None and (bare or table.find("predicted", "sigma") is not None)


def _is_dart(table: Table, axis: TimeAxis, free: list[int]) -> bool:
    """After the time to the second come the kind of sample, 1 to 3, and the water column's height."""
    if len(axis.columns) != 6 or len(free) != 2 or table.names[free[0]] not in ("t", ""):
        return False
    return bool(np.isin(np.nan_to_num(table.values[:, free[0]], nan=1), (1, 2, 3)).all())


def _likeliest(table: Table, free: list[int], strict: bool) -> int:
    if any(table.names[column] for column in free):
        free = [column for column in free if table.names[column]]
    likely = [column for column in free if says(table.names[column], _SURFACE)] or free
    if len(likely) > 1:
        doubt = f"could be the surface; set `column` to one of {table.listed(likely)}"
        if strict:
            raise InputError(f"several of its columns {doubt}")
        log.warning("The first is described, but several columns of the wave record %s.", doubt)
    return likely[0]
