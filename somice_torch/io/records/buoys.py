"""Sea states in a table: which columns hold them."""

import logging
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.records import gauges, scatter
from somice_torch.io.records.samples import RecordOptions, Samples, TimeAxis
from somice_torch.io.records.times import read_times
from somice_torch.io.text import METRES, Table
from somice_torch.io.text.names import says

log = logging.getLogger(__name__)

# Patterns for names without blanks or the word "wave", the best first. They cover NDBC, CDIP, ERA5,
# Copernicus Marine, MEDS, WAVEWATCH III, SWAN and CF. A period has the factor that gives a JONSWAP sea's Tp.
HEIGHTS = "wvht|hs|hm[0o]|hsig|swh|vhm0|vcar", "sig(nificant)?height(ofcomb.*)?", "vavh|h13|whth|alturasig.*"
_FREQUENCY = "fp|peakfrequency"
_PERIODS = {
    "dpd|pp1d|vtpk|wppe|r?tp(eak|smoo)?|(peak|dominant)period|periodat.*maximum|periododepico": 1.0,
    _FREQUENCY: 1.0,
    "period": 1.0,
    "apd|v?tz(a|ero|tm)?|v?tm?0?2|mp2|(mean|average)?zero.*period|.*secondfrequencymoment": 1.286,
    "mwp|te|v?tm10|t0m1|energyperiod|.*inversefrequencymoment": 1.107,
    "tm|tm?0?1|mp1|ta|(mean|average)period|.*firstfrequencymoment": 1.199,
}
_DIRECTIONS = (
    "mwd|dp|vmdr|mdir|dirm|dm|thetam|(mean)?(from|to)direction|meandir(ection)?|direccmediadeproced",
    "vped|wpdi|dpm|pk?dir|dirp|thetap|(peak|dominant)dir(ection)?|(from|to)directionat.*maximum",
    "dir(ection)?(from|to|towards)?",
)
_WEIGHTS = r".*(weight|prob|occur|perc|pct|frac|share|freq|count|durat|%|of time|(/|per )y(ea)?r)|[pw]$"
_FILLER = re.compile(r"sea.surface|waves?|(?<=.)\((hm0|peak)\)|(?<=[a-z]{5}) \d$|[\W_]")
_COMPASS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw"


def ranked(patterns: Iterable[str], names: Sequence[Sequence[str]]) -> dict[int, str]:
    """The pattern that each entry's name fits, by its index, best first. A hindcast may number its places."""
    plain = [[_FILLER.sub("", name) for name in own] for own in names]
    order = sorted(range(len(names)), key=lambda at: "wave" not in names[at][0])
    return {at: p for p in patterns for by in (0, 1) for at in order if re.fullmatch(p, plain[at][by])}


def read(table: Table, axis: TimeAxis | None, options: RecordOptions) -> tuple[TimeAxis, Samples] | None:
    """None if it holds no sea states. Without an `axis`, the table's own times are used, if it has any."""
    heights = _columns(table, (*HEIGHTS, "height|h") if options.climate else HEIGHTS, None, "")
    if not heights and not (options.climate and options.column):
        return None
    column = next(iter(heights)) if options.column is None else table.named(options.column, "column")
    periods = _columns(table, _PERIODS, options.period_column, "period_column")
    periods = {at: kind for at, kind in periods.items() if table.units[at] not in METRES}  # ERA5's tp is rain
    directions = list(_columns(table, _DIRECTIONS, options.direction_column, "direction_column"))
    # Beside a wave direction, a bare "dir" may be the wind's.
    directions[1:] = [at for at in directions[1:] if not table.names[at].startswith("dir")]
    table, taken = _numeric(table), {column, *periods, *directions}
    axis, weight = (axis, None) if axis else _times_or_weights(table, taken, options)
    if not options.column and sum(table.names[at][:-1] == table.names[column][:-1] for at in heights) > 1:
        log.warning("The wave record has several series of heights. The first is read (`column`).")
    units, height = gauges.metres(table, column, options)
    height = _sound(table, np.where((height >= 0) & (weight is None or ~np.isnan(weight)), height, np.nan))
    if not options.period_column and [table.names[at] for at in periods][:1] in (["period"], ["wave period"]):
        log.warning("The wave record's period is taken as the peak's. If it is a mean, name it Tz or Te.")
    period = _merged("period", height, [_period(table, at, kind) for at, kind in periods.items()])
    bearing = _merged("direction", height, [(table.label(at), _bearings(table, at), 1) for at in directions])
    return axis, Samples("sea states", table.label(column), units, height, period, bearing, weight)


def _columns(table: Table, patterns: Iterable[str], wanted: str | int | None, key: str) -> dict[int, str]:
    found = ranked(patterns, list(zip(table.names, table.standard_names or table.names, strict=True)))
    return found if wanted is None else {(at := table.named(wanted, key)): found.get(at, "period")}


def flagged(flags: Any, heights: Any) -> Any:
    """Which flags of CDIP, Copernicus Marine or MEDS reject their value. Those of `heights` are counted."""
    rejected = (flags == 3) | (flags == 4) | (flags == 9)  # questionable, bad or missing
    if count := int((rejected & heights).sum()):
        log.warning("The wave record flags %d heights as doubtful or bad, so they are left out.", count)
    return rejected


def _sound(table: Table, height: Array) -> Array:
    """Only MEDS's flags are applied, since a 1 means good in one network and bad in the next."""
    if (at := table.find("q flag")) is not None:
        return np.where(flagged(table.values[:, at], ~np.isnan(height)), np.nan, height)
    if (at := table.find("flag", "qc", "qc flag", "quality", "quality flag")) is not None:
        log.warning("The wave record's column %s is not applied, so delete the bad rows.", table.label(at))
    return height


def _period(table: Table, column: int, kind: str) -> tuple[str, Array, float]:
    values = _within(table.values[:, column], 1 / 60, 60) ** (-1 if kind == _FREQUENCY else 1)
    return table.label(column), _within(values, 0.1, 60), _PERIODS[kind]


def _numeric(table: Table) -> Table:
    """With columns of bins, percentages and compass points as numbers."""
    values, text = table.values.copy(), dict(table.text)
    points = {name: 22.5 * at for at, name in enumerate(_COMPASS.split())}
    for column, cells in table.text.items():
        if np.mean([cell.lower() in points or scatter.centre(cell) >= 0 for cell in cells[:99]]) > 0.5:
            values[:, column] = [points.get(cell.lower(), scatter.centre(cell)) for cell in text.pop(column)]
    return replace(table, values=values, text=text)


def _times_or_weights(table: Table, taken: set[int], options: RecordOptions) -> tuple[TimeAxis, Array | None]:
    free = [at for at in table.numeric if at not in taken]
    found = [at for at in free if table.names[at] in ("weight", "weights", "probability", "occurrence")]
    if options.weight_column is not None:
        found = [table.named(options.weight_column, "weight_column", free)]
    if not found:
        for at in free:
            counts = table.names[at] in ("n", "hours", "hrs", "days") and not _ticks(table.values[:, at])
            if counts or re.match(rf"(?!.*(exceed|cumul|hz))({_WEIGHTS})", table.heading(at)):
                found.append(at)
        if axis := read_times(table, options, passed={*taken, *found}):
            return axis, None
    weights = table.values[:, found] if found else np.ones((len(table.values), 1))
    if (weights < 0).any() or not (np.nansum(weights, 0) > 0).all():
        raise InputError("its weights must be zero or more, and not all zero; check `weight_column`")
    if (np.ptp(weights / np.nansum(weights, 0), axis=1) > 0.01).any():
        raise InputError(f"set `weight_column` to one of {table.listed(found)}, which differ")
    if found:
        log.info("The sea states are weighted by the column %s.", table.label(found[0]))
    elif free := [at for at in free if table.names[at] or not any(table.names)]:
        unused = table.listed(free)
        log.warning("The sea states count as equally likely. `weight_column` can name one of: %s.", unused)
    return TimeAxis(np.arange(len(weights), dtype=float), (), False), weights[:, 0]


def _ticks(hours: Array) -> bool:
    """Whether a column of hours is a clock, and not how long each sea lasts."""
    steps = np.diff(hours)
    return bool(len(steps) and (steps > 0).all() and 2 * (steps < 1.1 * steps.min()).sum() > len(steps))


def _within(values: Array, low: float, high: float) -> Array:
    return np.where((values >= low) & (values <= high), values, np.nan)


def _bearings(table: Table, column: int) -> Array:
    """Where the waves come from. A negative angle may be a bearing, or may mark a gap."""
    values = table.values[:, column] * (180 / np.pi if table.units[column].startswith("rad") else 1)
    gaps = -99, -99.9, -99.99, *((-1, -9, -9.9, -9.99) if (_within(values, 181, 360) > 0).any() else ())
    values = np.where(np.isin(values.round(3), gaps), np.nan, _within(values, -180.1, 360.1))
    name, titles = " ".join([table.heading(column), *table.standard_names[column : column + 1]]), table.titles
    if says(name, {"to", "towards"}) or (any("NORA3_wave" in t for t in titles) and not says(name, {"from"})):
        log.info("%s is where the waves go, so it is turned by 180 degrees.", table.label(column))
        return values + 180
    if any("SWAN version" in title for title in titles):
        log.warning("SWAN's directions are read as nautical. That is right only after SET NAUTICAL.")
    return values


def _merged(what: str, height: Array, columns: list[tuple[str, Array, float]]) -> Array | None:
    """In each row, the first of the columns that has a value, times its ratio. None if none ever has."""
    merged = np.full(len(height), np.nan)
    for at, (name, values, ratio) in enumerate(columns):
        count = (np.isnan(merged) & ~np.isnan(values + height)).sum()
        if count and not at and ratio == 1:
            log.info("The wave record's %s is read from %s (`%s_column`).", what, name, what)
        elif count:
            source = name if ratio == 1 else f"{ratio:g} times the mean period, {name} (`period_column`)"
            log.warning("In %d rows of the wave record, the %s is taken as %s.", count, what, source)
        merged = np.where(np.isnan(merged), ratio * values, merged)
    return None if np.isnan(merged).all() else merged
