"""A bed from a table of points: XYZ, CSV, or GeoClaw's topo type 1. They may lie on a grid, or anywhere."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array
from somice_torch.io.beds.grid import GridSurvey
from somice_torch.io.beds.scatter import PointSurvey
from somice_torch.io.beds.stream import spooled
from somice_torch.io.beds.survey import CHUNK, BedOptions, SurveyInfo
from somice_torch.io.crs import sidecar_crs
from somice_torch.io.text import Table, names, parse_table

log = logging.getLogger(__name__)

_MOST_LINES = 200_000  # of the grid, along an axis
_SPARSEST = 50  # nodes to a point


def read(path: Path, first: str, rest: Iterable[str], options: BedOptions) -> GridSurvey | PointSurvey:
    """`first` and `rest` are the pieces of its text."""
    head = parse_table(first, f"the bed {path}")
    columns = x, _, z = _columns(head, options.variable)
    points = spooled(_points(table, columns) for table in _tables(head, first, rest))
    if not len(points):
        raise InputError("it has no row with a position; export it again")
    stated = re.search(r"\bpositive (up|down)", head.heading(z))
    positive = stated[1] if stated else "down" if re.match(r"\s*Node Number *=", first) else None  # FVCOM
    metadata = SurveyInfo("XYZ", sidecar_crs(path), positive, name=head.heading(z), across=head.heading(x))
    scatter = PointSurvey(metadata, points.reshape(-1, 3), options.nodata)
    return _as_grid(scatter) or scatter


def _tables(head: Table, first: str, rest: Iterable[str]) -> Iterator[Table]:
    """Each piece under the first one's titles."""
    yield head
    above = first.count("\n") - len(head.titles)
    for piece in filter(lambda piece: re.search(r"\d", piece), rest):
        table = parse_table("\n".join([*head.titles, piece]), head.source, above)
        if table.names != head.names:
            raise InputError(f"its columns change after line {above}; give every row the same columns")
        yield table
        above += piece.count("\n")


def _points(table: Table, columns: tuple[int, int, int]) -> Array:
    points = table.values[:, columns]
    placed = (np.abs(points[:, :2]) < 1e9).all(axis=1)
    if (lost := ~placed & ~np.isnan(points).all(axis=1)).any():
        raise InputError(f"line {table.lines[lost][0]} has no usable x and y; correct or delete it")
    return points[placed]


def _columns(table: Table, wanted: str | None) -> tuple[int, int, int]:
    """Those of x, y and the bed: by name, or else in that order."""
    free = table.numeric
    if len(free) < 3:
        raise InputError(
            f"a table of points needs x, y and a height in each row, and it has {len(free)} numbers"
        )
    x, y = positions(table, others=1)
    first = x if None in _named_pair(table) else 0  # past a column that counts the rows
    free = [column for column in free if column >= first and column not in (x, y)]

    if wanted is not None and wanted.isdecimal() and int(wanted) - 1 in free:
        return x, y, int(wanted) - 1
    titles = [table.label(column) for column in free]
    index = names.vertical(titles, wanted, "columns")
    if index is None and len(free) > 1:
        if any(table.names) or len(table.names) > 6:
            raise InputError(
                f"it is not clear which column is the bed; set `variable` to one of {', '.join(titles[:12])}"
                ", or `cell` if it is a matrix of depths"
            )
        log.warning("The bed has no header, so column %s is taken for its height (`variable`).", titles[0])
    return x, y, free[index or 0]


def positions(table: Table, others: int) -> tuple[int, int]:
    """The columns of x and y: by name, or else the first, after one that counts the rows.

    The table must also have this many `others`.
    """
    x, y = _named_pair(table)
    if x is not None and y is not None:
        return x, y
    free = table.numeric
    start = table.values[:, free[0]]
    steps = np.diff(start)
    # A line's x may rise in whole metres too, but hardly by one at a time.
    rises = (steps > 0).all() if others else (steps == 1).all()
    first = int(len(free) > 2 + others and (start % 1 == 0).all() and rises)
    return free[first], free[first + 1]


def _named_pair(table: Table) -> tuple[int | None, int | None]:
    """Degrees come first, since they need no coordinate system; one letter may be a count or a z."""
    for east, north in (
        (names.LONGITUDES, {"lat", "latitude"}),
        (names.EASTS - {"x", "e"}, names.NORTHS - {"y", "n"}),
        ({"x"}, {"y"}),
        ({"e"}, {"n"}),
    ):
        x, y = (
            next((column for column in table.numeric if names.says(table.names[column], words)), None)
            for words in (east, north)
        )
        if x is not None and y is not None and x != y:
            return x, y
    return None, None


def _as_grid(scatter: PointSurvey) -> GridSurvey | None:
    """None if the points are scattered. A node that they leave out is a cell without data."""
    seen = [np.empty(0), np.empty(0)]
    for chunk in scatter.chunks():
        seen = [np.union1d(seen[i], chunk[:, i]) for i in (0, 1)]
        if max(map(len, seen)) > _MOST_LINES:
            return None
    x, y = map(_axis, seen)
    if x is None or y is None or len(x) * len(y) > _SPARSEST * len(scatter.points):
        return None

    def nodes(points: Array) -> np.ndarray:
        column, row = (
            np.rint((points[:, i] - a[0]) / (a[1] - a[0])).astype(int) for i, a in enumerate((x, y))
        )
        return row * len(x) + column

    # Soundings that are rounded to whole metres lie on a grid too, but few have their neighbours on it.
    some = np.unique(nodes(scatter.points[:CHUNK]))
    if (np.isin(some + 1, some) & np.isin(some + len(x), some)).mean() < 0.25:
        return None
    cells = spooled(np.full(len(x), np.nan) for _ in y)
    for chunk in scatter.chunks():
        known = chunk[~np.isnan(chunk[:, 2])]
        at, group = np.unique(nodes(known), return_inverse=True)
        cells[at] = np.bincount(group, known[:, 2]) / np.bincount(group)
    table = cells.reshape(len(y), len(x))
    metadata = replace(scatter.metadata, format="gridded XYZ")
    return GridSurvey.on_nodes(metadata, x, y, lambda rows, columns: table[rows, columns], np.nan)


def _axis(seen: Array) -> Array | None:
    """Even positions that include all those `seen`, but for their rounding in print."""
    if len(seen) < 2:
        return None
    gaps = np.diff(seen)
    steps = np.rint(gaps / np.quantile(gaps, 0.5, method="lower"))
    if steps.min() < 1 or steps.sum() > _MOST_LINES:
        return None
    even = np.linspace(seen[0], seen[-1], int(steps.sum()) + 1)
    error = np.abs(even[np.r_[0, steps.cumsum()].astype(int)] - seen).max()
    return even if error <= 0.15 * (even[1] - even[0]) else None
