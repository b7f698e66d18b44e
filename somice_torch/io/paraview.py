"""Particles and meshes as VTU files, which ParaView opens."""

from pathlib import Path

import meshio
import numpy as np
from numpy.typing import NDArray

from somice_torch.coast.raster import Array
from somice_torch.io.files import replacing


def write_particles(path: Path, position: Array, velocity: Array) -> None:
    cells = [("vertex", np.arange(len(position))[:, None])]
    _write(path, meshio.Mesh(_in_space(position), cells, point_data={"velocity": _in_space(velocity)}))


def write_mesh(path: Path, vertices: Array, triangles: NDArray[np.int64]) -> None:
    _write(path, meshio.Mesh(_in_space(vertices), [("triangle", triangles)]))


def _in_space(plane: Array) -> Array:
    return np.pad(np.asarray(plane, dtype=float), ((0, 0), (0, 1)))


def _write(path: Path, mesh: meshio.Mesh) -> None:
    with replacing(path) as scratch:
        mesh.write(scratch, file_format="vtu")
