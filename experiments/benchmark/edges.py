"""The edge lists of the baseline in plain PyTorch, and the functions of an edge's length."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial import KDTree
from torch import Tensor

from experiments.benchmark import problem as law
from experiments.benchmark.problem import H, Problem

BLOCK = 2**18  # edges
End = Tensor | Callable[[Tensor], Tensor]  # the particles' indices, or what reads a column at them


def kernel(dx: Tensor, dy: Tensor) -> tuple[Tensor, Tensor]:
    """W and W'(r) / r."""
    minus_q = (torch.addcmul(dx * dx, dy, dy) * -(H**-2)).clamp(min=-(law.CUT**2))
    bell = law.NORM * (minus_q.exp() - law.TAIL)
    return torch.sub(bell, minus_q + law.CUT**2, alpha=law.NORM * law.TAIL), bell * (-2 / H**2)


def m4(distance: Tensor) -> Tensor:
    d = distance.abs()
    return torch.where(d < 1, 1 + d * d * (1.5 * d - 2.5), 0.5 * (2 - d).clamp(min=0).square() * (1 - d))


def at(end: End, *columns: Tensor) -> list[Tensor]:
    return [column.index_select(0, end) if isinstance(end, Tensor) else end(column) for column in columns]


@dataclass(frozen=True)
class Edges:
    i: End
    j: End
    dx: Tensor  # from the site j to the site or gauge i, in spacings
    dy: Tensor
    w: Tensor  # the kernel there


class Lists:
    """In blocks: `all` edges, the `half` with i < j, those `near` enough for M4', and the `adjacent` ones."""

    def __init__(self, problem: Problem) -> None:
        sites = problem.sites
        tree, own = KDTree(sites), np.arange(len(sites))
        low, high = tree.query_pairs(law.REACH + law.SKIN, output_type="ndarray").T
        keys = np.sort(np.concatenate([low, high, own]) * len(own) + np.concatenate([high, low, own]))
        i, j = np.divmod(keys, len(own))
        apart = sites[i] - sites[j]

        def blocks(i: np.ndarray, j: np.ndarray, apart: np.ndarray) -> list[Edges]:
            dx, dy = problem.cast(apart.T)
            columns = [
                *(torch.from_numpy(index).to(dx.device) for index in (i, j)),
                dx,
                dy,
                kernel(dx, dy)[0],
            ]
            size = BLOCK if dx.is_cpu else len(dx)
            return [Edges(*parts) for parts in zip(*(column.split(size) for column in columns), strict=True)]

        east, north = np.abs(apart.T)
        self.all = blocks(i, j, apart)
        self.half, self.near, self.adjacent = (
            blocks(i[kept], j[kept], apart[kept])
            for kept in (i < j, (east < 3) & (north < 3), east + north == 1)
        )


def at_gauges(problem: Problem) -> Edges:
    found = KDTree(problem.sites).query_ball_point(problem.gauge_sites, law.REACH + 0.5)
    i, j = np.repeat(np.arange(len(found)), list(map(len, found))), np.concatenate(found)
    dx, dy = problem.cast((problem.gauge_sites[i] - problem.sites[j]).T)
    return Edges(*(torch.from_numpy(index).to(dx.device) for index in (i, j)), dx, dy, kernel(dx, dy)[0])
