"""The layers outside the open sides, which bring the waves in and take up those that leave."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from somice_torch.coast.lattice import Lattice
from somice_torch.coast.site import OUTWARD, Site
from somice_torch.coast.waves import Regular
from somice_torch.errors import InputError

LAYER = 1.5  # a layer's width, in wavelengths
# The relaxation rate at its far end, in radians for each wave period's worth. A flume's open end then
# reflects least: a weaker layer lets its far wall be felt, and a stronger one is itself a wall.
_STRENGTH = 4.0


def layer_width(site: Site, waves: Regular, gravity: float) -> float:
    """In metres, for the longest wave along any open side."""
    corners = [np.reshape(site.side(name).bounds, (2, 2)) for name in site.open_sides]
    depth = max((np.nanmax(site.depth(np.linspace(*ends, 512))) for ends in corners), default=0.0)
    return LAYER * waves.period * math.sqrt(gravity * depth)


def relaxation_rate(site: Site, lattice: Lattice, waves: Regular, layer: float) -> Tensor:
    """[N] in 1/s: zero inside the site, and growing smoothly outwards."""
    outside = lattice.points - torch.from_numpy(site.clamp(lattice.points.numpy()))
    return _STRENGTH * 2 * math.pi / waves.period * (outside.abs().amax(1) / layer) ** 2


class Incoming(nn.Module):
    """The incoming wave's velocity at each particle's site [N, 2], as a function of time.

    Time zero is when its front first reaches an open side. It is a linear long wave, u = eta sqrt(g / d).
    """

    delay: Tensor
    velocity: Tensor

    def __init__(self, site: Site, lattice: Lattice, waves: Regular, gravity: float) -> None:
        super().__init__()
        heading = torch.tensor(waves.heading, dtype=torch.float64)
        edge = torch.from_numpy(site.clamp(lattice.points.numpy()))
        outside = lattice.points - edge
        if not any(heading @ heading.new_tensor(OUTWARD[name]) < -1e-9 for name in site.open_sides):
            raise InputError(
                f"Waves from {waves.direction:g} degrees enter by none of the open sides "
                f"({', '.join(site.open_sides) or 'there is none'}). Change waves.direction or site.open_sides."
            )
        facing = (outside * heading < -1e-9 * lattice.spacing).any(1)
        speed = (gravity * lattice.depth).sqrt()
        # The front sweeps along the edge at one speed, and crosses the layer at the local one.
        along = edge @ heading
        delay = (along - along[facing].min()) / speed[facing].mean() + outside @ heading / speed
        self.waves = waves
        self.start = float(delay[facing].min())  # s, negative: when the front enters the layer
        self.register_buffer("delay", delay)
        self.register_buffer("velocity", (facing * gravity / speed)[:, None] * heading)

    def forward(self, t: Tensor) -> Tensor:
        return self.waves.surface(t - self.delay)[:, None] * self.velocity
