"""Kernels, neighbours, forces, their Jacobian blocks, and gauges."""

from somice_torch.sph.boundaries import (
    Bed,
    Outflow,
    Wall,
    outflow_height,
    smooth_max,
    smooth_min,
    wall_height,
)
from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.force import Force, Sum
from somice_torch.sph.gauges import Gauges, Surface
from somice_torch.sph.kernels import KERNELS, Kernel, make_kernel
from somice_torch.sph.pressure import Height, Tait
from somice_torch.sph.relaxation import Pin, Relaxation
from somice_torch.sph.rest import Rest, wall_scale
from somice_torch.sph.viscosity import Viscosity

__all__ = [
    "KERNELS",
    "Bed",
    "Flow",
    "Fluid",
    "Force",
    "Gauges",
    "Height",
    "Kernel",
    "Outflow",
    "Pin",
    "Relaxation",
    "Rest",
    "Sum",
    "Surface",
    "Tait",
    "Viscosity",
    "Wall",
    "make_kernel",
    "outflow_height",
    "smooth_max",
    "smooth_min",
    "wall_height",
    "wall_scale",
]
