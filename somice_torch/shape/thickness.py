"""A limit on how thin an obstacle may get."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from somice_torch.fields.mesh import edge_lengths


@dataclass(frozen=True)
class ThicknessLimit:
    """No neck, tip or slot is narrower than `thickness`.

    Vertices that are further apart along the outline than half a circle of that diameter must be at least
    that far apart in a straight line. The edges should be short beside the thickness.
    """

    thickness: float

    @classmethod
    def met_by(cls, outlines: Sequence[Tensor], wanted: float) -> "ThicknessLimit":
        """The limit `wanted`, or as much of it as these outlines meet."""
        while (limit := cls(wanted)).violation(outlines):
            wanted *= 0.95
        return limit

    def excess(self, outlines: Sequence[Tensor]) -> Tensor:
        return torch.cat([self._excess(outline) for outline in outlines])

    def violation(self, outlines: Sequence[Tensor]) -> str | None:
        if (self.excess(outlines) > 1e-9 * self.thickness).any():
            return f"an obstacle is thinner than {self.thickness:.3g} somewhere"
        return None

    def _excess(self, outline: Tensor) -> Tensor:
        points = (outline - outline[0]).detach()
        lengths = edge_lengths(points)
        along = lengths.cumsum(0) - lengths
        apart = (along[:, None] - along).abs()
        far = torch.minimum(apart, lengths.sum() - apart) >= math.pi / 2 * self.thickness
        nearest = torch.cdist(points, points).masked_fill(~far, math.inf).argmin(1)
        (own,) = far.any(1).nonzero(as_tuple=True)
        return self.thickness - (outline[own] - outline[nearest[own]]).norm(dim=1)
