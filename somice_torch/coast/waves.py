"""The waves that arrive from the open sea."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from somice_torch.sph.boundaries import ease


@dataclass(frozen=True)
class Regular:
    """A sine wave that grows to its full height over its first period."""

    amplitude: float  # m
    period: float  # s
    direction: float = 0.0  # where it comes from, in degrees clockwise from north

    @property
    def heading(self) -> tuple[float, float]:
        """The unit vector, east and north, along which it travels."""
        angle = math.radians(self.direction)
        return -math.sin(angle), -math.cos(angle)

    def surface(self, age: Tensor) -> Tensor:
        """The height in metres, `age` seconds after its front has passed."""
        return self.amplitude * ease(age / self.period) * torch.sin(2 * math.pi / self.period * age)
