"""Which columns of a table tell the time, and what they say."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.records import dates
from somice_torch.io.records.dates import DAY
from somice_torch.io.records.gauges import CO_OPS
from somice_torch.io.records.samples import RecordOptions, TimeAxis
from somice_torch.io.text import SECONDS, Table
from somice_torch.io.text.cells import is_moment
from somice_torch.io.text.names import says

_DATES = {"date", "datetime", "datum", "fecha"}
_TIMES = {"t", "time", "timestamp", "elapsed", "epoch", "zeit", "temps", "tiempo", "tijd", *_DATES}
_COUNTERS = {"index", "id", "no", "nr", "n", "row", "record", "sample", "#"}
_PARTS = (
    {"yy", "yyyy", "yr", "year", "aa", "año"},
    {"mm", "mo", "mon", "month", "mes"},
    {"dd", "dy", "day", "dia", "día"},
    {"hh", "hr", "hour", "hora"},
    {"mm", "mn", "min", "minute"},
    {"ss", "sec", "second"},
)
_RANGES = (1850, 2200), (1, 12), (1, 31), (0, 24), (0, 59), (0, 60)
_SPREADSHEET = 25569  # the number that a spreadsheet gives to 1 January 1970


def read_times(table: Table, options: RecordOptions, passed: set[int] | None = None) -> TimeAxis | None:
    """With columns to be `passed` over, it is a table of sea states, which need not have times."""
    american = None not in (table.find(*CO_OPS), table.find("predicted", "sigma"))
    if options.time_column is not None:
        at, passed = table.named(options.time_column, "time_column"), None
        names = tuple(f"{name} time" if c == at else "#" for c, name in enumerate(table.names))
        text = {c: cells for c, cells in table.text.items() if at in table.text and c >= at}
        table = replace(table, names=names, text=text)
    parts = _part_columns(table)
    used, columns = tuple(column for column in parts if column is not None), _stamp_columns(table)
    if None not in parts[:3] and (parts[3] is not None or not columns):
        return TimeAxis(_days(table, used[:3]) + _hours(table, parts[3:]), used, True)
    if columns:
        cells = zip(*(_as_text(table, column) for column in columns), strict=True)
        time, dated = dates.seconds([" ".join(row) for row in cells], table.lines, options, american)
        if None not in parts[:3] and not dated:
            return TimeAxis(_days(table, used[:3]) + time % DAY, (*used, *columns), True)
        if dated and not (time % DAY > 0).any():
            return _with_time_of_day(table, time, columns, parts[3:])
        return TimeAxis(time, tuple(columns), dated)
    return _numbered(table, options, passed)


def parse_time(axis: TimeAxis, key: str, value: str | float, day_first: bool | None) -> float:
    """The `value` of the argument named `key`, in the axis's seconds."""
    try:
        if not axis.dated and not isinstance(value, str):
            return value * axis.unit
        day, seconds = dates.split(str(value))
        found = {
            dates.midnight(day, first) for first in ((True, False) if day_first is None else [day_first])
        }
        if axis.dated and len(found - {None}) == 1:
            return max(each for each in found if each is not None) + seconds
        if not axis.dated:
            return float(day) * axis.unit if day else seconds
    except ValueError:
        pass
    form = "a date like 2011-03-11T13:00" if axis.dated else "a number on its own clock, as it has no dates"
    raise InputError(f"`{key}` must be {form}, not {value}")


def format_time(axis: TimeAxis, time: float) -> str | float:
    """As `parse_time` takes it."""
    if not axis.dated:
        return float(f"{time / axis.unit:.12g}")
    when = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=round(min(max(time, -6e10), 2.5e11)))
    return when.isoformat().removesuffix("+00:00")


def _part_columns(table: Table) -> list[int | None]:
    """Those of the year, month, day, hour, minute and second."""
    found: list[int | None] = []
    named = any(table.names)
    titles = [(a or b).lstrip("%") for a, b in zip(table.names, table.units, strict=True)]
    for at, (names, (low, high)) in enumerate(zip(_PARTS, _RANGES, strict=True)):
        if named:
            fit = [c for c in table.numeric if titles[c] in names and c not in found]
        else:
            values = table.values[:, min(at, len(table.names) - 1)]
            whole = ((values % 1 == 0) | (at == 5)) & (values >= low) & (values <= high)
            fit = [at] if at < len(table.names) - 1 and None not in found and whole.all() else []
        found.append(fit[0] if fit else None)
    if not named and (found[3] is None or np.ptp(table.values[:, 0]) > len(table.values) / 10):
        return [None] * 6  # whole seconds from 2000 on are no years
    return found


def _days(table: Table, columns: tuple[int, ...]) -> Array:
    rows, back = np.unique(np.nan_to_num(table.values[:, columns], nan=-1), axis=0, return_inverse=True)
    stamps = (f"{dates.full_year(y):g}-{m:g}-{d:g}" if min(y, m, d) >= 0 else "" for y, m, d in rows.tolist())
    return np.array([dates.midnight(day, False) for day in stamps], dtype=float)[back.ravel()]


def _hours(table: Table, columns: list[int | None]) -> Array:
    total = np.zeros(len(table.values))
    for column, unit, most in zip(columns, (3600, 60, 1), (24, 60, 61), strict=True):
        if column is not None:
            values = table.values[:, column]
            total += unit * np.where((values >= 0) & (values <= most), values, np.nan)
    return total


def _typical(table: Table, column: int) -> str:
    cells = sorted(filter(None, table.text.get(column, [""])[:9]), key=len)
    return cells[len(cells) // 2].lower() if cells else ""


def _stamp_columns(table: Table) -> list[int]:
    """Those that spell a date and a time of day. Blanks may have cut 11 Mar 2011 5:43 PM into five."""
    days, clocks = list[int](), list[int]()
    for column in table.text:
        cell = _typical(table, column)
        try:
            day = dates.split(cell)[0]
        except ValueError:
            day = "" if re.fullmatch(r"[\d:.]+", cell) else re.split(r"[t ]\d+:", cell)[0]
        if not days and (is_moment(day) or {dates.midnight(day, True), dates.midnight(day, False)} != {None}):
            days = [column]
            clocks = [column] if day != cell else clocks
        elif not clocks and cell and not day:
            clocks = [column]
        elif clocks == [column - 1] and re.fullmatch(r"[ap]\.?m\.?|utc|gmt|z|[-+]\d\d:\d\d", cell):
            clocks.append(column)
    if clocks and not days:
        before = range(max(clocks[0] - 3, 0), clocks[0])
        if any(dates.month(_typical(table, column)) for column in before):
            days = list(before)
        else:
            days = [at for at in before if at not in table.text and _holds_days(table.values[:, at])][:1]
    return list(dict.fromkeys(days + clocks))


def _holds_days(values: Array) -> bool:
    return _is_packed(values) or _is_serial(values)


def _is_packed(values: Array) -> bool:
    """As in 20110311, or 201103110543."""
    cells = [f"{value:.0f}" for value in values[:: max(len(values) // 200, 1)] if value >= 0]
    form = r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?"
    return bool(cells) and not (values % 1 > 0).any() and all(re.fullmatch(form, cell) for cell in cells)


def _is_serial(values: Array) -> bool:
    known = values[~np.isnan(values)]
    return bool(len(known) and known.min() > _SPREADSHEET and known.max() < 60_000)


def _as_text(table: Table, column: int) -> list[str]:
    if column in table.text:
        return table.text[column]
    values = table.values[:, column]
    if _is_serial(values):
        return [str(np.datetime64(int(v) - _SPREADSHEET, "D")) if v > 0 else "" for v in values.tolist()]
    return [f"{value:.0f}" if value >= 0 else "" for value in values.tolist()]


def _with_time_of_day(table: Table, days: Array, used: list[int], parts: list[int | None]) -> TimeAxis:
    """Beside a date, it may be in columns of hours and minutes, or be a spreadsheet's share of a day."""
    at = table.find("time")
    if at in table.numeric and at not in used and not (np.abs(table.values[:, at] - 0.5) > 0.5).any():
        return TimeAxis(days + np.round(DAY * table.values[:, at], 2), (*used, at), True)
    return TimeAxis(days + _hours(table, parts), (*used, *(each for each in parts if each is not None)), True)


def _numbered(table: Table, options: RecordOptions, passed: set[int] | None) -> TimeAxis | None:
    names = ["#" if at in (passed or ()) else name for at, name in enumerate(table.names)]
    named = [column for column in table.numeric if says(names[column], _TIMES) or names[column] in SECONDS]
    for column, cells in table.text.items() if not named else ():
        if says(names[column], _TIMES):
            raise dates.unreadable(cells, table.lines, 0)
    plain = [c for c in table.numeric if (names[c] or not any(table.names)) and names[c] not in _COUNTERS]
    if passed and not (options.time_units or options.start is not None or options.end is not None):
        plain = [column for column in plain[:1] if _is_packed(table.values[:, column])]
    if not (named or plain):
        return None
    column = (named or plain)[0]
    values, unit = table.values[:, column], options.time_units or table.units[column]
    if not unit and (values > 1.9e7).all() and _is_packed(packed := np.round(1e6 * values)):
        table.values[:, column] = values = packed  # SWAN's 20110311.0543
    if not unit and _is_packed(values):
        days = dates.seconds(_as_text(table, column), table.lines, options, False)[0]
        return _with_time_of_day(table, days, [column], _part_columns(table)[3:])
    if not unit and _is_serial(values):
        if says(names[column], _DATES):
            days = np.round(DAY * (values - _SPREADSHEET), 2)
            return _with_time_of_day(table, days, [column], _part_columns(table)[3:])
        if not (np.abs(np.diff(values)) > 0.05).any():
            raise InputError("its times may be a spreadsheet's days; set `time_units` to d or s")
    if unit not in ("", "utc", "gmt"):
        unit = next((word for word in unit.split() if word in SECONDS), unit)
        if unit not in SECONDS:
            raise InputError(f"its times are in {unit!r}; set `time_units` to ms, s, min, h or d")
    scale = SECONDS.get(unit, 1.0)
    return TimeAxis(np.where(np.abs(values) < 1e15, values, np.nan) * scale, (column,), False, scale)
