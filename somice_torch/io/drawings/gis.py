"""Shapefiles, GeoPackage, KML and DXF, through GDAL."""

import re
import warnings
from codecs import BOM_UTF8
from pathlib import Path

import numpy as np
import shapely

from somice_torch.errors import InputError
from somice_torch.io import crs as systems
from somice_torch.io.drawings.drawing import Drawing, parts_of
from somice_torch.io.drawings.georeference import UNITS
from somice_torch.io.files import foreign, head_of

# GDAL goes by a file's content, and some of its formats point to other files. So the start is checked.
FORMATS = {
    ".shp": ("shapefile", rb"\x00\x00\x27\x0a"),
    ".gpkg": ("GeoPackage", rb"SQLite format 3\x00"),
    ".kml": ("KML", rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?(<!--[^>]*>\s*)*<kml"),
    ".dxf": ("DXF", rb"(\xef\xbb\xbf)?\s*(0|999)\s*[\r\n][^<]*$"),
}
_NONE = shapely.Point(0, 0)  # in place of a feature with no shape, which is passed over like a label
_NUMBER = re.compile(rb"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_INSUNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 7: "km", 10: "yd", 14: "dm", 21: "us-ft"}
_DXF_FIELDS = "Layer", "PaperSpace", "EntityHandle"
_DXF_NOTE = re.compile(r"\n0\n\w*(?:DIMENSION|LEADER)\n5\n(\w+)")
_DXF_UNIT = re.compile(rb"^9\n\$INSUNITS\n70\n(.*)", re.MULTILINE)


def read(path: Path, layer: str | None, unit: float | None) -> Drawing:
    """A `unit`, in metres, overrules the file's."""
    form, start = FORMATS[path.suffix.lower()]
    head = head_of(path)[:1024]
    if not re.match(start, head):
        raise InputError(f"it is {foreign(head) or f'not a {form} file'}; export it again, as {form}")
    if form == "shapefile":
        _check_shapefile(path, head)
    source = _whole_dxf(path) if form == "DXF" else str(path.absolute())
    try:
        with warnings.catch_warnings(action="ignore"):
            shapes, crs = _layer(source, layer)
            parts = [part for each in shapes for part in parts_of((each or _NONE).__geo_interface__)]
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, shapely.errors.ShapelyError) as error:
        detail = ascii(" ".join(str(error).split()))[1:-1][:200]
        raise InputError(f"GDAL cannot read it as {form} ({detail}); export it again") from None
    if crs is not None and systems.parse(crs).name.lower().startswith("undefined"):
        crs = None  # GeoPackage's way to state none
    if isinstance(source, bytes) and unit is None:
        return Drawing(form, parts, crs, _dxf_unit(source), from_cad=True)
    return Drawing(form, parts, crs, unit)


def _check_shapefile(path: Path, head: bytes) -> None:
    """GDAL passes over the shapes that a cut file has lost."""
    if 2 * int.from_bytes(head[24:28], "big") > path.stat().st_size:
        raise InputError("it is cut short; copy it again")
    if not any(path.with_suffix(suffix).is_file() for suffix in (".shx", ".SHX")):
        raise InputError(f"it needs {path.stem}.shx beside it; copy the .shx and the .prj with the .shp")


def _layer(path: str | bytes, wanted: str | None) -> tuple[list[shapely.Geometry], str | None]:
    from pyogrio import list_layers, raw

    if isinstance(path, bytes):  # of a DXF, GDAL gives one layer, with the drawing's layers as a field
        metadata, _, shapes, (owners, paper, handles) = raw.read(path, columns=_DXF_FIELDS, force_2d=True)
        notes = (paper == 1) | np.isin(handles.astype(str), _DXF_NOTE.findall(path.decode("latin-1")))
        shapes = np.where(notes, _NONE, shapely.from_wkb(shapes, on_invalid="fix"))
        name = _chosen(sorted(set(owners[shapely.get_dimensions(shapes) > 0])), wanted)
        return list(shapes[owners == name]), metadata["crs"]
    names = [name for name, kind in list_layers(path) if kind and "Point" not in kind]
    metadata, _, shapes, _ = raw.read(path, layer=_chosen(names, wanted), columns=[], force_2d=True)
    return list(shapely.from_wkb(shapes, on_invalid="fix")), metadata["crs"]


def _chosen(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError("it holds no polygon and no line; draw one")
    found = [name for name in names if wanted in (None, name)]
    found = found or [name for name in names if name.lower() == str(wanted).lower()]
    if len(found) != 1:
        fault = "has several layers" if found else f"has no layer {wanted}"
        raise InputError(f"it {fault}; name one in `layer`: {', '.join(names[:30])}")
    return found[0]


def _whole_dxf(path: Path) -> bytes:
    """GDAL may never return from a cut file, and it reads a damaged number as far as its digits go."""
    lines = [
        line.strip() for line in path.read_bytes().removeprefix(BOM_UTF8).strip(b" \r\n\x1a").splitlines()
    ]
    if lines[-2:] != [b"0", b"EOF"]:
        raise InputError("it is cut short; export it again")
    for at, (code, value) in enumerate(zip(lines[::2], lines[1::2], strict=False), 1):
        if not code.removeprefix(b"-").isdigit() or (code in (b"10", b"20") and not _NUMBER.fullmatch(value)):
            raise InputError(f"it is damaged near line {2 * at}; export it again")
    header = b"0 SECTION 2 HEADER 0 ENDSEC".split() if lines[3:4] == [b"BLOCKS"] else []  # GDAL needs one
    return b"\n".join([*header, *lines, b""])


def _dxf_unit(content: bytes) -> float | None:
    """In metres, from what `_whole_dxf` returns; None for a unitless drawing."""
    found = _DXF_UNIT.search(content)
    text = found[1][:9].decode("ascii", "replace") if found else "0"
    code = int(text) if text.isdigit() else None
    if code == 0:
        return None
    if code not in _INSUNITS:
        raise InputError(
            f"its unit, $INSUNITS {text}, is none of {', '.join(UNITS)}; set `units` to the true one"
        )
    return UNITS[_INSUNITS[code]]
