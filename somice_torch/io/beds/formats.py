"""Which format a bed is in. Its content decides, since .grd, .dat and .txt each stand for several."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from itertools import chain
from pathlib import Path

from somice_torch.errors import InputError
from somice_torch.io.beds import adcirc, esri, gdal, matrix, netcdf, xyz
from somice_torch.io.beds.grid import GridSurvey
from somice_torch.io.beds.mesh import MeshSurvey, read_point_data
from somice_torch.io.beds.scatter import PointSurvey
from somice_torch.io.beds.stream import MOST_BYTES, pieces
from somice_torch.io.beds.survey import BedOptions
from somice_torch.io.files import check_exists, foreign, head_of, reading, unpacked
from somice_torch.io.meshes import SUFFIXES as MESHES

# Each has its `metadata`, an `extent` and a typical `spacing` in the file's coordinates, all of its `values`
# a piece at a time, and a `crop` to a grid over the site. NaN stands for no data.
Survey = GridSurvey | PointSurvey | MeshSurvey

_DRAWINGS = dict.fromkeys((".dxf", ".kml", ".kmz", ".geojson", ".json"), "a drawing")
_SURVEYS = ".tif", ".tiff", ".nc", ".asc", ".grd", ".img", ".xyz", ".csv", ".14"
_ZIPPED = *_SURVEYS, *gdal.SUFFIXES, *MESHES, ".txt"


@contextmanager
def opened(path: Path, options: BedOptions) -> Iterator[Survey]:
    """Any fault, in the block too, is told with the file's name."""
    check_exists(path, "bed")
    with reading(path, "bed"), unpacked(path, _ZIPPED, MOST_BYTES) as file, _survey(file, options) as survey:
        if options.cell is not None and survey.metadata.format != "matrix":
            raise InputError(f"it is {survey.metadata.format}, which states its own positions; drop `cell`")
        yield survey


def _survey(path: Path, options: BedOptions) -> AbstractContextManager[Survey]:
    head, suffix = head_of(path), path.suffix.lower()
    if driver := gdal.driver_for(head, suffix):
        return gdal.opened(path, driver, options)
    if head.startswith(netcdf.MAGIC):
        return netcdf.opened(path, options)
    if suffix in MESHES:
        return nullcontext(read_point_data(path, options))
    if kind := foreign(head) or _DRAWINGS.get(suffix):
        raise InputError(f"it is {kind}, which is not read as a bed; convert it to GeoTIFF, NetCDF or XYZ")
    return nullcontext(_text(path, options))


def _text(path: Path, options: BedOptions) -> Survey:
    rest = pieces(path)
    first = next(rest)
    if "Cell Number =" in first[:200]:
        raise InputError("it is an FVCOM grid; give the _dep.dat file that holds its depths")
    if esri.recognizes(first):
        return esri.read(path, first, rest, options)
    if path.suffix.lower() in adcirc.SUFFIXES or adcirc.recognizes(first):
        return adcirc.read(path, chain([first], rest), first, options)
    if options.cell is not None or matrix.recognizes(first, options):
        return matrix.read(first, rest, options)
    return xyz.read(path, first, rest, options)
