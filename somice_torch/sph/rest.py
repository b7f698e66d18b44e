"""Still water as the reference from which the surface is measured.

Waves are a small part of the depth, so the usual error of a kernel sum would drown them. The bed is
therefore taken to be the imprint of the particles at rest, with that same error, and the kernel is scaled
where a wall cuts it off:

    eta(x) = sum_j V_j [W(x - x_j) / S(x_j) - W(x - x0_j) / S(x0_j)] / S(x)

Still water is then exactly still over any bed, and a level surface pushes nothing, even beside a wall.
"""

from dataclasses import dataclass

import torch
from torch import Tensor

from somice_torch.dynamics import Anchored, Tables
from somice_torch.sph.interpolation import Sampled, interpolate
from somice_torch.sph.kernels import Kernel
from somice_torch.sph.neighbours import between
from somice_torch.sph.pairs import Pairs
from somice_torch.sph.search import LANES

# S vanishes deep inside a solid, where empty particles sit. In the water it is above 0.4.
FLOOR = 1e-4
_ROUNDS = 20  # each at least halves the error


@dataclass(frozen=True)
class Ground:
    """What the rest state leaves at some points."""

    scale: Sampled  # S
    imprint: Sampled  # sum_j V_j W(x - x0_j) / S(x0_j)


def wall_scale(kernel: Kernel, wet: Tensor, spacing: float) -> tuple[Tensor, Tensor]:
    """Solve S(x) = sum_j s^2 chi_j W(x - x0_j) / S(x0_j) on a lattice whose wet share chi is [ny, nx].

    Returns each site's weight in that sum, and S there, both [ny, nx].
    """
    rings = int(kernel.reach / spacing)
    offset = spacing * torch.arange(-rings, rings + 1, dtype=wet.dtype, device=wet.device)
    stencil = kernel(offset[:, None] ** 2 + offset**2)[0][None, None]

    def summed(weight: Tensor) -> Tensor:
        return FLOOR + torch.nn.functional.conv2d(weight[None], stencil, padding=rings)[0]

    scale = torch.ones_like(wet)
    for _ in range(_ROUNDS):
        scale = torch.sqrt(scale * summed(spacing**2 * wet / scale))
    weight = spacing**2 * wet / scale
    return weight, summed(weight)


class Rest(Anchored):
    """The sites x0 [N, 2] at which the particles rest, with their `weight` in S and their `share` V / S."""

    sites: Tensor
    weight: Tensor
    share: Tensor

    def __init__(
        self, kernel: Kernel, sites: Tensor, weight: Tensor, share: Tensor, skin: float, width: int = LANES
    ) -> None:
        super().__init__(margin=skin / 2)
        self.kernel, self.width = kernel, width
        self.radius = kernel.reach + self.margin  # sites stay put, so half the skin is enough
        self.register_buffer("sites", sites)
        self.register_buffer("weight", weight)
        self.register_buffer("share", share)

    def build(self, x: Tensor) -> Tables:
        return between(x, self.sites, self.radius, self.width)

    def forward(self, x: Tensor) -> Ground:
        """The ground under the particles x [N, 2]."""
        return self.under(x, Pairs(**self.tables(x)))

    def under(self, points: Tensor, pairs: Pairs, nearby: Tensor | slice = slice(None)) -> Ground:
        """The ground under any points, given their pairs with the `nearby` sites."""
        weights = {"weight": self.weight[nearby], "share": self.share[nearby]}
        scale, imprint = interpolate(self.kernel, points, self.sites[nearby], pairs, **weights)
        return Ground(Sampled(scale.value + FLOOR, scale.gradient), imprint)
