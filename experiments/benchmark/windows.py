"""The baseline in compiled PyTorch: the law of edge_list.py over windows of the lattice, by `torch.compile`.

A particle's neighbours are a strided view of the padded lattice, so nothing is indexed. The transpose of
that view is written as a view too, so the backward pass scatters nothing. Each step and each remap is one
compiled graph and one checkpoint.
"""

from collections.abc import Callable, Iterable
from functools import partial

import torch
from torch import Tensor
from torch.nn.functional import pad

from experiments.benchmark import edge_list
from experiments.benchmark import problem as law
from experiments.benchmark.edges import Edges, kernel
from experiments.benchmark.problem import Answer, Problem


class Window(torch.autograd.Function):
    """From [n, n] to [K, K, n, n]: the values up to `reach` sites away, with zeros beyond the lattice."""

    @staticmethod
    def forward(ctx: torch.autograd.function.FunctionCtx, values: Tensor, reach: int) -> Tensor:
        side, width = len(values), 2 * reach + 1
        row = side + 2 * reach
        return pad(values, 4 * [reach]).as_strided((width, width, side, side), (row, 1, row, 1))

    @staticmethod
    def backward(ctx: torch.autograd.function.FunctionCtx, given: Tensor) -> tuple[Tensor, None]:
        width, side = len(given), given.shape[-1]
        padded = pad(given, 4 * [width // 2])
        north, east, row, _ = padded.stride()
        strides, first = (north - row, east - 1, row, 1), (width - 1) * (row + 1)
        return padded.as_strided((width, width, side, side), strides, first).sum((0, 1)), None


def _own(side: int, column: Tensor) -> Tensor:
    return column.view(side, side)


def _around(side: int, reach: int, column: Tensor) -> Tensor:
    return Window.apply(column.view(side, side), reach)


class Windows:
    """The lists of `edges.Lists`, each as one block [K, K, n, n]."""

    def __init__(self, problem: Problem) -> None:
        def window(reach: int) -> list[Edges]:
            steps = problem.cast(torch.arange(reach, -reach - 1, -1))
            dx, dy = steps.view(1, -1, 1, 1), steps.view(-1, 1, 1, 1)
            ends = partial(_own, problem.side), partial(_around, problem.side, reach)
            return [Edges(*ends, dx, dy, kernel(dx, dy)[0])]

        self.all, self.near, self.adjacent = map(window, (int(law.REACH + law.SKIN), 2, 1))


class Water(edge_list.Water):
    neighbours = Windows

    def summed(self, terms: Callable[[Edges], Iterable[Tensor]], edges: list[Edges]) -> list[Tensor]:
        (e,) = edges
        radius = 1 if edges is self.edges.adjacent else law.REACH + law.SKIN
        listed = e.dx**2 + e.dy**2 <= radius**2
        return [(each * listed).sum((0, 1)).flatten() for each in terms(e)]

    def pairs(self, *columns: Tensor) -> list[Tensor]:
        return self.summed(lambda e: next(edge_list.between(e, *columns)), self.edges.all)


class Compiled(Water):
    over_sites, shares, step, remap = (
        torch.compile(each, fullgraph=True, dynamic=False)
        for each in (Water.over_sites, Water.shares, Water.step, Water.remap)
    )


def run(problem: Problem, gradient: bool) -> Answer:
    return edge_list.run(problem, gradient, Compiled)
