"""The cells of one line, and the number in one cell."""

import csv
import math
import re

MISSING = frozenset(("", "-", "--", "---", ".", "na", "n/a", "#n/a", "nan", "-nan", "null", "none", "mm"))
_LONGEST = 64  # letters of a number or a date
_STYLES = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{groups}']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[ed][-+]?\d{{1,3}})?"
        rf"|[-+]?[1-9]\d{{0,2}}(?: \d{{3}})+[{mark}]\d+",
        re.ASCII | re.IGNORECASE,
    )
    for mark, groups in (".,", ",.")
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?: \d{3})+")  # one number, once the columns are known
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:z|utc|gmt|[-+]\d\d(?::?\d\d)?)?"
_DAY = r"\d{1,4}([-/.])\d\d?\1\d{1,4}|\d\d?[-. ]+[a-z]{3,9}[-., ]+\d{2,4}|[a-z]{3,9}\.? \d\d?,? \d{4}"
_PACKED = r"\d{8}t\d{4,6}z?|(?:19|20)\d\d [01]\d [0-3]\d [0-2]\d"
_MOMENT = re.compile(rf"(?:{_DAY})(?:[t ,]+{_CLOCK})?|{_CLOCK}|{_PACKED}", re.ASCII | re.IGNORECASE)


def split(line: str, separator: str | None) -> list[str]:
    """The cells, without their quotes and blanks. None stands for any run of blanks."""
    if '"' not in line:
        return line.split() if separator is None else [cell.strip() for cell in line.split(separator)]
    if separator is None:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        cells = [line]
    return [cell.strip() for cell in cells]


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def is_moment(cell: str) -> bool:
    return len(cell) <= _LONGEST and bool(_MOMENT.fullmatch(cell))


def is_value(cell: str) -> bool:
    return bool(readings(cell)) or is_moment(cell)


def readings(cell: str) -> dict[str, float]:
    """The number that a cell holds under each decimal mark that it fits. "1,234" fits both."""
    if len(cell) > _LONGEST:
        return {}
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    elif cell.endswith("-"):
        cell = "-" + cell[:-1]
    return {
        mark: float(re.sub(rf"[^-+\de{mark}]", "", cell.lower().replace("d", "e")).replace(",", "."))
        for mark, style in _STYLES.items()
        if style.fullmatch(cell)
    }


def number(cell: str, mark: str | None, unit: str = "") -> float:
    """NaN for a missing value. `mark` is the column's decimal mark, if known. A ValueError says why not."""
    if is_missing(cell):
        return math.nan
    if _SPACED.fullmatch(cell):
        cell = cell.replace(" ", "")
    found = readings(cell) or readings(cell.lower().removesuffix(unit).rstrip())
    if not found or not all(map(math.isfinite, found.values())):
        raise ValueError("is not a number; correct it, or leave it empty")
    if mark in found:
        return found[mark]
    if len(set(found.values())) > 1:
        low, high = sorted(found.values(), key=abs)
        raise ValueError(f"could be {low:g} or {high:g}; save the file with no thousands marks")
    return next(iter(found.values()))
