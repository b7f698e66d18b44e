"""Keeps the water at a wall moving along it."""

import torch
from torch import Tensor

from somice_torch.sph.fluid import Flow
from somice_torch.sph.force import Force, Rates
from somice_torch.sph.interpolation import sample
from somice_torch.sph.lattice import LatticeFluid


class Slip(Force):
    """Damps the velocity across a wall, within a step at its back and not at all in open water.

    The surface has no slope across a wall, so nothing else slows a light particle that heads into it. Left
    alone, those feed a jet along the wall that grows without bound once waves break there.
    """

    damping: Tensor  # [3, N]: the xx, xy and yy parts of rate n n^T

    def __init__(self, fluid: LatticeFluid) -> None:
        super().__init__(fluid)
        _, nx, ny = sample(fluid.kernel, fluid.site, fluid.site, fluid.wet, fluid.pairs)
        rate = (1 - fluid.wet) ** 2 / fluid.dt / (nx * nx + ny * ny + 1e-3)  # a wall's own square is 0.2
        self.register_buffer("damping", -rate * torch.stack([nx * nx, nx * ny, ny * ny]))

    def rates(self, flow: Flow) -> Rates:
        (xx, xy, yy), (u, v) = self.damping, flow.velocity.values()
        return Rates(xx * u + xy * v, xy * u + yy * v)
