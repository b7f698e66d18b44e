"""Exact solutions of the shallow-water equations without friction, in metres and seconds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from experiments.validation.benchmark import GRAVITY, Array


class Flow(NamedTuple):
    """Depth in m and velocity in m/s, each shaped like the points asked for. All are zero where it is dry."""

    depth: Array
    u: Array
    v: Array


def _wet(depth: Array, u: Array | float, v: Array | float) -> Flow:
    return Flow(np.maximum(depth, 0.0), np.where(depth > 0, u, 0.0), np.where(depth > 0, v, 0.0))


def ritter(x: Array, t: float, upstream: float) -> Flow:
    """Ritter's dam break: water `upstream` deep in x < 0, let go onto a dry, flat bed at t = 0."""
    if t == 0:
        return _wet(np.where(x < 0, upstream, 0.0), 0.0, 0.0)
    c = np.sqrt(GRAVITY * upstream)
    ray = np.clip(x / t, -c, 2 * c)
    return _wet((2 * c - ray) ** 2 / (9 * GRAVITY), 2 / 3 * (c + ray), 0.0)


class Bore(NamedTuple):
    """The level stretch behind a dam break's bore, and how fast the bore advances."""

    depth: float
    velocity: float
    speed: float


def stoker_bore(upstream: float, downstream: float) -> Bore:
    """The state that both the rarefaction and the bore lead to, between two depths at rest."""
    if not 0 < downstream < upstream:
        raise ValueError(f"need 0 < downstream < upstream, got {downstream} and {upstream}; for 0 use ritter")

    def after_rarefaction(depth: float) -> float:
        return 2 * (np.sqrt(GRAVITY * upstream) - np.sqrt(GRAVITY * depth))

    def behind_bore(depth: float) -> float:
        return (depth - downstream) * np.sqrt(GRAVITY / 2 * (1 / depth + 1 / downstream))

    depth = optimize.brentq(lambda h: after_rarefaction(h) - behind_bore(h), downstream, upstream)
    velocity = behind_bore(depth)
    return Bore(depth, velocity, depth * velocity / (depth - downstream))


def stoker(x: Array, t: float, upstream: float, downstream: float) -> Flow:
    """Stoker's dam break: as `ritter`, but onto still water `downstream` deep in x > 0."""
    bore = stoker_bore(upstream, downstream)
    fan = ritter(x, t, upstream)
    regions = [x >= bore.speed * t, fan.depth > bore.depth]
    return _wet(
        np.select(regions, [downstream, fan.depth], bore.depth),
        np.select(regions, [0.0, fan.u], bore.velocity),
        0.0,
    )


@dataclass(frozen=True)
class Bowl:
    """A paraboloid about the origin, holding still water `depth` deep at its middle and `radius` wide."""

    radius: float = 1.0
    depth: float = 0.1

    def bed(self, x: Array, y: Array) -> Array:
        """Height above still water."""
        return self.depth * ((x**2 + y**2) / self.radius**2 - 1)


@dataclass(frozen=True)
class PlanarBowl(Bowl):
    """Thacker's tilted plane: the water circles the bowl as one body, `offset` from its middle."""

    offset: float = 0.5

    @property
    def period(self) -> float:
        return 2 * np.pi * self.radius / np.sqrt(2 * GRAVITY * self.depth)

    def flow(self, x: Array, y: Array, t: float) -> Flow:
        omega = 2 * np.pi / self.period
        centre_x, centre_y = self.offset * np.cos(omega * t), self.offset * np.sin(omega * t)
        return _wet(-self.bed(x - centre_x, y - centre_y), -omega * centre_y, omega * centre_x)


@dataclass(frozen=True)
class RadialBowl(Bowl):
    """Thacker's curved surface: a mound whose shoreline starts at rest, `shoreline` from the middle."""

    shoreline: float = 0.9

    @property
    def period(self) -> float:
        return 2 * np.pi * self.radius / np.sqrt(8 * GRAVITY * self.depth)

    def flow(self, x: Array, y: Array, t: float) -> Flow:
        omega = 2 * np.pi / self.period
        swing = (self.radius**4 - self.shoreline**4) / (self.radius**4 + self.shoreline**4)
        phase = 1 - swing * np.cos(omega * t)
        # The water is the still lake, stretched evenly about the middle and thinned to keep its volume.
        stretch = np.sqrt(phase / np.sqrt(1 - swing**2))
        rate = omega * swing * np.sin(omega * t) / (2 * phase)
        return _wet(-self.bed(x / stretch, y / stretch) / stretch**2, rate * x, rate * y)


def maccamy_fuchs(x: Array, y: Array, wavenumber: float, radius: float) -> NDArray[np.complex128]:
    """MacCamy and Fuchs' linear wave around a cylinder at the origin, for points on or outside it.

    The incoming wave is exp(i k x), so one of amplitude A makes the surface Re(A * result * exp(-i omega t)),
    and abs(result) is the wave height over the incoming one. `wavenumber` is in 1/m.
    """
    ka, kr, angle = wavenumber * radius, wavenumber * np.hypot(x, y), np.arctan2(y, x)
    wave = np.exp(1j * wavenumber * x)
    # Past order ka the terms fall faster than any geometric series.
    for m in range(int(1.5 * ka) + 20):
        weight = (2 if m else 1) * 1j**m * special.jvp(m, ka) / special.h1vp(m, ka)
        wave = wave - weight * special.hankel1(m, kr) * np.cos(m * angle)
    return wave
