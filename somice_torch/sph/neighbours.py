"""Neighbour lists with a skin, which last until a particle has moved half of it."""

from torch import Tensor
from torch.nn.functional import pad

from somice_torch.dynamics import Anchored, Tables
from somice_torch.sph.pairs import Pairs
from somice_torch.sph.search import LANES, within


class Neighbours(Anchored):
    """Pairs of particles within `reach` of each other. Each particle is its own neighbour too."""

    def __init__(self, reach: float, skin: float, width: int = LANES) -> None:
        super().__init__(margin=skin / 2)
        self.radius, self.width = reach + skin, width

    def build(self, x: Tensor) -> Tables:
        return {"both": within(x, x, self.radius, self.width)}

    def forward(self, x: Tensor) -> Pairs:
        table = self.tables(x)["both"]
        return Pairs(table, table)


def between(queries: Tensor, points: Tensor, radius: float, width: int) -> Tables:
    """The fields of the `Pairs` of queries i and points j."""
    return {"of_i": within(queries, points, radius, width), "of_j": within(points, queries, radius, width)}


def among_nearby(queries: Tensor, points: Tensor, radius: float, width: int) -> tuple[Tensor, Tables]:
    """For a few queries: which points are near any of them [M], and the pairs with those points alone.

    M is padded, with points that are in no pair, so that it seldom changes.
    """
    table = within(queries, points, radius, width)
    nearby = table[table >= 0].unique().long()
    if len(nearby) == 0:
        nearby = nearby.new_zeros(1)
    pairs = between(queries, points[nearby], radius, width)
    length = 256
    while length < len(nearby):
        length *= 2
    extra = length - len(nearby)
    return pad(nearby, (0, extra)), {**pairs, "of_j": pad(pairs["of_j"], (0, 0, 0, extra), value=-1)}
