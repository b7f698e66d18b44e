"""A time series of the sea's surface, from a file in any known format."""

import logging
from collections.abc import Callable
from pathlib import Path

import numpy as np

from somice_torch.coast.raster import Array
from somice_torch.errors import InputError
from somice_torch.io import series
from somice_torch.io.files import reader_for

log = logging.getLogger(__name__)

READERS: dict[str, Callable[[Path], tuple[Array, Array]]] = dict.fromkeys(
    (".csv", ".tsv", ".txt", ".dat"), series.read_series
)
_GAP = 2.5  # in the record's usual intervals


def read_record(path: Path) -> tuple[Array, Array]:
    """Rising times [T] in seconds from the first, and the surface [T] in metres. Gaps are left out."""
    time, height = reader_for(path, READERS, "wave record")(path)
    valid = np.isfinite(height)
    time, height = time[valid], height[valid]
    steps = np.diff(time)
    if (steps < 0).any() and (steps > 0).any():
        raise InputError(
            f"the times in the wave record {path} go back and forth; put time in the first column, in order"
        )
    time, first = np.unique(time, return_index=True)
    if len(time) < 2:
        raise InputError(f"the wave record {path} has fewer than two valid samples")
    steps = np.diff(time)
    if missing := int((~valid).sum()):
        log.warning("The wave record has no value at %d of its %d times.", missing, len(valid))
    if steps.max() > _GAP * np.median(steps):
        log.warning("Straight lines bridge the wave record's gaps. The longest is %.3g s.", steps.max())
    if repeated := len(height) - len(time):
        log.warning("The wave record repeats a time in %d rows, which are passed over.", repeated)
    return time - time[0], height[first]
