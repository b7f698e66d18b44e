"""What an optimization reports."""

from dataclasses import dataclass

from somice_torch.fields.mesh import Mesh


@dataclass(frozen=True)
class Iteration:
    """One accepted iterate. Iteration 0 is the start."""

    iteration: int
    objective: float  # J: the cost plus the penalties
    cost: float  # the cost alone
    step: float  # the outline's largest movement, in the site's units
    area: float
    perimeter: float
    quality: float  # of the worst cell; 1 is equilateral
    simulations: int  # evaluations of the cost so far
    remeshed: bool
    refused: tuple[str, ...]  # why each trial step before this one was refused


@dataclass(frozen=True)
class Result:
    mesh: Mesh  # of the iterate with the lowest J
    fresh_mesh: Mesh  # the same outlines, meshed anew
    initial: float  # J at the start
    final: float  # J on `mesh`
    remeshed: float  # J on `fresh_mesh`: the figure to trust
    history: tuple[Iteration, ...]
    reason: str  # why the run ended
    simulations: int  # in all

    @property
    def iterations(self) -> int:
        return len(self.history) - 1
