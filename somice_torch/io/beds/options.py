"""What the user says of a bed, where its file is silent or wrong."""

import math
from dataclasses import dataclass

from somice_torch.errors import InputError

UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "us-ft": 1200 / 3937, "fathom": 1.8288}


@dataclass(frozen=True)
class BedOptions:
    """Each is as the file says, where it is None."""

    positive: str | None = None  # "up" for heights, "down" for depths
    units: str | None = None  # of the heights: one of UNITS
    variable: str | None = None  # the NetCDF variable, column, band or point data that holds them
    max_gap: float | None = None  # m: the widest stretch without data to interpolate across
    nodata: float | None = None  # one more value that means no data

    def __post_init__(self) -> None:
        if self.positive not in (None, "up", "down"):
            raise InputError(f"site.bed_positive must be up or down, not {self.positive!r}")
        if self.units is not None and self.units not in UNITS:
            raise InputError(f"site.bed_units must be one of {', '.join(UNITS)}, not {self.units!r}")
        if self.max_gap is not None and not 0 < self.max_gap < math.inf:
            raise InputError(f"site.bed_max_gap must be a positive length in metres, not {self.max_gap}")
