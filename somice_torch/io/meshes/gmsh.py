"""Gmsh files, as meshio needs them, and with the physical groups that it loses."""

import re
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from somice_torch.errors import InputError
from somice_torch.io.text import read_text

_MOST_TAG = 100_000_000  # meshio makes a table as long as a node's highest number

Names = dict[tuple[int, int], str]  # by dimension and number
Groups = list[dict[int, np.ndarray]]  # for each block of cells, which of them [C] each number holds


def read(path: Path, most_bytes: int) -> tuple[Any, Groups, Names]:
    from meshio.gmsh import main

    raw = path.read_bytes()
    if not re.search(rb"\$MeshFormat\s+\S+ 1 ", raw[:4000]):
        raw = re.sub(r"[ \t]*\n\s*", "\n", read_text(path, "mesh", most_bytes) + "\n").encode()
    found = re.search(rb"\$MeshFormat\s+(\S+)\s+([01])\s+(\d)", raw)
    if found is None:
        raise InputError("it has no $MeshFormat, so it is not a Gmsh mesh; export it as MSH 2.2 or 4.1")
    if b"$EndElements" not in raw or raw.count(b"\n$End") * 2 < len(
        re.findall(rb"(?m)^\$[A-Z][a-zA-Z]+\r?$", raw)
    ):
        raise InputError("it is cut short, or has no elements; export it again")
    raw, listed = _without(raw[found.start() :], b"PhysicalNames")
    names = {
        (int(dim), int(number)): name.strip().strip('"')
        for dim, number, name in re.findall(
            r"(?m)^(\d)[ \t]+(\d+)[ \t]+(.+)", listed.decode(errors="replace")
        )
    }
    layout, entities = (found[2] == b"0", int(found[3])), None
    with tempfile.TemporaryFile() as file:  # NumPy reads only from real files
        if found[1] in (b"4", b"4.1"):
            # meshio keeps only an entity's first group, and fails if some entities have none.
            raw, section = _without(raw, b"Entities")
            entities = _entities(file, section, layout)
            _check_counts(_holding(file, raw), raw, layout)
        elif found[1].startswith(b"2") and layout[0] and re.search(rb"\n\d{9,}\s", raw):
            raise InputError(f"it numbers a node or a cell above {_MOST_TAG:,}; renumber it")
        mesh = main.read_buffer(_holding(file, raw))
    return mesh, _groups(mesh, entities), names


def _without(raw: bytes, name: bytes) -> tuple[bytes, bytes]:
    """The file less one section, and what follows that section's first line."""
    found = re.search(rb"\$%b\r?\n(.*?\$End%b\r?\n)" % (name, name), raw, re.DOTALL)
    return (raw[: found.start()] + raw[found.end() :], found[1]) if found else (raw, b"")


def _holding(file: BinaryIO, raw: bytes) -> BinaryIO:
    file.seek(0)
    file.truncate()
    file.write(raw)
    file.seek(0)
    return file


def _entities(file: BinaryIO, section: bytes, layout: tuple[bool, int]) -> tuple[dict[int, list[int]], ...]:
    """For each dimension, the groups of each entity."""
    from meshio.gmsh import _gmsh41

    return _gmsh41._read_entities(_holding(file, section), *layout)[0] if section else ({}, {}, {}, {})


def _check_counts(file: BinaryIO, raw: bytes, layout: tuple[bool, int]) -> None:
    """One damaged number would make meshio fill the memory."""
    from meshio.gmsh import _gmsh41

    for section in (b"$Elements", b"$Nodes"):
        start = raw.index(b"\n", raw.index(section)) + 1
        file.seek(start)
        if np.fromfile(file, f"u{layout[1]}", 2, " " if layout[0] else "").max() > len(raw):
            raise InputError(
                f"its {section.decode()} promises more than the file could hold; export it again"
            )
    file.seek(start)
    tags = _gmsh41._read_nodes(file, *layout)[1]
    if not 0 <= tags.min() <= tags.max() < _MOST_TAG:
        raise InputError(f"it numbers its nodes outside 1 to {_MOST_TAG:,}; renumber it")


def _groups(mesh: Any, entities: tuple[dict[int, list[int]], ...] | None) -> Groups:
    if entities is None:
        physical = mesh.cell_data.get("gmsh:physical", [np.empty(0)] * len(mesh.cells))
        return [{int(n): numbers == n for n in np.unique(numbers) if n} for numbers in physical]
    return [
        {abs(int(n)): np.ones(len(owner), bool) for n in entities[block.dim].get(owner[0], [])}
        for block, owner in zip(mesh.cells, mesh.cell_data["gmsh:geometrical"], strict=True)
    ]
