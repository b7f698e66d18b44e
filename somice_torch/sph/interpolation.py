"""The kernel sum on which SPH rests, with its gradient."""

from dataclasses import dataclass

import torch
from torch import Tensor

from somice_torch.sph.kernels import Kernel
from somice_torch.sph.pairs import Columns, Pairs, Point, pair_sum


@dataclass(frozen=True)
class Sampled:
    """A scalar field at some points."""

    value: Tensor  # [P]
    gradient: Tensor  # [P, 2]

    def __sub__(self, other: "Sampled") -> "Sampled":
        return Sampled(self.value - other.value, self.gradient - other.gradient)

    def __truediv__(self, other: "Sampled") -> "Sampled":
        ratio = self.value / other.value
        return Sampled(ratio, (self.gradient - ratio[:, None] * other.gradient) / other.value[:, None])


def xy(x: Tensor) -> Columns:
    return dict(zip("xy", x.unbind(1), strict=True))


def interpolate(
    kernel: Kernel, at: Tensor, sources: Tensor, pairs: Pairs, **weights: Tensor
) -> list[Sampled]:
    """sum_j weight_j W(x - source_j) at the points x [P, 2], for each of the weights [J]."""

    def law(i: Point, j: Point) -> tuple[Tensor, ...]:
        dx, dy = i.x - j.x, i.y - j.y
        w, slope = kernel(dx * dx + dy * dy)
        return tuple(getattr(j, name) * term for name in weights for term in (w, slope * dx, slope * dy))

    sums = pair_sum(law, xy(at), xy(sources) | weights, pairs)
    return [Sampled(sums[n], torch.stack(sums[n + 1 : n + 3], 1)) for n in range(0, len(sums), 3)]
