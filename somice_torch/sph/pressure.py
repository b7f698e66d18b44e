"""The forces by which particles push each other apart."""

import torch
from torch import Tensor

from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.force import Force
from somice_torch.sph.interpolation import xy
from somice_torch.sph.pairs import Point, pair_sum


class Height(Force):
    """The shallow-water force, -g grad(surface)."""

    def acceleration(self, flow: Flow) -> Tensor:
        return -self.fluid.gravity * flow.surface.gradient


class Tait(Force):
    """The pressure p = B ((rho / rho0)^xi - 1) of a weakly compressible fluid, in place of `Height`.

    The acceleration is -sum_j m_j (p_i / rho_i^2 + p_j / rho_j^2) grad W_ij, which conserves momentum.
    """

    def __init__(self, fluid: Fluid, stiffness: float, exponent: float = 7.0) -> None:
        super().__init__(fluid)
        self.stiffness, self.exponent = stiffness, exponent

    def law(self, i: Point, j: Point) -> tuple[Tensor, Tensor]:
        dx, dy = i.x - j.x, i.y - j.y
        push = -j.mass * (i.load + j.load) * self.fluid.kernel(dx * dx + dy * dy)[1]
        return push * dx, push * dy

    def acceleration(self, flow: Flow) -> Tensor:
        pressure = self.stiffness * ((flow.density / self.fluid.density) ** self.exponent - 1)
        own = xy(flow.x) | {"load": pressure / flow.density**2}
        other = own | {"mass": self.fluid.density * self.fluid.volume}
        return torch.stack(pair_sum(self.law, own, other, flow.pairs), 1)
