"""Modules with look-up tables that stay valid while the particles stay near where they were."""

from torch import Tensor, nn

Tables = dict[str, Tensor]


class Anchored(nn.Module):
    """Part of a force whose tables, built at one set of positions, serve all positions near it.

    `integrate` builds them, lends them to the module for each call, and builds them anew once a particle
    has moved further than `margin`. Called on its own, the module builds them at each call.
    """

    def __init__(self, margin: float) -> None:
        super().__init__()
        self.margin = margin
        self._lent: Tables | None = None

    def build(self, x: Tensor) -> Tables:
        """Tables that hold for all positions within `margin` of x [N, 2]. They carry no gradient."""
        raise NotImplementedError

    def tables(self, x: Tensor) -> Tables:
        return self.build(x.detach()) if self._lent is None else self._lent
