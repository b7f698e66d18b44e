"""Observers of the water's surface."""

import torch
from torch import Tensor, nn

from somice_torch.dynamics import Anchored, Tables
from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.interpolation import interpolate
from somice_torch.sph.neighbours import among_nearby
from somice_torch.sph.pairs import Pairs


class Gauges(Anchored):
    """The surface [G] at fixed `points` [G, 2], in metres. Only particles near them take part."""

    points: Tensor

    def __init__(self, fluid: Fluid, points: Tensor) -> None:
        super().__init__(fluid.neighbours.margin)
        self.fluid = fluid
        self.register_buffer("points", points)

    def build(self, x: Tensor) -> Tables:
        radius, width = self.fluid.kernel.reach + self.margin, self.fluid.neighbours.width
        particles, pairs = among_nearby(self.points, x, radius, width)
        tables = {"particles": particles, **pairs}
        if (rest := self.fluid.rest) is not None:
            sites, pairs = among_nearby(torch.cat([self.points, x[particles]]), rest.sites, radius, width)
            tables |= {"sites": sites, "site_of_i": pairs["of_i"], "site_of_j": pairs["of_j"]}
        return tables

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        tables = self.tables(x)
        x, volume = x[tables["particles"]], self.fluid.volume[tables["particles"]]

        def summed(share: Tensor) -> Tensor:
            pairs = Pairs(tables["of_i"], tables["of_j"])
            return interpolate(self.fluid.kernel, self.points, x, pairs, share=share)[0].value

        if self.fluid.rest is None:
            return summed(volume)
        site_pairs = Pairs(tables["site_of_i"], tables["site_of_j"])
        ground = self.fluid.rest.under(torch.cat([self.points, x]), site_pairs, tables["sites"])
        count, scale = len(self.points), ground.scale.value
        return (summed(volume / scale[count:]) - ground.imprint.value[:count]) / scale[:count]


class Surface(nn.Module):
    """The surface at each particle [N], in metres."""

    def __init__(self, fluid: Fluid) -> None:
        super().__init__()
        self.fluid = fluid

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        return Flow(self.fluid, x, u, x.new_zeros(())).surface.value
