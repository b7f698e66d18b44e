"""Opening files: a reader names what is wrong, and a writer leaves the old file or the whole new one."""

import csv
import io
import os
import re
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from somice_torch.errors import InputError

Reader = TypeVar("Reader")

# How the files start that users give to a reader of another format.
_STARTS = {
    "a workbook": rb"PK\x03\x04.*(xl/|Content_Types|opendocument)|\xd0\xcf\x11\xe0",
    "a zip archive": rb"PK\x03\x04", "an archive": rb"7z\xbc\xaf|Rar!|BZh\d|\xfd7zXZ|.{257}ustar",
    "a NetCDF or HDF5 file": rb"CDF[\x01\x02\x05]|\x89HDF", "a GRIB file": rb"GRIB.{3}[\x01\x02]",
    "a MATLAB file": rb"MATLAB \d", "a NumPy array": rb"\x93NUMPY", "a Parquet file": rb"PAR1",
    "a MIKE dfs file": rb"DHI_DFS", "a MIKE mesh": rb"(\d+\s+){1,3}(UTM-\d|LONG/LAT|NON-UTM|PROJCS|GEOGCS)",
    "a TELEMAC Selafin file": rb"\0\0\0P|P\0\0\0.{80}P\0", "a Delft3D grid": rb".*\n ?ETA= +1 ",
    "a LAS point cloud": rb"LASF", "an AutoCAD DWG or binary DXF file": rb"AC10\d\d\0|AutoCAD Binary",
    "a shapefile": rb"\0\0\x27\x0a", "a GeoPackage or SQLite file": rb"SQLite format", "a PDF": rb"%PDF",
    "an image": rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*", "a LandXML file": rb".*<LandXML",
    "a web page": rb"(?i)\s*<(!doctype html|html)", "a Git LFS pointer": rb"version https://git-lfs",
    "a GPX file": rb".*<gpx\s", "an OpenStreetMap XML file": rb".*<osm[\s>]",
}  # fmt: skip


def foreign(head: bytes) -> str | None:
    """What a file that starts so is, as in "a GRIB file". None if it may be a text table, gzipped or not."""
    head = head[:2000]
    named = (name for name, start in _STARTS.items() if re.match(start, head, re.DOTALL))
    strays = len(re.findall(rb"[\x01-\x08\x0e-\x19]", head))
    binary = strays > 2 + len(head) / 50 and not head.startswith((b"\x1f\x8b", b"\xff\xfe", b"\xfe\xff"))
    return next(named, "a binary file in no known format" if binary else None)


def head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(2000)


@contextmanager
def unpacked(path: Path, suffixes: Sequence[str], most_bytes: int, name: str | None = None) -> Iterator[Path]:
    """The file itself, or a zip archive's one file with the first of the `suffixes`, with its sidecars."""
    if path.suffix.lower() not in (".zip", ".kmz"):
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        try:
            with zipfile.ZipFile(path) as archive:
                held = {Path(each.filename): each for each in archive.infolist()}
                seen = [each for each in held if not each.name.startswith(".")]  # macOS adds ._ files
                kinds = ([each for each in seen if each.suffix.lower() == suffix] for suffix in suffixes)
                found = next(filter(None, kinds), [])
                found = [each for each in found if each.stem.lower() == str(name).lower()] or found
                if len(found) != 1:
                    listed = ", ".join(each.name for each in (found or seen)[:12]) or "nothing"
                    raise InputError(f"it is an archive of {listed}; unpack it, and give one file")
                kept = [held[each] for each in seen if each.with_suffix("") == found[0].with_suffix("")]
                if sum(each.file_size for each in kept) > most_bytes:
                    raise InputError(f"it unpacks to over {most_bytes / 1e6:g} MB; give a part of it")
                files = {each.filename: Path(archive.extract(each, folder)) for each in kept}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, UnicodeError):
            raise InputError("it is no zip archive, or is damaged or encrypted; fetch it again") from None
        yield files[held[found[0]].filename]


def check_exists(path: Path, what: str) -> None:
    if not os.path.isfile(path):
        raise InputError(f"the {what} {path} {'is not a file' if os.path.exists(path) else 'does not exist'}")


def check_size(path: Path, what: str, most_bytes: int) -> None:
    check_exists(path, what)
    if path.stat().st_size > most_bytes:
        raise too_large(path, what, most_bytes)


def too_large(path: Path, what: str, most_bytes: int) -> InputError:
    return InputError(
        f"the {what} {path} is over {most_bytes / 1e6:g} MB; export only the part that you need"
    )


def reader_for(path: Path, readers: Mapping[str, Reader], what: str) -> Reader:
    """The reader for an existing file's suffix. `what` names the file's role in messages."""
    check_exists(path, what)
    if path.suffix.lower() not in readers:
        delft = path.suffix.lower() in (".ldb", ".pol", ".pli", ".pliz")
        kind = foreign(head_of(path)) or ("a Delft3D polyline file" if delft else "in no known format")
        raise InputError(f"the {what} {path} is {kind}; convert it to one of {', '.join(readers)}")
    return readers[path.suffix.lower()]


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Any fault in the block is told with the file's name, once. A bed may be read as a mesh."""
    try:
        yield
    except OSError as error:
        raise InputError(f"the {what} {path} cannot be read: {error.strerror or error}") from None
    except InputError as error:
        if any(f"the {role} {path}" in str(error) for role in (what, "mesh")):
            raise
        raise InputError(f"the {what} {path} cannot be used: {error}") from None


def other_format(subject: object, stated: object, known: int) -> InputError:
    return InputError(
        f"{subject} has format {stated!r}, and this version reads format {known}; use the version of "
        "somice-torch that wrote it"
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once the block has ended well."""
    scratch = path.with_name(f".{path.stem}.part{path.suffix}")
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        # A file name that is not valid Unicode may be quoted in the text.
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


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
