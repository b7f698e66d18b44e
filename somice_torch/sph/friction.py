"""Friction at the bed."""

import torch
from torch import Tensor

from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.force import Force, Rates, drag


class Manning(Force):
    """-g n^2 |u| u / H^(4/3), with the `roughness` n in s/m^(1/3), one for all or [N].

    It is taken implicitly over the step `dt`, so that it can stop a thin film but never turn it round.
    """

    roughness: Tensor

    def __init__(self, fluid: Fluid, roughness: Tensor, dt: float) -> None:
        super().__init__(fluid)
        self.dt = dt
        self.register_buffer("roughness", roughness)

    def rates(self, flow: Flow) -> Rates:
        u, v = flow.velocity.values()
        speed = (u * u + v * v + 1e-18).sqrt()  # the root has no derivative at rest
        rate = self.fluid.gravity * self.roughness**2 * speed * torch.exp(-4 / 3 * flow.column.log())
        return drag(flow, rate / (1 + rate * self.dt))
