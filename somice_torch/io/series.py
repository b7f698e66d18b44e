"""A plain table of two columns, time and height, however a spreadsheet or a logger has saved it."""

import codecs
import csv
import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError

MOST_BYTES = 50_000_000
_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none", "mm"}
_SECONDS = {
    "ms": 1e-3,
    "min": 60.0,
    "minutes": 60.0,
    "h": 3600.0,
    "hr": 3600.0,
    "hours": 3600.0,
    "days": 86400.0,
}
_METRES = {"mm": 1e-3, "cm": 1e-2, "ft": 0.3048, "feet": 0.3048}
_FILLS = 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 32767, 32768
_HIGHEST = 5  # m; in smaller units such a number may be a real height
_DATE = re.compile(r"(\d{4})[-/](\d\d)[-/](\d\d)[ T]+(?=\d\d:)")


def read_series(path: Path) -> tuple[Array, Array]:
    """Times [T] in seconds and heights [T] in metres, in the file's order. A missing height is NaN."""
    lines = [line.replace("\N{MINUS SIGN}", "-") for line in _text(path).splitlines()]
    lines = [_DATE.sub(r"\1-\2-\3T", line) for line in lines]
    data = [line for line in lines if re.match(r"""[\s"]*[-+]?[.,]?\d""", line)]
    separator = _separator(data)
    header, rows = "", list[tuple[float, float]]()
    for number, line in enumerate(lines, 1):
        cells = _cells(line, separator)
        time = _time(cells[0]) if cells else None
        height = _height(cells[1] if len(cells) > 1 else "")
        if time is not None and height is not None and len(cells) <= 2:
            rows.append((time, height))
        elif cells and not rows and (time is None or height is None):
            header = line if _names_a_unit(line) or not _names_a_unit(header) else header
        elif cells and not line.lstrip().startswith(("#", "%")):
            raise InputError(
                f"line {number} of the wave record {path} is not a time and a height: {line[:60]!r}. "
                "Keep two columns: seconds or ISO dates, and metres"
            )
    if not rows:
        raise InputError(
            f"the wave record {path} has no row of a time and a height. "
            "It needs two columns: seconds or ISO dates, and metres"
        )
    times, heights = np.array(rows).T
    dated = bool(_DATE.search(data[-1])) if data else False
    return times * (1 if dated else _unit(header, _SECONDS)), _scaled(heights, _unit(header, _METRES))


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MOST_BYTES:
            raise InputError(f"the wave record {path} is over {MOST_BYTES // 10**6} MB; cut out the event")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"the wave record {path} cannot be read: {error.strerror}") from None
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", errors="replace")
    if 0 in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be", errors="replace")
    # Whatever the encoding, digits are ASCII; only a header's letters can be lost.
    return raw.decode("utf-8-sig", errors="replace")


def _separator(data: list[str]) -> str | None:
    """None stands for blanks. A comma comes last, since it may be the decimal mark."""
    for mark in ";\t|":
        if 2 * sum(mark in line for line in data) > len(data):
            return mark
    blanks = sum(bool(re.search(r"[^\s,]\s+[^\s,]", line)) for line in data)
    return None if 2 * blanks > len(data) else ","


def _cells(line: str, separator: str | None) -> list[str]:
    try:
        cells = line.split() if separator is None else next(csv.reader([line], delimiter=separator), [])
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip('"') for cell in cells]
    if separator == "\t":  # columns may be lined up with several
        cells = cells[:1] + [cell for cell in cells[1:] if cell]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _number(cell: str) -> float | None:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e15 else None


def _time(cell: str) -> float | None:
    if not _DATE.match(cell):
        return _number(cell)
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _height(cell: str) -> float | None:
    return math.nan if cell.lower() in _MISSING else _number(cell)


def _units(header: str) -> list[str]:
    """As in "time (min)", "eta [cm]", "eta/cm" or "eta_cm"."""
    return re.findall(r"[(\[_/]\s*([a-z]+)\s*(?=[)\],;|\"]|\s|$)", header.lower())


def _names_a_unit(line: str) -> bool:
    return bool(set(_units(line)) & {"s", "m", *_SECONDS, *_METRES})


def _unit(header: str, scales: dict[str, float]) -> float:
    return next((scales[name] for name in _units(header) if name in scales), 1.0)


def _scaled(heights: Array, unit: float) -> Array:
    """In metres, with a logger's fill values made NaN."""
    fills = np.isin(np.abs(heights), _FILLS) & (np.abs(heights) * unit > _HIGHEST)
    return np.where(fills, np.nan, heights * unit)
