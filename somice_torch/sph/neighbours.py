"""Neighbour lists with a skin, which last until a particle has moved half of it."""

from torch import Tensor

from somice_torch.dynamics import Anchored, Tables
from somice_torch.sph.search import within


class Neighbours(Anchored):
    """The table [N, K] of particles within `reach` of each other. Each is its own neighbour too."""

    def __init__(self, reach: float, skin: float) -> None:
        super().__init__(margin=skin / 2)
        self.radius = reach + skin

    def build(self, x: Tensor) -> Tables:
        return {"both": within(x, x, self.radius)}

    def forward(self, x: Tensor) -> Tensor:
        return self.tables(x)["both"]


def among_nearby(queries: Tensor, points: Tensor, radius: float) -> tuple[Tensor, Tensor, Tensor]:
    """For a few queries: which points are near any of them [M], and both tables of their pairs with those."""
    table = within(queries, points, radius)
    nearby = table[table >= 0].unique().long()
    nearby = nearby if len(nearby) else nearby.new_zeros(1)
    return nearby, within(queries, points[nearby], radius), within(points[nearby], queries, radius)
