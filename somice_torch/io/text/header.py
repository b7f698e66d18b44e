"""The names and units of columns, from the lines above the data."""

import re
from collections.abc import Sequence
from itertools import pairwise

from somice_torch.io.text.cells import split
from somice_torch.io.text.dialect import Dialect, holds_cells


def _scales(*units: tuple[str, float]) -> dict[str, float]:
    return {name: scale for names, scale in units for name in names.split()}


SECONDS = _scales(
    ("ms msec millisecond milliseconds", 1e-3),
    ("s sec secs second seconds", 1.0),
    ("min mins mn minute minutes", 60.0),
    ("h hr hrs hour hours", 3600.0),
    ("d day days", 86400.0),
)
METRES = _scales(
    ("mm millimetre millimetres millimeter millimeters", 1e-3),
    ("cm centimetre centimetres centimeter centimeters", 1e-2),
    ("m metre metres meter meters", 1.0),
    ("km kilometre kilometres kilometer kilometers", 1e3),
    ("ft foot feet", 0.3048),
    ("inch inches", 0.0254),
    ("fathom fathoms", 1.8288),
)
_OTHERS = "deg degt degree degrees degrees_east degrees_north degrees_true ° utc gmt yr mo dy m/s hpa degc"
_UNITS = {*SECONDS, *METRES, *_OTHERS.split()}


def read_header(titles: Sequence[str], dialect: Dialect) -> tuple[list[str], list[str]]:
    """Each column's name and unit, in lower case, or ""."""
    names, units = [""] * len(dialect.filled), [""] * len(dialect.filled)
    remarks = [line for line in titles if not holds_cells(line)]
    # The nearest line that fits is the header, and a comment counts only when no plain line does.
    for line in reversed(remarks + list(filter(holds_cells, titles))):
        cells = _cut(re.sub(r'^ *("?)[#%!/ ]*', r"\1", line).lower(), dialect)
        if cells is None:
            continue
        names, own = map(list, zip(*map(name_and_unit, cells), strict=True))
        bare = [cell.strip("()[]- ") for cell in cells]
        said = list(filter(None, bare))
        if any(units) or (said and 2 * sum(cell in _UNITS for cell in said) <= len(said)):
            return names, [first or second for first, second in zip(own, units, strict=True)]
        units = [first or second for first, second in zip(own, bare, strict=True)]
    # With nothing above it, a row such as "day, hour, level" was the names.
    return names, [unit if unit in _UNITS else "" for unit in units]


def _cut(line: str, dialect: Dialect) -> list[str] | None:
    cells = _fitted(line, dialect.separator, dialect.filled)
    if cells is None and dialect.separator is None:
        # A date and its time of day may share one name.
        dated = [valued and not dialect.numeric[at] for at, valued in enumerate(dialect.valued)]
        return _fitted(line, None, [not all(pair) for pair in pairwise([False, *dated])])
    return cells


def _fitted(line: str, separator: str | None, filled: Sequence[bool]) -> list[str] | None:
    """The line as one cell for each column, if it can be cut so."""
    if separator is not None:
        cells = split(line, separator)
        if len(cells) >= len(filled) and not any(cells[len(filled) :]):
            named = [bool(cell) for cell in cells[: len(filled)]]
            if named == list(filled) or separator != "\t" or sum(named) != sum(filled):
                return cells[: len(filled)] if any(named[1:]) or len(filled) == 1 else None
    joined = re.sub(r",(?=[^(\[,]{0,40}[)\]])", " ", line)  # as in "dir (deg, TN)"
    cuts = [split(line, separator), split(joined, separator)] if separator else []
    cuts += [re.split(r"\s{2,}|\t", line.strip()), re.split(r"[,;]", line)]
    cuts += [re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?|\S+', line)]
    cuts += [re.findall(r"[^)\]]+[)\]]?", line.strip())]
    for cut in cuts:
        words = [word.strip(' "') for word in cut if word.strip()]
        if len(words) == sum(filled):
            return [words.pop(0) if used else "" for used in filled]
    return None


def name_and_unit(cell: str) -> tuple[str, str]:
    """As in "Time (min)", "eta [cm]", "eta/cm", "eta_cm" or "depth in feet". Words are one blank apart."""
    name, unit = cell.strip().lower()[:200], ""
    if brackets := list(re.finditer(r"[(\[]([^)\]]*)[)\]]", name)):
        known = ((each, word) for each in brackets for word in re.split(r"[\s,]+", each[1]) if word in _UNITS)
        bracket, unit = next(known, (brackets[0], brackets[0][1].strip()))
        name = name.replace(bracket[0], " ", 1)
    elif (found := re.fullmatch(r"(.+?)(?: in |[_/ ,]+)([a-z]+)", name)) and found[2] in _UNITS:
        name, unit = found[1], found[2]
    elif len(name) > 2 and name in _UNITS:
        unit = name
    return " ".join(re.split(r"[\s_-]+", name)).strip(), unit
