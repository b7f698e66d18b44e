"""The mounds of one design, with their crests above the datum, so that they serve at any tide."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from somice_torch.coast.structures.mound import Mound
from somice_torch.fields.mesh import Mesh
from somice_torch.geometry.outline import edge_lengths, enclosed_area


@dataclass(frozen=True, eq=False)
class ClippedMound(Mound):
    """A run with one clips its adjoint, since the thin flow over a crest can be chaotic."""


@dataclass(frozen=True, eq=False)
class Mounds:
    """They stand wherever the `Mesh` round vertical structures does, and share its names."""

    vertices: Tensor  # [L, 3]: x, y and the height of each corner of each crest, in float64
    counts: tuple[int, ...]  # of each mound's corners
    slope: float
    stone: float | None
    clipped: bool = False

    @classmethod
    def of(cls, crests: Sequence[Tensor], slope: float, stone: float | None) -> "Mounds":
        """From each crest's corners [M, 3], anticlockwise. There may be none."""
        vertices = torch.cat([torch.zeros(0, 3, dtype=torch.float64), *crests])
        return cls(vertices, tuple(map(len, crests)), slope, stone)

    def crests(self) -> Sequence[Tensor]:
        """Each one's corners [M, 3]."""
        return self.vertices.split(self.counts) if self.counts else ()

    def at(self, tide: float = 0.0) -> list[Mound]:
        """With their crests counted from still water at this level above the datum."""
        kind = ClippedMound if self.clipped else Mound
        return [kind(each[:, :2], each[:, 2] - tide, self.slope, self.stone) for each in self.crests()]

    def moved(self, vertices: Tensor) -> "Mounds":
        return replace(self, vertices=vertices)

    def outline_points(self) -> list[Tensor]:
        return [each[:, :2] for each in self.crests()]

    def obstacle_area(self) -> Tensor:
        """Of the crests."""
        return sum(map(enclosed_area, self.outline_points()), self.vertices.new_zeros(()))

    def obstacle_perimeter(self) -> Tensor:
        return sum((edge_lengths(each).sum() for each in self.outline_points()), self.vertices.new_zeros(()))


Layout = Mesh | Mounds  # the structures of a design: vertical ones, or mounds
