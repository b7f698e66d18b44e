"""Remeshed SPH for a basin full of water: particles start from the sites of a lattice, and go back to them.

Waves are a small part of the depth, so the usual error of a kernel sum would drown them. The scheme is
therefore well balanced: the bed z is summed with the same kernel over the sites x0, which gives it the same
error. Where a wall cuts the kernel off, a symmetric Shepard correction S rescales it:

    eta(x) = sum_j [V_j W(x - x_j) / S(x_j) + A_j z_j W(x - x0_j) / S(x0_j)] / S(x)
    S(x)   = sum_j A_j W(x - x0_j) / S(x0_j)

A_j is the part of a site's cell that no wall covers. Still water is then exactly still over any bed, and
a level surface pushes nothing, even beside a wall.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from somice_torch.codegen.laws import Flat, Law, Point
from somice_torch.codegen.pairs import Columns, Pairs, Sums, pair_sum
from somice_torch.sph.fluid import Column, Flow, Fluid, as_time, once
from somice_torch.sph.interpolation import Sampled, kernel_sum, sample, separation
from somice_torch.sph.kernels import Kernel
from somice_torch.sph.smooth import smoothstep

FLOOR = 1e-8  # of S, which vanishes deep inside a solid. Wherever there is water it is above 0.1.
LEAST_SITES = 10  # along a side, so that its two ends are out of each other's reach
BED_CHANGE = Column("bed_change", carried=False)  # how far the bed at the site has risen, in metres
_ROUNDS = 20  # of the iteration for S, each of which at least halves its error


@dataclass(frozen=True)
class BedSum:
    """The terms of S and of the bed's sum, each with its gradient if `slopes` is set.

    Dry land above a particle's `level` counts as level with it, or a lake would slide off its own shore.
    Under water a tenth as deep as that step is high, the bed counts in full again.
    """

    kernel: Kernel
    slopes: bool = True

    def __call__(self, i: Point, j: Point) -> tuple[Tensor, ...]:
        dx, dy, w, slope = separation(self.kernel, i, j)
        bed = j.weight * torch.minimum(j.bed, i.level + 10 * j.depth)
        terms = (w, slope * dx, slope * dy) if self.slopes else (w,)
        return tuple(weight * term for weight in (j.weight, bed) for term in terms)


class LatticeFluid(Fluid):
    """One particle for each site of a grid, whose `bed` and whose share `wet` outside walls are [ny, nx].

    A particle's columns are its shift from its site, east and north, and the depth of water that it would
    make there, all in metres. `Remesh` must bring particles back while they are near their sites. They then
    keep the same neighbours for good, and no search is needed.

    A `bed` or a `wet` [B, ny, nx] is a batch of basins, whose particles follow each other in one state.
    Along a `periodic` axis, "x" or "y", the last site is next to the first. With one site along it, the flow
    is the same all along that axis.

    Water thinner than `film` metres is hardly moved. `dt` is the time step. The water feels a change of the
    bed where `movable` [ny, nx] is 1. Where it is 0, that column only keeps count of the sand. `middle` is
    x and y of the site [ny // 2, nx // 2], in metres.
    """

    _OWN = ("shift_x", "shift_y", "depth")

    bed: Tensor
    wet: Tensor
    sites: Tensor
    offsets: Tensor
    adjacent: Tensor
    weight: Tensor
    scale: Tensor
    in_reach: Tensor
    movable: Tensor | None

    def __init__(
        self,
        kernel: Kernel,
        spacing: float,
        bed: Tensor,
        wet: Tensor,
        *,
        film: float,
        dt: float,
        gravity: float = 9.81,
        backend: str = "auto",
        movable: Tensor | None = None,
        middle: tuple[float, float] = (0.0, 0.0),
        periodic: str | None = None,
    ) -> None:
        super().__init__(kernel, spacing, 1000.0, gravity, backend)
        self.shape, self.film, self.dt = torch.broadcast_tensors(bed, wet)[0].shape, film, dt
        self.period = (periodic, self.shape[-1 if periodic == "x" else -2]) if periodic else None
        self.middle = middle
        if math.prod(self.shape[:-2]) > 1 and (self.shape[-2] < LEAST_SITES or periodic == "y"):
            raise ValueError(
                f"Each basin of a batch needs {LEAST_SITES} rows and two ends, or they would mix."
            )
        if self.period and 1 < self.period[1] < LEAST_SITES:
            raise ValueError(
                f"A periodic axis needs one site or {LEAST_SITES}, or a particle would feel itself."
            )
        rows, columns = (torch.arange(count).to(bed) - count // 2 for count in self.shape[-2:])
        self.register_buffer("sites", torch.stack([self.flat(columns), self.flat(rows[:, None])]))
        self.register_buffer("bed", self.flat(bed))
        self.register_buffer("movable", None if movable is None else self.flat(movable))
        # The next ring of sites out has to close in by a quarter of a spacing to feel a particle at all.
        self.register_buffer(
            "offsets", _offsets(self.kernel.reach + 0.25, self.shape, periodic).to(bed.device)
        )
        adjacent = _offsets(1, self.shape, periodic)
        self.register_buffer("adjacent", adjacent[adjacent != 0].to(bed.device))

        wet, scale = self.flat(wet), torch.ones_like(self.bed)
        for _ in range(_ROUNDS):
            scale = torch.sqrt(scale * (self.over_sites(wet / scale) + FLOOR))
        self.register_buffer("weight", wet / scale)  # A / S
        self.register_buffer("scale", self.over_sites(self.weight) + FLOOR)  # S, exactly as particles sum it
        # A takes up the iteration's last error, a millionth, which would otherwise stir still water.
        self.register_buffer("wet", self.weight * self.scale)
        self.register_buffer("in_reach", smoothstep(self.scale / 0.05))

    @property
    def pairs(self) -> Pairs:
        return LatticePairs(self.offsets, self.offsets, self.runner(self.bed), self.period)

    @property
    def faces(self) -> Pairs:
        """Each site with the four beside it. A law for them tests `share_a_face`."""
        return LatticePairs(self.adjacent, self.adjacent, self.runner(self.bed), self.period)

    @property
    def site(self) -> Columns:
        """x and y of the sites, in spacings: whole numbers, so that no precision rounds them."""
        return dict(zip("xy", self.sites.unbind(), strict=True))

    def flat(self, values: Tensor) -> Tensor:
        """A column [N] from values on the grid, [ny, nx] for all basins or [B, ny, nx] for each."""
        return values.expand(self.shape).flatten()

    def over_sites(self, weight: Tensor) -> Tensor:
        """sum_j weight_j W(x0_i - x0_j), [N]."""
        site = self.site
        return kernel_sum(self.kernel, site, site, weight, self.pairs)

    def flow(self, x: Tensor, u: Tensor, t: Tensor | float = 0.0) -> "LatticeFlow":
        columns = self.named(x, u)
        volume = self.wet * columns["depth"]
        return LatticeFlow(
            self, columns, as_time(t, x), self.position(self.site, columns), volume, self.pairs
        )

    def position(self, site: Columns, columns: Columns) -> Columns:
        """x and y, in spacings, of the particles with these sites and columns."""
        return {axis: site[axis] + columns[f"shift_{axis}"] / self.unit for axis in "xy"}

    def pack(self, flow: Flow, rates: Columns) -> Tensor:
        if "depth" in rates:  # at most half the water may leave in a step
            rates = {**rates, "depth": torch.maximum(flow["depth"] * (-0.5 / self.dt), 1 * rates["depth"])}
        return super().pack(flow, rates)


def share_a_face(i: Point, j: Point) -> Tensor:
    """An offset also joins the two ends of a row, and the last row of one basin to the first of the next."""
    return (i.x - j.x).abs() + (i.y - j.y).abs() < 2


def _offsets(radius: float, shape: Sequence[int], periodic: str | None) -> Tensor:
    # One that wraps round the end of a row finds a site far away, for which the kernel is zero.
    (rows, columns), ring = shape[-2:], range(-int(radius), int(radius) + 1)
    steps = [(i, j) for j in ring for i in ring if i * i + j * j <= radius**2]
    if (columns if periodic == "x" else rows) == 1 and periodic:
        steps = [step for step in steps if not step["xy".index(periodic)]]
    if periodic == "x":
        steps += [(i - columns * (1 if i > 0 else -1), j) for i, j in steps if i]
    if periodic == "y":
        steps += [(i, j - rows * (1 if j > 0 else -1)) for i, j in steps if j]
    return torch.tensor(sorted({j * columns + i for i, j in steps}), dtype=torch.int32)


@dataclass(frozen=True)
class LatticePairs(Pairs):
    """With a `period`, an axis and its count of sites, a law sees the nearest image of each neighbour."""

    period: tuple[str, int] | None = None

    def sum(self, law: Flat, columns: Sequence[Tensor]) -> Sums:
        if self.period and self.period[0] in law.own and self.period[0] in law.other:
            law = replace(law, law=_NearestImage(law.law, *self.period))
        return super().sum(law, columns)


@dataclass(frozen=True)
class _NearestImage:
    """A law may use only the difference of the two positions along the axis."""

    law: Law
    axis: str
    length: int

    def __call__(self, i: Point, j: Point) -> tuple[Tensor, ...]:
        gap = getattr(i, self.axis) - getattr(j, self.axis)
        wrapped = gap - self.length * torch.where(gap.abs() > self.length / 2, gap.sign(), 0)
        setattr(i, self.axis, wrapped if self.length > 1 else torch.zeros_like(gap))
        setattr(j, self.axis, torch.zeros_like(gap))
        return self.law(i, j)


@dataclass(frozen=True)
class LatticeFlow(Flow):
    """The `Flow` in a `Simulation`. Float32 rounds a UTM northing in `points` by up to half a metre."""

    fluid: LatticeFluid

    @once
    def points(self) -> Tensor:
        """The positions [N, 2], in metres. In float32, a map's large coordinates need `points_from`."""
        return self.points_from(0.0, 0.0)

    def points_from(self, x: float, y: float) -> Tensor:
        """The positions [N, 2] in metres from this point, which is subtracted before anything is rounded."""
        parts = zip(self.position.values(), self.fluid.middle, (x, y), strict=True)
        return torch.stack([self.fluid.unit * own + (middle - origin) for own, middle, origin in parts], 1)

    @once
    def bed(self) -> Tensor:
        """At each site, as it is now."""
        fluid = self.fluid
        return fluid.bed if fluid.movable is None else fluid.bed + fluid.movable * self[BED_CHANGE.name]

    @once
    def ground(self) -> tuple[Sampled, Sampled]:
        """S, and the bed's sum, under each particle."""
        fluid, depth = self.fluid, self["depth"]
        sites = fluid.site | {"weight": fluid.weight, "bed": self.bed, "depth": depth}
        sums = pair_sum(BedSum(fluid.kernel), self.position | {"level": self.bed + depth}, sites, self.pairs)
        return Sampled(sums[0] + FLOOR, *sums[1:3]), Sampled(*sums[3:])

    @once
    def summed(self) -> Sampled:
        share = self.volume / self.ground[0].value
        return sample(self.fluid.kernel, self.position, self.position, share, self.pairs)

    @property
    def depth(self) -> Tensor:
        return self.summed.value / self.ground[0].value

    @once
    def thickness(self) -> Tensor:
        return self["depth"] + self.fluid.film

    @once
    def mobility(self) -> Tensor:
        square = self["depth"] * self["depth"]
        return self.fluid.in_reach * square / (square + self.fluid.film**2)

    @once
    def surface(self) -> Sampled:
        water, (scale, bed) = self.summed, self.ground
        height, length = (water.value + bed.value) / scale.value, scale.value * self.fluid.unit
        dx, dy = water.dx + bed.dx - height * scale.dx, water.dy + bed.dy - height * scale.dy
        return Sampled(height, dx / length, dy / length)

    def drained(self, rate: Tensor) -> Tensor:
        """The depth's change each second, where the surface is drawn to still water at this `rate` in 1/s."""
        return -rate * self.surface.value
