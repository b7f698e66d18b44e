"""What the optimizer adds to the cost, and how it steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from torch import Tensor

from somice_torch.errors import InputError

METHODS = ("gradient", "lbfgs")


class Obstacles(Protocol):
    def obstacle_area(self) -> Tensor: ...

    def obstacle_perimeter(self) -> Tensor: ...


@dataclass(frozen=True)
class Penalties:
    """The paper's J_2 and J_3, eqs. (33) and (34)."""

    volume: float = 0.0  # nu_1, for each unit of the obstacles' area
    perimeter: float = 0.0  # nu_2, for each unit of their outlines' length

    def __post_init__(self) -> None:
        if not (0 <= self.volume < math.inf and 0 <= self.perimeter < math.inf):
            raise InputError(
                f"Penalties must be zero or more; volume is {self.volume}, perimeter is {self.perimeter}."
            )

    def __call__(self, mesh: Obstacles) -> Tensor:
        return self.volume * mesh.obstacle_area() + self.perimeter * mesh.obstacle_perimeter()


@dataclass(frozen=True)
class Descent:
    """Gradient descent or L-BFGS, in the elasticity metric.

    A step is the largest movement of an outline's vertex. Steps and other lengths are given as shares of the
    starting obstacle's radius, that of a circle of the same area, so the defaults suit a site of any size.

    A rejected step is halved, and one that is accepted at the first try makes the next 1.5 times as long.
    With `samples`, `momentum` or L-BFGS, a failed line search is repeated once along a fresh direction. No
    rule reads a clock, so every process of a distributed run ends alike. A zero derivative also ends a run.

    L-BFGS takes the outlines' elastic compliance as its first inverse Hessian, and minimizes its model under
    the linearized constraints within a trust region. It skips a pair that shows no positive curvature, and
    interpolates its pairs onto resampled outlines.
    """

    iterations: int = 30  # the most steps
    first_step: float = 0.25  # the step that is tried first
    largest_step: float = 0.5  # no step is longer
    smallest_step: float = 0.005  # the run ends when not even this step lowers J
    mu_min: float = 10.0  # Lame's mu on the fixed boundary
    mu_max: float = 100.0  # Lame's mu on the outlines
    remesh_quality: float = 0.3  # mesh again when the worst cell falls below this
    interior_gradient: bool = False  # also follow the derivative by vertices off the outlines

    # For rugged costs:
    smoothing: float = 0.0  # damp movements of the outline that vary over less than this length
    momentum: float = 0.0  # the share of the last direction that the next one keeps
    rise: float = 0.0  # accept a step that raises J by up to this share; the best iterate is returned
    samples: int = 0  # average the gradient with those of this many jittered shapes
    jitter: float = 0.1  # how far those shapes are moved
    seed: int = 0  # of the jitter

    method: str = "gradient"  # the paper's; "lbfgs" ignores `momentum`, `samples` and `interior_gradient`
    memory: int = 8  # how many steps L-BFGS remembers

    target: float | None = None  # end when J is this or less
    tolerance: float = 0.0  # end when `patience` iterations lowered the best J by less than this share
    patience: int = 5  # see `tolerance`
    max_simulations: int | None = None  # the most evaluations, with the one on the fresh mesh

    def __post_init__(self) -> None:
        rules = {
            "iterations >= 0": self.iterations >= 0,
            "0 < smallest_step <= first_step <= largest_step": (
                0 < self.smallest_step <= self.first_step <= self.largest_step < math.inf
            ),
            "0 < mu_min <= mu_max": 0 < self.mu_min <= self.mu_max < math.inf,
            "0 <= remesh_quality < 1": 0 <= self.remesh_quality < 1,
            "0 <= momentum < 1": 0 <= self.momentum < 1,
            "smoothing >= 0": 0 <= self.smoothing < math.inf,
            "rise >= 0": 0 <= self.rise < math.inf,
            "samples >= 0": self.samples >= 0,
            "jitter > 0": 0 < self.jitter < math.inf,
            "seed >= 0": self.seed >= 0,
            f"method is one of {', '.join(METHODS)}": self.method in METHODS,
            "memory >= 1": self.memory >= 1,
            "target is finite": self.target is None or math.isfinite(self.target),
            "0 <= tolerance < 1": 0 <= self.tolerance < 1,
            "patience >= 1": self.patience >= 1,
            "max_simulations >= 2": self.max_simulations is None or self.max_simulations >= 2,
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            text = ", and ".join(broken)
            given = ", ".join(
                f"`{name}`={value!r}" for name, value in vars(self).items() if name in text.split()
            )
            raise InputError(f"The optimizer's settings must satisfy {text}. Given: {given}.")


def reason_to_end(descent: Descent, values: Sequence[float]) -> str | None:
    """Given J at the start and after each iteration."""
    if descent.target is not None and min(values) <= descent.target:
        return f"J reached the target of {descent.target:.6g}"
    earlier = values[: -descent.patience]
    if earlier and min(earlier) - min(values) < descent.tolerance * abs(min(earlier)):
        return f"J fell by less than {100 * descent.tolerance:g} % in {descent.patience} iterations"
    if len(values) > descent.iterations:
        return f"reached the limit of {descent.iterations} iteration{'s' * (descent.iterations != 1)}"
    return None
