"""Wave records: a time series of the surface, or a buoy's sea states."""

import logging
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somice_torch.coast.waves.tide import detided, is_tidal
from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array, Index
from somice_torch.io.files import check_exists, head_of, reading
from somice_torch.io.records import buoys, gauges, scatter, spectra
from somice_torch.io.records.samples import RecordOptions, Samples, TimeAxis
from somice_torch.io.records.times import format_time, parse_time, read_times
from somice_torch.io.text import Table, parse_table, read_text

log = logging.getLogger(__name__)

_GAP = 2.5  # in the record's usual intervals
_LONGEST = 3 * 3600.0  # s: no sea state stands for more
_HIGHEST = 30  # m, well above any significant height that has been measured
_OTHERS = {
    "JSON": r"\s*(\{\s*\"|\[\s*[\[{])", "XML": r"\s*<\?xml", "a file of SWAN's spectra": r"SWAN +1",
    "a file of WAVEWATCH III's spectra": r"'WAVEWATCH", "a TRIAXYS spectrum": r"TRIAXYS",
    "a file of XBeach's wave parameters": r"(?:\s*\w+ *=.*\n){0,9}\s*mainang *=",
    "a BODC file with flag letters": r"(?s)Port: .*?\d\.\d+[MNT]\s",
    "an Ocean Data View spreadsheet": r"(?://.*\n)*\s*Cruise\t.*\n.*\n\t",
    "a Rijkswaterstaat DIA file": r"\[IDT;", "a UHSLC file of 12 hours to a line": r".* \d{5}[NS] \d{6}[EW] ",
}  # fmt: skip


@dataclass(frozen=True)
class _Record:
    axis: TimeAxis
    values: Samples
    order: Index  # the first valid row of each time, by rising time
    window: NDArray[np.bool_]  # which rows lie between the start and the end
    detide: bool | None  # None where neither the user nor the kind of file has settled it

    @property
    def used(self) -> Index:
        return self.order[self.window[self.order]]

    @property
    def valid(self) -> Array:
        heights = self.values.height[self.window]
        return heights[~np.isnan(heights)]

    def series(self) -> tuple[Array, Array]:
        time, height = self.axis.time[self.order], self.values.height[self.order]
        if self.detide is None and is_tidal(time, height):
            log.warning("The wave record is mostly tide, which is left in. Set `detide` to take it off.")
        # The tide is found from the whole record, since a filter is at its worst near the ends.
        height, inside = detided(time, height) if self.detide else height, self.window[self.order]
        return time[inside] - time[inside][0], height[inside]

    def gaps(self) -> Array:
        """Their lengths. A slower rate that is kept up, as DART's between events, is none."""
        steps = np.diff(self.axis.time[self.used])
        same = np.diff(steps) == 0
        return steps[(steps > _GAP * np.median(steps)) & ~np.r_[False, same] & ~np.r_[same, False]]

    def tell_losses(self) -> None:
        rows, valid = int(self.window.sum()), len(self.valid)
        if valid < rows:
            log.warning("The wave record has no value at %d of its %d rows.", rows - valid, rows)
        if repeated := valid - len(self.used):
            log.warning("The wave record repeats a time in %d rows, which are passed over.", repeated)


def read_record(
    path: str | Path,
    *,
    column: str | int | None = None,
    units: str | None = None,
    time_units: str | None = None,
    day_first: bool | None = None,
    start: str | float | None = None,
    end: str | float | None = None,
    detide: bool | None = None,
    time_column: str | int | None = None,
    point: tuple[float, float] | None = None,
) -> tuple[Array, Array]:
    """A gauge's rising times [T] in seconds from the first, and its surface [T] in metres, without gaps.

    Args:
        path: a table of times and heights, or a download from NOAA CO-OPS or DART, or NetCDF.
        column: that of the heights: its name, or its number from 1.
        units: of the heights: "m", "cm", "mm" or "ft".
        time_units: of times that are plain numbers: "ms", "s", "min", "h" or "d".
        day_first: whether 03/11/2011 is in November.
        start: of the part to use: a date like "2011-03-11T13:00", or a time on the file's own clock.
        end: of that part.
        detide: whether to take the tide off. By default, only from CO-OPS and DART.
        time_column: that of the times: its name, or its number from 1.
        point: the longitude and latitude at which to read a NetCDF file of many places.
    """
    options = RecordOptions(column, units, time_units, day_first, start, end, detide, time_column, point)
    with reading(path := Path(path), "wave record"):
        record = _read(path, options, strict=True)
        if record.values.of_a_buoy:
            raise InputError(
                "it holds a buoy's sea states, not the surface in time; give a gauge's as `path`"
            )
        time, height = record.series()
    record.tell_losses()
    if len(gaps := record.gaps()):
        log.warning("Straight lines bridge the wave record's gaps. The longest is %.6g s.", gaps.max())
    return time, height


def read_seas(path: Path, **options: Any) -> tuple[Samples, Array]:
    """The valid rows of a buoy's record, a hindcast or a list, and the share of the time of each."""
    with reading(path, "wave record"):
        record = _read(path, replace(RecordOptions(**options), climate=True), strict=False)
        if record.values.period is None:
            raise InputError("it has no periods, such as DPD or Tp; name their column in `period_column`")
    record.tell_losses()
    rows = {name: each[record.used] for name, each in vars(record.values).items() if np.ndim(each)}
    if (share := rows.get("weight")) is None:
        steps = np.minimum(np.diff(record.axis.time[record.used]), _LONGEST)
        share = np.minimum(np.r_[steps[0], steps], np.r_[steps, steps[-1]])
    return replace(record.values, **rows), share / share.sum()


def preview_record(path: Path, **options: Any) -> tuple[Array, Array]:
    """As `read_record`, and for a buoy its significant heights."""
    with reading(path, "wave record"):
        return _read(path, RecordOptions(**options), strict=False).series()


def describe_record(path: Path, **options: Any) -> dict[str, Any]:
    """The file as it is understood, in metres and seconds. `min` and `max` still hold any tide."""
    with reading(path, "wave record"):
        record = _read(path, RecordOptions(**options), strict=False)
    time, valid = record.axis.time[record.used], record.valid
    facts = {
        "kind": record.values.kind,
        "samples": len(valid),
        "rows": int(record.window.sum()),
        "min": float(valid.min()),
        "max": float(valid.max()),
        "column": record.values.column,
        "units": record.values.units,
    }
    if record.values.weight is not None:
        return facts
    return facts | {
        "start": format_time(record.axis, time[0]),
        "end": format_time(record.axis, time[-1]),
        "span": float(time[-1] - time[0]),
        "interval": float(np.median(np.diff(time))),
        "gaps": len(gaps := record.gaps()),
        "longest_gap": float(gaps.max(initial=0)),
        "repeated": len(valid) - len(time),
        "detided": bool(record.detide),
    }


def _read(path: Path, options: RecordOptions, strict: bool) -> _Record:
    table, axis = _table(path, options)
    if found := buoys.read(table, axis, options) or spectra.read(table, options):
        axis, values = found
        if (values.height > _HIGHEST).any():
            peak = np.nanmax(values.height)
            raise InputError(f"its significant height reaches {peak:g} m; set `units`, or delete the spike")
    elif options.climate:
        raise InputError(
            "it has no spectra and no column of significant heights, such as WVHT or Hs, and is no whole "
            "scatter table; name the heights in `column`, or if it is the surface in time, give it "
            "to `read_record`"
        )
    elif axis := axis or read_times(table, options):
        values = gauges.read(table, axis, options, strict)
    else:
        raise InputError("it has no column of times, as seconds or as dates; name one in `time_column`")
    valid, least = np.flatnonzero(~np.isnan(values.height)), 2 if values.weight is None else 1
    if (lost := np.isnan(axis.time[valid])).any():
        raise InputError(f"line {table.lines[valid[lost][0]]} has no usable time; correct or delete it")
    if axis.dated and (at := table.find("station", "station id", "stn id", "site", "locatie")) is not None:
        places = np.array(table.text.get(at, table.values[:, at]), str)[valid[axis.time[valid].argsort()]]
        if (places[1:] != places[:-1]).sum() > len({*places}):  # one may follow another
            raise InputError(f"it mixes the stations {', '.join(np.unique(places)[:9])}; keep one's rows")
    order = valid[np.unique(axis.time[valid], return_index=True)[1]]
    if len(valid) > 2 * len(order):
        raise InputError("most of its times are repeated; save one place, with more digits in its times")
    if len(order) < least:
        raise InputError("it has fewer than two valid samples; check `column`")
    # Dates are unmistakable in any order. Numbers that go back and forth are no times.
    if not axis.dated and (np.diff(order) < 0).any() and (np.diff(order) > 0).any():
        raise InputError(
            "its times go back and forth; put time in the first column, or name it in `time_column`"
        )
    if values.weight is not None and (options.start, options.end) != (None, None):
        raise InputError("it is a list of sea states with no times, so `start` and `end` cannot be used")
    detide = values.kind in ("CO-OPS", "DART") or None if options.detide is None else options.detide
    return _Record(axis, values, order, _window(axis, order, options), not values.of_a_buoy and detide)


def _table(path: Path, options: RecordOptions) -> tuple[Table, TimeAxis | None]:
    check_exists(path, "wave record")
    if (magic := head_of(path)[:4]) in (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"):
        from somice_torch.io.records import netcdf  # xarray takes a second to import

        return netcdf.read(path, options, classic=magic < b"CDF\5")
    text, source = read_text(path, "wave record"), f"the wave record {path}"
    if name := next((name for name, start in _OTHERS.items() if re.match(start, text)), None):
        raise InputError(f"it is {name}, which is not read; export a table as CSV or NetCDF")
    # NDBC's rows gained a last cell, TIDE, part-way through 2000. Nothing here reads it.
    headers = set(re.findall(r"(?m)^#?YY(?:YY)?\s.*\bWVHT\b.*?(?:VIS(?= *$)|(?=\s+TIDE *$))", text))
    if len(headers) == 1:
        before = len(headers.pop().split()) - 1
        text = re.sub(rf"(?m)^( *(?:\S+[ \t]+){{{before}}}\S+)[ \t]+\S+ *$", r"\1", text)
    return (options.climate and scatter.as_list(text, source)) or parse_table(text, source), None


def _window(axis: TimeAxis, order: Index, options: RecordOptions) -> NDArray[np.bool_]:
    window = ~np.isnan(axis.time)
    for key, value, sign in (("start", options.start, 1), ("end", options.end, -1)):
        if value is not None:
            window &= sign * (axis.time - parse_time(axis, key, value, options.day_first)) > -1e-6
    if window[order].sum() < min(len(order), 2):
        first, last = (format_time(axis, time) for time in axis.time[order[[0, -1]]])
        raise InputError(
            f"it has fewer than two valid samples from `start` to `end`; it runs from {first} to {last}"
        )
    return window
