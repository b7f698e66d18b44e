"""CSV files in which text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from somice_torch.io.files import write_text


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Numbers are written in full, and None as an empty cell."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)
    write_text(path, text.getvalue())


def _cell(value: object) -> object:
    """A spreadsheet runs a cell that starts with one of these signs as a formula, even inside quotes."""
    if not isinstance(value, str):
        return value
    # Where the list separator is a semicolon or a tab, a new cell would start after each of those.
    text = " ".join(value.split()).replace(";", ",")
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text
