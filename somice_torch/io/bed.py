"""The sea bed, from a file in any known format."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from somice_torch.coast.raster import Bounds, Raster
from somice_torch.errors import InputError
from somice_torch.io import geotiff
from somice_torch.io.crs import in_metres
from somice_torch.io.files import reader_for

log = logging.getLogger(__name__)

READERS: dict[str, Callable[[Path, Bounds, str | None, str | None], Raster]] = {
    ".tif": geotiff.read_bed,
    ".tiff": geotiff.read_bed,
}


def read_bed(path: Path, bounds: Bounds, crs: str | None = None, file_crs: str | None = None) -> Raster:
    """Heights above still water, in metres, on a grid that spans `bounds` exactly.

    `crs` is the system of `bounds` and of the result; without it the file's own must be in metres.
    `file_crs` overrules what the file says of itself. Cells with no data stay NaN.
    """
    if crs is not None and not in_metres(crs):
        raise InputError(f"site.crs must be a projected system in metres, such as a UTM zone, not {crs}")
    bed = reader_for(path, READERS, "bed")(path, bounds, crs, file_crs)
    known = np.isfinite(bed.values)
    if not known.any():
        raise InputError(f"the bed {path} has no data inside site.bounds")
    if bed.values[known].min() >= 0:
        raise InputError(
            f"the bed {path} has no water inside site.bounds: its lowest point there is "
            f"{bed.values[known].min():g} m, and heights must be negative under water"
        )
    if not known.all():
        log.warning(
            "The bed has no data on %.2g %% of the site, which counts as land.", 100 * (~known).mean()
        )
    return bed
