"""NDBC's spectra, from its archive or in real time."""

import re

import numpy as np

from somice_torch.errors import InputError
from somice_torch.io.records.samples import RecordOptions, Samples, TimeAxis
from somice_torch.io.records.times import read_times
from somice_torch.io.text import Table
from somice_torch.io.text.cells import readings

_SATURATED = 5e-4  # m²/Hz at 1 Hz: Phillips's limit to a spectrum's tail, which falls as f⁻⁵


def read(table: Table, options: RecordOptions) -> tuple[TimeAxis, Samples] | None:
    """Hm0 = 4 √m0, and the period of the highest density."""
    free = [at for at in table.numeric if readings(table.names[at])]
    if paired := re.search(r"(\w+)_1\W+freq_1", " ".join(table.titles).lower()):
        # The real-time files follow each density with its frequency in brackets, which reads as negative.
        pairs = table.values[:, 5 + (len(table.names) + 1) % 2 :]
        frequency, density = np.abs(pairs[:, 1::2]), pairs[:, ::2]
    else:
        frequency = np.array([min(readings(table.names[at]).values()) for at in free])
        density = table.values[:, free]
    rising = density.shape[1] > 2 and (np.diff(frequency, prepend=0, append=5) > 0).all()  # from 0 to 5 Hz
    if not rising or not (axis := read_times(table, options)) or not axis.dated:
        return None
    density = np.where((density >= 0) & (density != 999) & (density < 9999), density, np.nan)
    frequency, known = np.broadcast_to(frequency, density.shape), density[~np.isnan(density)]
    # The archive's files of r1, r2, alpha1 and alpha2 have the same header. They do not fall off with f.
    flat = (density * frequency**5 > 10 * _SATURATED)[:, -3:].any(axis=1).mean() > 0.25
    if (paired and paired[1] != "spec") or (flat and ((known % 1 == 0).all() or known.max() <= 1)):
        raise InputError(
            "it holds NDBC's directional coefficients (swr1, swr2, swdir or swdir2), and no wave heights; "
            "use the station's swden or stdmet file"
        )
    height = 4 * np.sqrt(np.trapezoid(density, frequency))
    peak = np.take_along_axis(frequency, np.nan_to_num(density).argmax(axis=1)[:, None], axis=1)[:, 0]
    return axis, Samples("spectra", f"{density.shape[1]} frequencies", "m²/Hz", height, 1 / peak)
