"""A bed from the values at a mesh's nodes, or from the nodes' own z."""

from pathlib import Path

import numpy as np

from somice_torch.errors import InputError
from somice_torch.io.beds import names
from somice_torch.io.beds.options import BedOptions
from somice_torch.io.beds.surface import Surface
from somice_torch.io.beds.survey import Label, blanked, sidecar_crs
from somice_torch.io.meshes import read_mesh


def read(path: Path, options: BedOptions) -> Surface:
    mesh = read_mesh(path)
    titles = list(mesh.point_data)
    if not len(mesh.triangles) or not titles:
        raise InputError("it has no cells with heights: no point data, and z = 0; give a survey as site.bed")
    index = names.vertical(titles, options.variable, "point data")
    if index is None and len(titles) > 1:
        raise InputError(f"set site.bed_variable to the bed among its point data: {', '.join(titles)}")
    name = titles[index or 0]
    points = np.column_stack([mesh.points, blanked(mesh.point_data[name], options.nodata)])
    return Surface(Label(mesh.format, sidecar_crs(path), name=name), points, mesh.triangles)
