"""Linear theory behind a shoal, by Berkhoff's mild-slope equation: div(c cg grad a) + k^2 c cg a = 0."""

import numpy as np
from scipy import sparse
from scipy.interpolate import interpn
from scipy.sparse.linalg import spsolve

from experiments.validation.benchmark import Array, Field
from experiments.validation.seas.tank import wavenumber
from somice_torch.geometry.raster import Bounds

LAYER, CELLS = 1.5, 40  # the wavelengths in an absorbing layer, and the cells in a wavelength


def heights(depth: Field, bounds: Bounds, period: float, gauges: Array) -> Array:
    """H / H0 at `gauges` [G, 2], for waves that run towards +x between walls, with one depth at both ends.

    The scattered wave is found by central differences, and leaves through a perfectly matched layer.
    """
    west, south, east, north = bounds
    k0 = wavenumber(period, float(depth(np.array(west), np.array(south))))
    layer, rows = LAYER * 2 * np.pi / k0, round((north - south) * k0 * CELLS / (2 * np.pi))
    step = (north - south) / rows
    axes = np.arange(west - layer, east + layer, step), south + step * (np.arange(rows) + 0.5)
    x, y = np.meshgrid(*axes, indexing="ij")
    stretch = (1 + 3j * (np.maximum(west - x, x - east).clip(min=0) / layer) ** 2).ravel()
    along, across = (sparse.eye(n - 1, n, 1) - sparse.eye(n - 1, n) for n in x.shape)
    rises = sparse.kron(along, sparse.eye(rows)), sparse.kron(sparse.eye(len(x)), across)

    def operator(depths: Array) -> sparse.spmatrix:
        d, where = np.unique(depths.ravel(), return_inverse=True)
        d, k = d[where], np.array([wavenumber(period, each) for each in d])[where]
        speeds = (1 + 2 * k * d / np.sinh(2 * k * d)) / k**2  # c cg, but for a constant factor
        faces = zip(rises, (speeds / stretch, speeds * stretch), strict=True)
        spreading = sum(rise.T @ sparse.diags(abs(rise) @ each / 2) @ rise for rise, each in faces)
        return sparse.diags((k * step) ** 2 * speeds * stretch) - spreading

    depths = depth(x, y)
    incoming = np.exp(2j * np.arcsin(k0 * step / 2) / step * x).ravel()  # with the grid's own wavenumber
    shoal, level = operator(depths), operator(np.full_like(x, depths[0, 0]))
    total = incoming + spsolve(shoal.tocsc(), (level - shoal) @ incoming)
    return interpn(axes, np.abs(total).reshape(x.shape), gauges)
