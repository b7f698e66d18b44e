"""A bed from a bare matrix of depths, as XBeach, SWASH and FUNWAVE take it. It does not say where it lies."""

import logging
import re
from collections.abc import Iterable
from itertools import chain

import numpy as np

from somice_torch.errors import InputError
from somice_torch.io.beds.grid import GridSurvey
from somice_torch.io.beds.stream import all_numbers, blank_separated
from somice_torch.io.beds.survey import BedOptions, SurveyInfo, blanked
from somice_torch.io.crs import LOCAL
from somice_torch.io.text import names

log = logging.getLogger(__name__)

_ROW = re.compile(r'(?im)^(?=.*\d)(?:[-+.,;|" \t\d]|(?<=[\d.])[ed]|nan)++$')
_EMPTY_CELL = re.compile(r'(?m)^[^#!%/\n]*?\d"? *([,;])[ "]*\1[,; "]*[-+.\d]')


def recognizes(text: str, options: BedOptions) -> bool:
    """Whether its columns have no names, and are too many or too much alike to be x, y and a height."""
    titles, rows = _start(text)
    width = len(rows[0]) if rows else 0
    if width < 3 or _has_header(titles):
        return False
    if width > 6 and options.variable is None:
        return True
    try:
        values = np.ma.masked_invalid(blanked(np.array([r for r in rows if len(r) == width], float), None))
    except ValueError:
        return False
    steps = np.abs(np.ma.diff(values, min(2, width - 2))).mean(axis=0).max()
    alike = width > 3 and values.std(axis=0).min() > values.std() / 2  # however rough it is
    return bool(alike or steps <= (0.3 if width > 3 else 0.05) * values.ptp())


def read(first: str, rest: Iterable[str], options: BedOptions) -> GridSurvey:
    """`first` and `rest` are the pieces of its text."""
    titles, rows = _start(first)
    if options.cell is None or not rows:
        raise InputError(
            "it is a bare matrix; set `cell` to the size of its cells in metres. If each row is one point "
            "instead, name its columns x, y and z"
        )
    if _has_header(titles) and len(rows[0]) <= 6:
        raise InputError("it is a table of points, which states its own positions; drop `cell`")
    above = titles[-1] if titles else ""
    if len(re.findall(r"\d[\d.]*", above)) >= max(len(rows[0]) - 2, 3) and above[:2] != "# ":
        raise InputError(f"line {len(titles)} is only partly numbers; correct it, or start it with '# '")
    # Fortran wraps a long row over several lines, of which the last is shorter.
    lengths = [len(row) for row in rows]
    wrap = next((at for at, length in enumerate(lengths, 1) if length < lengths[0]), 1)
    columns = sum(lengths[:wrap])
    body = first.split("\n", len(titles))[-1]
    if _EMPTY_CELL.search(body[:100_000]):  # a whole empty column would pass the count below
        raise InputError("a matrix needs a value in each cell; write NaN in gaps")
    values = all_numbers(chain([body], rest), len(titles) + 1)
    if len(values) % columns or len(values) == columns or lengths[wrap:] != lengths[:-wrap]:
        raise InputError(
            "a matrix needs two rows or more, with the same number of values in each; write NaN in gaps"
        )
    table = values.reshape(-1, columns)
    log.info(
        "The bed is read as %d rows of %d depths, with the first at (0, 0), in the south-west.", *table.shape
    )
    x, y = (
        step * np.arange(n) for step, n in zip(np.resize(options.cell, 2), table.shape[::-1], strict=True)
    )
    metadata = SurveyInfo("matrix", LOCAL, name="depth")
    return GridSurvey.on_nodes(metadata, x, y, lambda down, along: table[down, along], options.nodata)


def _has_header(titles: list[str]) -> bool:
    return any(names.says(line, names.EASTS) and names.says(line, names.NORTHS) for line in titles)


def _start(text: str) -> tuple[list[str], list[list[str]]]:
    """The lines above the numbers, and the cells of the first rows."""
    start = found.start() if (found := _ROW.search(text[:500_000])) else len(text)
    lines = blank_separated("\n".join(text[start:].split("\n", 400)[:400])).split("\n")
    return text[:start].split("\n")[:-1], [cells for line in lines if (cells := line.split())]
