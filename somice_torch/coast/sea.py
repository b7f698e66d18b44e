"""The layers outside the open sides, which bring the waves in and take up those that leave."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from somice_torch.coast.grid import Grid
from somice_torch.coast.raster import Array
from somice_torch.coast.site import OUTWARD, Site
from somice_torch.coast.waves import Waves
from somice_torch.errors import InputError

_WAVELENGTHS = 1.8  # a layer's width; with 1.2, a tenth of a wave at 45 degrees comes back
_WIDTHS = 24, 80  # its limits in spacings; a thinner layer is stiffer than the time step allows
_FADING = 6.0  # e-foldings of a wave that crosses the layer once, so the wall behind it is not felt
_SAMPLES = 4  # of the incoming surface, for each time step


def layer_width(site: Site, waves: Waves | None, spacing: float, gravity: float) -> float:
    """In metres, and a whole number of spacings."""
    depth = max((site.depth_along(name).max() for name in site.open_sides), default=0.0)
    wavelength = math.inf if waves is None else waves.period * math.sqrt(gravity * depth)
    return spacing * round(float(np.clip(_WAVELENGTHS * wavelength / spacing, *_WIDTHS)))


def relaxation_rate(site: Site, grid: Grid, layer: float, gravity: float) -> Tensor:
    """[ny, nx] in 1/s: zero inside the site, and growing smoothly outwards.

    It fades into the walls, where `sph.Slip` already damps as much as one step can.
    """
    outside = grid.points - site.clamp(grid.points)
    inside_layer = np.max([outside @ OUTWARD[name] for name in site.open_sides], axis=0).clip(0, layer)
    speed = (gravity * -grid.bed.clamp(max=0)).sqrt()
    return 3 * _FADING * speed / layer * torch.from_numpy(inside_layer / layer) ** 2 * grid.wet


def heading(direction: float) -> Array:
    """The unit vector, east and north, along which waves from `direction` travel."""
    return -np.array([math.sin(math.radians(direction)), math.cos(math.radians(direction))])


def facing_sides(site: Site, towards: Array) -> list[str]:
    """The open sides through which waves with this heading come in, the squarest first."""
    squareness = {name: -towards @ OUTWARD[name] for name in site.open_sides}
    return sorted(
        (name for name in squareness if squareness[name] > 1e-9), key=lambda name: -squareness[name]
    )


def entry_side(site: Site, waves: Waves) -> str:
    """The open side that faces the waves most squarely."""
    sides = facing_sides(site, np.mean([heading(direction) for direction in waves.directions], axis=0))
    if not sides:
        raise InputError(
            f"Waves from {np.median(waves.directions):g} degrees enter by none of the open sides "
            f"({', '.join(site.open_sides) or 'there is none'}). Change waves.direction or site.open_sides."
        )
    return sides[0]


@dataclass(frozen=True)
class Rays:
    """One train as a linear long wave, on the grid. Time zero is when its front first reaches the site."""

    delay: Array  # [ny, nx], in seconds
    gain: Array  # [3, ny, nx]: the surface, u and v for each metre of its height at the entry side


def trace_rays(site: Site, grid: Grid, direction: float, crest: float, gravity: float) -> Rays:
    """One train from the side that faces it most squarely, and from the next where land blocks that one."""
    rays = Rays(np.zeros(grid.bed.shape), np.zeros((3, *grid.bed.shape)))
    for side in facing_sides(site, heading(direction)):
        other = _from_side(site, grid, side, direction, max(crest, 1e-12), gravity)
        reached = rays.gain[0] > 0
        rays = Rays(np.where(reached, rays.delay, other.delay), np.where(reached, rays.gain, other.gain))
    return rays


def _from_side(site: Site, grid: Grid, side: str, direction: float, crest: float, gravity: float) -> Rays:
    """Carries a train from the entry `side` along each line of the grid, by the laws of Snell and Green.

    Layers beside the site then hold the wave as it would pass there, and do not eat into it.
    """
    inward, towards = -np.array(OUTWARD[side]), heading(direction)
    sideways = np.abs(inward[::-1])

    def turned(values: Array) -> Array:  # rows run inwards from the entry side
        return (values.T if inward[0] else values)[:: inward.sum()]

    def turned_back(values: Array) -> Array:
        return values[:: inward.sum()].T if inward[0] else values[:: inward.sum()]

    depth = turned(-grid.bed.numpy())
    at_sea = np.cumprod((depth > 0) & (turned(grid.to_coast.numpy()) >= -grid.spacing), axis=0) > 0
    speed = np.sqrt(gravity * np.where(at_sea, depth, depth.max()))
    along = towards @ sideways / math.sqrt(gravity * site.depth_along(side).mean())  # slowness, by Snell
    across = np.sqrt(np.maximum(speed**-2 - along**2, (0.05 / speed) ** 2))

    edge = site.bounds[list(OUTWARD).index(side)] * inward.sum()
    travel = grid.spacing * (np.cumsum(across, axis=0) - across / 2)
    travel += across[0] * (turned(grid.points @ inward)[0] - grid.spacing / 2 - edge)
    first = min(along * (np.reshape(site.bounds, (2, 2)) @ sideways))
    delay = travel + along * turned(grid.points @ sideways) - first

    flux = speed**2 * across
    height = np.minimum(np.sqrt(flux[0] / flux), np.maximum(0.4 * depth / crest, 1)) * at_sea  # or it breaks
    velocity = [gravity * height * (across * inward[i] + along * sideways[i]) for i in range(2)]
    return Rays(turned_back(delay), np.stack([turned_back(part) for part in (height, *velocity)]))


class Incoming(nn.Module):
    """Maps the time to the incoming surface, u and v at each site [3, N]. They are zero outside the layers.

    The velocity is that of half a step earlier, as the symplectic Euler's own is.
    """

    sites: Tensor
    delay: Tensor
    gain: Tensor
    samples: Tensor

    def __init__(self, waves: Waves, rays: list[Rays], in_layer: Tensor, dt: float, duration: float) -> None:
        super().__init__()
        (sites,) = in_layer.flatten().nonzero(as_tuple=True)
        delay = torch.from_numpy(np.stack([ray.delay.ravel() for ray in rays]))[:, sites]
        gain = torch.from_numpy(np.stack([ray.gain.reshape(3, -1) for ray in rays], 1))[..., sites]
        self.count, self.interval = in_layer.numel(), dt / _SAMPLES
        self.start = float(torch.where(gain[0] > 0, delay, 0).min())  # when the first front enters a layer
        ages = self.interval * np.arange(-1, math.ceil((duration - self.start) / self.interval) + 2)
        self.register_buffer("sites", sites)
        self.register_buffer("delay", delay / self.interval)  # [trains, sites in the layers]
        self.register_buffer("gain", gain)
        self.register_buffer("samples", torch.from_numpy(waves.surface(ages.astype(float))))

    def forward(self, t: Tensor) -> Tensor:
        place = t / self.interval + 1 - self.delay
        surface, earlier = self._height(place), self._height(place - _SAMPLES / 2)
        values = (self.gain * torch.stack([surface, earlier, earlier])).sum(1)
        return values.new_zeros(3, self.count).index_copy(1, self.sites, values)

    def _height(self, place: Tensor) -> Tensor:
        place = place.clamp(0, self.samples.shape[1] - 2)
        before = place.long()
        return torch.lerp(self.samples.gather(1, before), self.samples.gather(1, before + 1), place - before)


class Calm(nn.Module):
    """`Incoming`, where no waves come."""

    start = 0.0

    def forward(self, t: Tensor) -> Tensor:
        return t.new_zeros(3, 1)
