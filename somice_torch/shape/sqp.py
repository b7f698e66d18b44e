"""Sequential quadratic programming in a trust region, for a costly J of a few dozen variables.

The limits are cheap, so each step is brought back onto them before it is simulated, and every iterate is
feasible. The model's Hessian is that of the Lagrangian, by Powell's damped BFGS.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import torch
from torch import Tensor

from somice_torch.errors import SimulationError
from somice_torch.shape.projection import multipliers
from somice_torch.shape.settings import Descent, reason_to_end

TOLERANCE = 1e-6  # of an excess
_REACH = 1.5  # a limit with more slack than this is left out of the linearization
_NEWTON_STEPS, _PATIENCE, _LONGEST_NEWTON = 25, 4, 0.7
_POOR, _GOOD = 0.25, 0.6  # shares of the promised fall
_STIFFEST = 1e3
_DAMPINGS = 0.75 ** torch.arange(24, dtype=torch.float64)


class FeasibleSet(Protocol):
    """Variables [N] of about the size 1, and their limits."""

    @property
    def metric(self) -> Tensor:
        """[N, N], in which a step is measured."""

    @property
    def rough(self) -> Tensor:
        """The part [N, N] of the metric along which J may be rough. It is trusted less when steps fail."""

    def excess(self, x: Tensor) -> Sequence[Tensor]:
        """Groups of rows that must be zero or less, differentiable in x and always as many."""


class Simulated(Protocol):
    @property
    def value(self) -> float: ...

    @property
    def derivative(self) -> Tensor: ...


@dataclass(frozen=True)
class Iterate:
    x: Tensor
    value: float = math.nan
    step: float = 0.0
    refused: tuple[str, ...] = ()  # why each trial before it was
    hessian: Tensor | None = None  # the model's, for a descent that goes on from here
    stiffness: float = 1.0  # and how much dearer it has made the `rough` part of a step


def restore(space: FeasibleSet, x: Tensor, metric: Tensor | None = None) -> Tensor | None:
    """A point near x that meets the limits, by least-norm Newton steps; None if they find none."""
    compliance = torch.linalg.inv(space.metric if metric is None else metric)
    worst: list[float] = []
    for _ in range(_NEWTON_STEPS):
        excess, jacobian = _linearize(space, x, unless_met=True)
        if jacobian is None:
            return x
        worst.append(float(excess.max()))
        if len(worst) > _PATIENCE and min(worst[-_PATIENCE:]) > 0.9 * min(worst[:-_PATIENCE]):
            break
        step = -compliance @ (multipliers(excess, jacobian, compliance) @ jacobian)
        x = x + step * _LONGEST_NEWTON / max(_length(space.metric, step), _LONGEST_NEWTON)
    return None


def minimize(
    simulate: Callable[[Tensor, bool], Simulated],
    space: FeasibleSet,
    start: Iterate,
    descent: Descent,
    on_iterate: Callable[[Iterate], object] = lambda _: None,
    least_gain: float = 1e-9,
) -> tuple[Iterate, str]:
    """Descend from a feasible `start`. Returns the best iterate, and why it is the last.

    `simulate` is told whether the derivative may be read. The descent also ends when the model foresees a
    fall of less than the share `least_gain` of J.
    """
    here = simulate(start.x, descent.iterations > 0)
    on_iterate(best := replace(start, value=here.value, step=0.0, refused=()))
    values, trust, spent, last = [best.value], _Trust(descent.first_step, start.stiffness), 1, None
    while not (reason := reason_to_end(descent, values)):
        gradient, (excess, jacobian) = here.derivative, _linearize(space, best.x)
        assert jacobian is not None
        if last is not None:
            moved, prices, before = last
            change = gradient + prices @ jacobian - before
            best = replace(best, hessian=_updated(best.hessian, moved, change, space.metric))
        model, refused = 0 * space.metric if best.hessian is None else best.hessian, list[str]()
        while True:
            if spent == descent.max_simulations:
                return best, f"reached the limit of {spent} simulations"
            if trust.radius < descent.smallest_step or not gradient.any():
                return best, "no step lowers J"
            metric = space.metric + (trust.stiffness - 1) * space.rough
            step, prices, damped = _step(metric, gradient, model, excess, jacobian, trust.radius)
            foreseen, length = -float(gradient @ step + step @ model @ step / 2), _length(metric, step)
            if foreseen <= least_gain * abs(best.value):
                return best, "no step promises a further gain"
            sideways = -float(
                (gradient + prices @ jacobian) @ torch.linalg.solve(space.metric, space.rough @ step)
            )
            x = restore(space, best.x + step, damped)
            spent += x is not None
            trial = _attempt(simulate, x, best.value, len(values) < descent.iterations)
            kept = -1.0 if isinstance(trial, str) else (best.value - trial.value) / foreseen
            trust = trust.after(kept, length, sideways / foreseen, descent.largest_step)
            if not isinstance(trial, str):
                break
            refused.append(f"a step of {length:.2g}: {trial}")
        assert x is not None
        # A step that went far from the model may have crossed a ripple, which says nothing of the curvature.
        here, last = trial, (x - best.x, prices, gradient + prices @ jacobian) if kept > _POOR else None
        on_iterate(best := Iterate(x, here.value, length, tuple(refused), best.hessian, trust.stiffness))
        values.append(best.value)
    return best, reason


@dataclass(frozen=True)
class _Trust:
    radius: float
    stiffness: float

    def after(self, kept: float, length: float, sideways: float, largest: float) -> "_Trust":
        """A step `kept` this share of its promise, and owed the share `sideways` to its `rough` part."""
        if kept > _GOOD:
            return _Trust(min(1.6 * self.radius, largest), max(self.stiffness / 3, 1))
        if kept > _POOR:
            return self
        if sideways > 0.4 and self.stiffness < _STIFFEST:
            return _Trust(0.8 * length, 10 * self.stiffness)
        return _Trust(length * (0.5 if kept > 0 else 0.4), self.stiffness)


def _attempt(
    simulate: Callable[[Tensor, bool], Simulated], x: Tensor | None, to_beat: float, differentiable: bool
) -> Simulated | str:
    """The simulation of a step, or why the step is refused. Its checkpoints are then let go."""
    if x is None:
        return "it cannot be brought within the limits"
    try:
        trial = simulate(x, differentiable)
    except SimulationError as error:
        return str(error)
    return trial if trial.value < to_beat else f"J rose to {trial.value:.6g}"


def _step(
    metric: Tensor, gradient: Tensor, model: Tensor, excess: Tensor, jacobian: Tensor, radius: float
) -> tuple[Tensor, Tensor, Tensor]:
    """The least damped step within the `radius` (Levenberg-Marquardt), its multipliers and its matrix."""
    enough = (gradient @ torch.linalg.solve(metric, gradient)).sqrt() / radius
    found = None
    for damping in enough * _DAMPINGS:
        compliance = torch.linalg.inv(damped := model + damping * metric)
        free = -compliance @ gradient
        prices = multipliers(excess.clamp(max=0) + jacobian @ free, jacobian, compliance)
        step = free - compliance @ (prices @ jacobian)
        if found is not None and _length(metric, step) > radius:
            break
        found = step, prices, damped
    assert found is not None
    return found


def _updated(hessian: Tensor | None, step: Tensor, change: Tensor, metric: Tensor) -> Tensor | None:
    """After a `step` over which the Lagrangian's gradient saw this `change`."""
    curvature = step @ change
    if hessian is None:
        if curvature <= 0:
            return None
        hessian = metric * curvature / (step @ metric @ step)
    # BFGS soon raises a curvature that is too low, but is slow to lower one (Oren and Luenberger).
    hessian = hessian * (curvature / (step @ hessian @ step)).clamp(0.5, 1)
    foreseen = hessian @ step
    if curvature < 0.2 * (expected := step @ foreseen):
        change = torch.lerp(foreseen, change, 0.8 * expected / (expected - curvature))
    return hessian - foreseen.outer(foreseen) / expected + change.outer(change) / (step @ change)


def _linearize(space: FeasibleSet, x: Tensor, unless_met: bool = False) -> tuple[Tensor, Tensor | None]:
    x = x.detach().requires_grad_()
    with torch.enable_grad():
        groups = space.excess(x)
    excess = torch.cat(list(groups)).detach()
    if unless_met and excess.max() <= TOLERANCE:
        return excess, None
    blocks = []
    for group in groups:
        blocks.append(x.new_zeros(len(group), len(x)))
        rows = torch.eye(len(group), dtype=x.dtype)[near := group.detach() > -_REACH]
        if len(rows) and group.requires_grad:
            many = len(rows) > 1
            found = torch.autograd.grad(group, x, rows if many else rows[0], True, is_grads_batched=many)
            blocks[-1][near] = found[0]
    return excess, torch.cat(blocks)


def _length(metric: Tensor, step: Tensor) -> float:
    return float(step @ metric @ step) ** 0.5
