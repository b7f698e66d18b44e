"""A table's rows as arrays. NumPy reads the tidy stretches, and the rest is read cell by cell."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array, Index
from somice_torch.io.text.cells import is_missing, is_value, number, split
from somice_torch.io.text.dialect import Dialect, holds_cells, sniff
from somice_torch.io.text.header import name_and_unit, read_header

MOST_TITLES = 1000  # lines above the data
MOST_LINE = 20_000  # letters
_STRETCH = 1_000_000  # letters read at once


@dataclass(frozen=True)
class Table:
    source: str  # for messages, as in "the bed survey.xyz"
    titles: tuple[str, ...]  # the lines above the data, with the header
    names: tuple[str, ...]  # [k] in lower case, without units, words one blank apart; "" with no header
    units: tuple[str, ...]  # [k] in lower case; "" where none is stated
    values: Array  # [n, k]; NaN where a value is missing, and throughout a column of text
    text: dict[int, list[str]]  # the columns that hold dates or words
    lines: Index  # [n] each row's line in the file, from 1
    standard_names: tuple[str, ...] = ()  # [k] by the CF conventions, where the file has them

    @property
    def numeric(self) -> list[int]:
        return [column for column in range(len(self.names)) if column not in self.text]

    def heading(self, column: int) -> str:
        return f"{self.names[column]} {self.units[column]}".strip()

    def label(self, column: int) -> str:
        """Its name, or else its number from 1."""
        return self.names[column] or str(column + 1)

    def find(self, *names: str) -> int | None:
        """The column of the first of these names that the header has, however it is spelt."""
        known = [name.replace(" ", "") for name in self.names]
        wanted = (name_and_unit(name)[0].replace(" ", "") for name in names)
        return next((known.index(name) for name in wanted if name and name in known), None)

    def named(self, wanted: str | int, argument: str, among: Sequence[int] = ()) -> int:
        """The column that an `argument` gives by its name, or by its number from 1."""
        column = self.find(wanted) if isinstance(wanted, str) else None
        among = among or range(len(self.names))
        if column is None and str(wanted).isdecimal():
            column = int(wanted) - 1
        if column is None or column not in among:
            raise InputError(f"`{argument}`={wanted} is none of its columns of values: {self.listed(among)}")
        return column

    def listed(self, columns: Sequence[int]) -> str:
        return ", ".join(map(self.label, columns[:20]))


def parse_table(text: str, source: str, above: int = 0) -> Table:
    """The table in a text, which is a piece of a file that has this many lines `above` it."""
    head = text[: 10 * _STRETCH].split("\n", MOST_TITLES + 100)[: MOST_TITLES + 100]
    if max(map(len, head)) > MOST_LINE:
        raise InputError(f"{source} has a line of over {MOST_LINE} letters; it needs one row to a line")
    dialect = sniff(_sample(text, head))
    starts = (at for at, row in enumerate(head) if dialect and holds_cells(row) and dialect.starts_data(row))
    first = next(starts, None)
    if dialect is None or first is None:
        raise InputError(f"{source} has no row of numbers; it needs a table, as in a CSV file")
    titles = tuple(line for line in head[:first] if line.strip(' \t,;|"'))
    names, units = read_header(titles, dialect)
    reader = _Reader(source, dialect, units, frozenset(titles))
    reader.check_end(text)
    start = sum(map(len, head[:first])) + first
    parts = [reader.read(lines, at) for lines, at in _stretches(text, start, above + first + 1)]
    values = np.concatenate([part[0] for part in parts])
    words = {at: [cell for part in parts for cell in part[1].get(at, ())] for at in reader.wordy}
    kept = [at for at, name in enumerate(names) if name or at in words or not np.isnan(values[:, at]).all()]
    if not kept or not len(values):
        raise InputError(f"{source} has no row of numbers; it needs a table, as in a CSV file")
    return Table(
        source,
        titles,
        tuple(names[at] for at in kept),
        tuple(units[at] for at in kept),
        values if len(kept) == len(names) else values[:, kept],
        {kept.index(at): cells for at, cells in words.items()},
        np.concatenate([part[2] for part in parts]),
    )


def _sample(text: str, head: list[str]) -> list[str]:
    """Lines from all through the text."""
    if len(head) < MOST_TITLES:
        lines = list(filter(holds_cells, head))
        return lines[:: -max(1, len(lines) // 100)][::-1]
    starts = range(0, len(text), max(len(text) // 100, 1))
    pieces = (text[at : at + 2 * MOST_LINE].split("\n", 6)[1:-1] for at in starts)
    return [line for piece in pieces for line in islice(filter(holds_cells, piece), 1)]


def _stretches(text: str, start: int, line: int) -> Iterator[tuple[list[str], int]]:
    while start < len(text):
        end = text.find("\n", start + _STRETCH)
        end = len(text) if end < 0 else end
        lines = text[start:end].split("\n")
        yield lines, line
        start, line = end + 1, line + len(lines)


@dataclass(frozen=True)
class _Reader:
    source: str
    dialect: Dialect
    units: Sequence[str]
    titles: frozenset[str]  # files that were joined end to end repeat them

    @property
    def wordy(self) -> list[int]:
        return [at for at, numeric in enumerate(self.dialect.numeric) if not numeric]

    def read(self, lines: list[str], first: int) -> tuple[Array, dict[int, list[str]], Index]:
        kept = [at for at, line in enumerate(lines) if holds_cells(line) and line not in self.titles]
        lines, numbers = [lines[at] for at in kept], np.array(kept, dtype=np.int64) + first
        if (values := self._tidy(lines)) is not None:
            return values, {}, numbers
        rows = [self._cells(line, at) for line, at in zip(lines, numbers.tolist(), strict=True)]
        numbers = numbers[np.array([bool(row) for row in rows], dtype=bool)]
        values, words = np.full((len(numbers), len(self.units)), np.nan), {}
        for at, cells in enumerate(zip(*filter(None, rows), strict=True)):
            if self.dialect.numeric[at]:
                values[:, at] = self._numbers(cells, at, numbers)
            else:
                words[at] = list(cells)
        return values, words, numbers

    def check_end(self, text: str) -> None:
        cells = split(last := text[text.rfind("\n") + 1 :], self.dialect.separator)
        due = max((at for at, valued in enumerate(self.dialect.valued) if valued), default=0)
        if holds_cells(last) and 0 < len(cells) <= due and any(map(is_value, cells[:2])):
            raise InputError(f"{self.source} is cut short in its last row, {last[:60]!r}; fetch it again")

    def _tidy(self, lines: list[str]) -> Array | None:
        marks = set(self.dialect.marks)
        if self.wordy or not lines or marks not in ({"."}, {","}):
            return None
        if marks == {","}:
            if self.dialect.separator == "," or any("." in line for line in lines):
                return None
            lines = [line.replace(",", ".") for line in lines]
        with suppress(ValueError):
            values = np.loadtxt(lines, delimiter=self.dialect.separator, comments=None, ndmin=2)
            if values.shape == (len(lines), len(self.units)) and not np.isinf(values).any():
                return values
        return None

    def _cells(self, line: str, at: int) -> list[str]:
        """One for each column, or none for a remark between the rows."""
        dialect, width = self.dialect, len(self.units)
        cells = split(line.partition(" #")[0] if " # " in line else line, dialect.separator)
        if not re.search(r"\d", line) and not all(map(is_missing, cells)):
            return []
        if len(cells) == width:
            return cells
        # With blanks between the columns, nothing tells which one a short row lacks.
        short = dialect.separator is None and any(dialect.valued[len(cells) :])
        spills = dialect.separator is None and not dialect.numeric[-1]
        if short or (not spills and any(map(is_value, cells[width:]))):
            raise InputError(
                f"line {at} of {self.source} has {len(cells)} cells where the others have {width}: "
                f"{line[:60]!r}. Correct or delete it"
            )
        return (cells + [""] * width)[:width]

    def _numbers(self, cells: Sequence[str], column: int, lines: Index) -> Array:
        mark, joined = self.dialect.marks[column], "\n".join(cells)
        if mark and "_" not in joined and (mark == "." or "." not in joined):
            with suppress(ValueError):
                plain = joined.replace(mark, ".").lower().split("\n")
                values = np.array(["nan" if is_missing(cell) else cell for cell in plain], dtype=float)
                if not np.isinf(values).any():
                    return values
        values = np.empty(len(cells))
        for at, cell in enumerate(cells):
            try:
                values[at] = number(cell, mark, self.units[column])
            except ValueError as why:
                raise InputError(f"{cell[:40]!r} on line {lines[at]} of {self.source} {why}") from None
        return values
