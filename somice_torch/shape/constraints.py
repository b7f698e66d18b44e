"""Limits on the outlines, which hold at every accepted iterate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import shapely
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from somice_torch.errors import InputError
from somice_torch.fields.distance import signed_distance
from somice_torch.fields.mesh import cross, enclosed_area
from somice_torch.shape.outline import as_outline, crossing, polygon

_ROUNDING = 1e-9  # the share by which a start that is drawn on a limit may pass it


class Limit(Protocol):
    """One kind of constraint."""

    def excess(self, outlines: Sequence[Tensor]) -> Tensor:
        """Lengths [K] that must be zero or less, differentiable in the outlines."""

    def violation(self, outlines: Sequence[Tensor]) -> str | None:
        """What is wrong, if the limit does not hold."""


@dataclass(frozen=True)
class AreaLimit:
    """The obstacles together cover no more than `area`."""

    area: float

    def excess(self, outlines: Sequence[Tensor]) -> Tensor:
        total = torch.stack([enclosed_area(outline) for outline in outlines]).sum(0, keepdim=True)
        return (total - self.area) / math.sqrt(self.area)

    def violation(self, outlines: Sequence[Tensor]) -> str | None:
        total = sum(polygon(outline).area for outline in outlines)
        if total > self.area * (1 + _ROUNDING):
            return f"the obstacles' area, {total:.8g}, is over the area limit, {self.area:.8g}"
        return None


@dataclass(frozen=True)
class RegionLimit:
    """The obstacles lie in `region`, which may be concave and have holes."""

    region: shapely.Polygon | shapely.MultiPolygon
    name: str = "the allowed region"

    @cached_property
    def _rings(self) -> list[Tensor]:
        """Each has the region on its left."""
        rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(self.region)))
        loops = [torch.from_numpy(shapely.get_coordinates(ring)) for ring in rings]
        return [loop[(loop != loop.roll(-1, 0)).any(1)] for loop in loops]

    def excess(self, outlines: Sequence[Tensor]) -> Tensor:
        points = torch.cat(list(outlines))
        distances = torch.stack([signed_distance(points, [ring]) for ring in self._rings])
        nearest = distances.abs().argmin(0)
        side = torch.stack([enclosed_area(ring).sign() for ring in self._rings])
        outside = side[nearest] * distances.gather(0, nearest[None])[0]
        # An edge can cut a corner that juts into the region, while both of its ends stay inside.
        jutting = [ring[cross(ring - ring.roll(1, 0), ring.roll(-1, 0) - ring) < 0] for ring in self._rings]
        return torch.cat([outside, -signed_distance(torch.cat(jutting), outlines)])

    def violation(self, outlines: Sequence[Tensor]) -> str | None:
        for number, shape in enumerate(map(polygon, outlines), 1):
            if shape.difference(self.region).area > _ROUNDING * shape.area:
                return f"outline {number} reaches outside {self.name}"
        return None


@dataclass(frozen=True)
class Constraints:
    region: shapely.Polygon | shapely.MultiPolygon | None = None  # where obstacles may stand
    area_limit: float | None = None  # on all of them together
    thickness: float | None = None  # the descent makes none thinner than this, or than it is at the start

    def __post_init__(self) -> None:
        region = self.region
        polygonal = isinstance(region, shapely.Polygon | shapely.MultiPolygon)
        if region is not None and not (polygonal and region.is_valid and region.area > 0):
            raise InputError("The allowed region must be a polygon with an area, that does not cross itself.")
        if self.area_limit is not None and not 0 < self.area_limit < math.inf:
            raise InputError(f"The area limit must be positive; it is {self.area_limit}.")

    def limits(self) -> list[Limit]:
        limits: list[Limit] = []
        if self.region is not None:
            limits.append(RegionLimit(self.region))
        if self.area_limit is not None:
            limits.append(AreaLimit(self.area_limit))
        return limits

    def check(self, outlines: Sequence[Tensor | ArrayLike]) -> None:
        """Raise `InputError` unless the outlines are simple loops that meet every constraint."""
        loops = [as_outline(outline) for outline in outlines]
        if fault := crossing(loops):
            raise InputError(
                f"Cannot use the obstacles: {fault}. Draw each as one simple loop, clear of the rest."
            )
        if faults := [fault for limit in self.limits() if (fault := limit.violation(loops))]:
            raise InputError(f"At the start, {', and '.join(faults)}. Change the obstacle or the constraint.")
