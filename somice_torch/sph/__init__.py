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
from somice_torch.sph.easing import ease, hinge
from somice_torch.sph.exchange import Absorption, Relaxation
from somice_torch.sph.fluid import Flow, Fluid, FreeFluid
from somice_torch.sph.force import Force, Rates, Sum
from somice_torch.sph.friction import Manning
from somice_torch.sph.gauges import Gauges, LatticeCurrents, LatticeGauges, LatticeSoundings
from somice_torch.sph.kernels import KERNELS, Kernel, make_kernel
from somice_torch.sph.lattice import LatticeFluid
from somice_torch.sph.native import why_not_compiled
from somice_torch.sph.pressure import Height, Tait
from somice_torch.sph.remap import Remap
from somice_torch.sph.sediment import BedLoad, Exner, Grass, MeyerPeterMueller
from somice_torch.sph.slip import Slip
from somice_torch.sph.viscosity import Viscosity

__all__ = [
    "KERNELS",
    "Absorption",
    "Bed",
    "BedLoad",
    "Exner",
    "Flow",
    "Fluid",
    "Force",
    "FreeFluid",
    "Gauges",
    "Grass",
    "Height",
    "Kernel",
    "LatticeCurrents",
    "LatticeFluid",
    "LatticeGauges",
    "LatticeSoundings",
    "Manning",
    "MeyerPeterMueller",
    "Outflow",
    "Rates",
    "Relaxation",
    "Remap",
    "Slip",
    "Sum",
    "Tait",
    "Viscosity",
    "Wall",
    "ease",
    "hinge",
    "make_kernel",
    "outflow_height",
    "smooth_max",
    "smooth_min",
    "wall_height",
    "why_not_compiled",
]
