"""Observers of the water and the bed at fixed points. Only the particles near the points take part."""

import torch
from torch import Tensor, nn

from somice_torch.dynamics import Anchored, Tables
from somice_torch.sph.fluid import FreeFluid, xy
from somice_torch.sph.interpolation import kernel_sum, mean_velocity
from somice_torch.sph.lattice import FLOOR, Ground, LatticeFluid
from somice_torch.sph.neighbours import among_nearby
from somice_torch.sph.pairs import Pairs, pair_sum


class Gauges(Anchored):
    """The water height [G] of a `FreeFluid` at `points` [G, 2], in metres."""

    points: Tensor

    def __init__(self, fluid: FreeFluid, points: Tensor) -> None:
        super().__init__(fluid.neighbours.margin)
        self.fluid = fluid
        self.register_buffer("points", points)

    def build(self, x: Tensor) -> Tables:
        radius = self.fluid.kernel.reach * self.fluid.unit + self.margin
        return dict(zip(("nearby", "of_i", "of_j"), among_nearby(self.points, x, radius), strict=True))

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        fluid, (nearby, *tables) = self.fluid, self.tables(x).values()
        at, sources = xy(self.points / fluid.unit), xy(x[nearby] / fluid.unit)
        pairs = Pairs(tables[0], tables[1], fluid.compiled)
        return kernel_sum(fluid.kernel, at, sources, fluid.volume[nearby] / fluid.unit**2, pairs)


class LatticeGauges(nn.Module):
    """The surface [G] of a `LatticeFluid` at `points` [G, 2], in metres from the lattice's first site."""

    points: Tensor

    def __init__(self, fluid: LatticeFluid, points: Tensor) -> None:
        super().__init__()
        self.fluid = fluid
        self.register_buffer("points", fluid.sites[:, 0] + (points / fluid.unit).to(fluid.sites))
        sites, radius = fluid.sites.T, fluid.kernel.reach + 0.5
        self.particles = _Nearby(self.points, sites, radius, fluid.compiled)
        self.under_particles = _Nearby(sites[self.particles.index], sites, radius, fluid.compiled)

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        fluid, near, far = self.fluid, self.particles.index, self.under_particles.index
        state, sites, bed = x[near], fluid.sites.T[near], fluid.bed[near]
        if fluid.movable is not None:
            bed = bed + fluid.movable[near] * state[:, 3]
        position, depth, at = xy(sites + state[:, :2] / fluid.unit), state[:, 2], xy(self.points)
        under = xy(fluid.sites.T[far]), fluid.weight[far], self.under_particles.pairs
        share = fluid.wet[near] * depth / (kernel_sum(fluid.kernel, position, *under) + FLOOR)

        pairs = self.particles.pairs
        water = kernel_sum(fluid.kernel, at, position, share, pairs)
        level = kernel_sum(fluid.kernel, at, position, share * (bed + depth), pairs) / (water + fluid.film)
        ground = xy(sites) | {"weight": fluid.weight[near], "bed": bed, "depth": depth}
        scale, _, _, under_gauge, _, _ = pair_sum(Ground(fluid.kernel), at | {"level": level}, ground, pairs)
        return (water + under_gauge) / (scale + FLOOR)


class LatticeCurrents(nn.Module):
    """The velocity [2, P] of a `LatticeFluid` in m/s, at `points` [P, 2] as `LatticeGauges` takes them."""

    points: Tensor

    def __init__(self, fluid: LatticeFluid, points: Tensor) -> None:
        super().__init__()
        self.fluid = fluid
        self.register_buffer("points", fluid.sites[:, 0] + (points / fluid.unit).to(fluid.sites))
        self.particles = _Nearby(self.points, fluid.sites.T, fluid.kernel.reach + 0.5, fluid.compiled)

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        fluid, near = self.fluid, self.particles.index
        state, (east, north, *_) = x[near], u[near].T.contiguous()
        particles = xy(fluid.sites.T[near] + state[:, :2] / fluid.unit)
        particles |= {"u": east, "v": north, "volume": fluid.wet[near] * state[:, 2]}
        at, pairs = xy(self.points), self.particles.pairs
        return torch.stack(mean_velocity(fluid.kernel, at, particles, pairs, fluid.film))


class LatticeSoundings(nn.Module):
    """How far the bed has risen [P] in metres, at `points` [P, 2] as `LatticeGauges` takes them.

    It is bilinear between the sites, and so exact on one.
    """

    corners: Tensor
    shares: Tensor

    def __init__(self, fluid: LatticeFluid, points: Tensor) -> None:
        super().__init__()
        (rows, columns), place = fluid.shape, points / fluid.unit
        first = place.floor().clamp(min=0).minimum(place.new_tensor([columns - 2, rows - 2]))
        (i, j), (east, north) = first.long().T, (place - first).T
        corners = j * columns + i + torch.tensor([0, 1, columns, columns + 1])[:, None]
        shares = torch.stack([b * a for b in (1 - north, north) for a in (1 - east, east)])
        self.register_buffer("corners", corners.to(fluid.bed.device))
        self.register_buffer("shares", shares.to(fluid.bed))

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        return (x[:, 3][self.corners] * self.shares).sum(0)


class _Nearby(nn.Module):
    index: Tensor
    of_i: Tensor
    of_j: Tensor

    def __init__(self, queries: Tensor, points: Tensor, radius: float, compiled: bool) -> None:
        super().__init__()
        self.compiled = compiled
        with torch.no_grad():
            for name, table in zip(
                ("index", "of_i", "of_j"), among_nearby(queries, points, radius), strict=True
            ):
                self.register_buffer(name, table)

    @property
    def pairs(self) -> Pairs:
        return Pairs(self.of_i, self.of_j, self.compiled)
