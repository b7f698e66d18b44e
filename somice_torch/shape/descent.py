"""The paper's shape optimization: gradient, elasticity, line search, move the mesh."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from torch import Tensor

from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.direction import Steepest
from somice_torch.shape.domain import Domain
from somice_torch.shape.history import Iteration, Result
from somice_torch.shape.meshing import triangulate
from somice_torch.shape.metric import Elasticity
from somice_torch.shape.moves import Mover, Refusal
from somice_torch.shape.objective import Cost, Evaluation, Objective
from somice_torch.shape.settings import Descent, Penalties

_GROWTH = 1.5
_SHRINKAGE = 0.5


def optimize(
    cost: Cost,
    mesh: Mesh,
    domain: Domain,
    *,
    descent: Descent | None = None,
    constraints: Constraints | None = None,
    penalties: Penalties | None = None,
    on_iteration: Callable[[Iteration, Mesh], object] | None = None,
) -> Result:
    """Lower `cost` plus the penalties by moving the outlines of `mesh`, a mesh of `domain`.

    `cost` returns a scalar that is differentiable in the mesh's vertices. If it raises `SimulationError` on a
    trial step, that step is refused. `on_iteration` gets each row of the history and its mesh, the start too.
    """
    descent, constraints = descent or Descent(), constraints or Constraints()
    if not mesh.outlines:
        raise InputError("There is no obstacle to optimize. Give at least one outline.")
    mesh = mesh.moved(mesh.vertices.detach())
    constraints.check(mesh.outline_points())
    radius = mesh.obstacle_radius()
    objective = Objective(cost, penalties or Penalties())
    mover = Mover(mesh, domain, constraints, descent)
    steepest = Steepest(objective, descent, radius)
    search = _LineSearch(objective, mover, descent, radius)
    history: list[Iteration] = []

    def accept(step: _Step) -> Evaluation:
        history.append(_row(len(history), step, objective.simulations))
        if on_iteration is not None:
            on_iteration(history[-1], step.end.mesh)
        return step.end

    current = best = accept(_Step(objective(mesh), mesh, 0.0, ()))
    reason = f"reached the limit of {descent.iterations} iterations"
    while len(history) <= descent.iterations:
        try:
            step = search(current, steepest)
        except Refusal as refusal:
            reason = str(refusal)
            break
        if step.remeshed:
            steepest.carry(step.moved, step.end.mesh)
        current = accept(step)
        best = min(best, current, key=lambda evaluation: evaluation.value)

    fresh = objective(triangulate(domain, best.mesh.outline_points()), differentiable=False)
    values = history[0].objective, best.value, fresh.value
    return Result(best.mesh, fresh.mesh, *values, tuple(history), reason, objective.simulations)


@dataclass(frozen=True)
class _Step:
    end: Evaluation
    moved: Mesh  # the old cells at the step's end
    length: float
    refused: tuple[str, ...]

    @property
    def remeshed(self) -> bool:
        return self.end.mesh.triangles is not self.moved.triangles


class _LineSearch:
    """Backtracks from a length that it learns from the earlier steps."""

    def __init__(self, objective: Objective, mover: Mover, descent: Descent, radius: float) -> None:
        self._objective, self._mover, self._rise = objective, mover, descent.rise
        self._length = self._first = descent.first_step * radius
        self._renewed: Evaluation | None = None
        self._shortest, self._longest = descent.smallest_step * radius, descent.largest_step * radius

    def __call__(self, current: Evaluation, steepest: Steepest) -> _Step:
        """The first acceptable step. Raises `Refusal`, with the reason to end the run, if there is none."""
        metric = self._mover.metric(current.mesh)
        refused: list[str] = []
        for _ in range(steepest.attempts):
            direction = steepest(current, metric)
            if not direction.any():
                raise Refusal("the shape derivative is zero")
            if step := self._backtrack(current, direction, metric, refused):
                return step
            steepest.forget()
            self._length = self._first
        if self._mover.worn(current.mesh) and current is not self._renewed:
            # The strained mesh may be all that is in the way, so take a new one whatever it does to J.
            with contextlib.suppress(SimulationError):
                self._renewed = self._objective(self._mover.remesh(current.mesh))
                return _Step(self._renewed, current.mesh, 0.0, tuple(refused))
        raise Refusal(f"no step is acceptable, down to {refused[-1]}")

    def _backtrack(
        self, current: Evaluation, direction: Tensor, metric: Elasticity, refused: list[str]
    ) -> _Step | None:
        remesh = True
        while True:
            try:
                moved = self._mover.move(current.mesh, direction, self._length, metric)
                # Remeshing before the simulation, not after it, costs no simulation of its own. It also
                # shifts J a little, which could hide the gain of every shorter step, so it is tried once.
                end = moved
                if remesh and self._mover.worn(moved):
                    remesh, end = False, self._mover.remesh(moved)
                trial = self._simulate(end, current)
            except Refusal as refusal:
                refused.append(f"step {self._length:.3g}: {refusal}")
                if self._length <= self._shortest:
                    return None
                self._length = max(_SHRINKAGE * self._length, self._shortest)
                continue
            if not refused and trial.value < current.value:
                self._length = min(_GROWTH * self._length, self._longest)
            return _Step(
                trial, moved, metric.movement(moved.vertices - current.mesh.vertices), tuple(refused)
            )

    def _simulate(self, mesh: Mesh, current: Evaluation) -> Evaluation:
        try:
            trial = self._objective(mesh)
        except SimulationError as error:
            raise Refusal(f"the simulation failed ({error})") from error
        if not trial.value < current.value + self._rise * abs(current.value):
            raise Refusal(f"J would go from {current.value:.6g} to {trial.value:.6g}")
        return trial


def _row(number: int, step: _Step, simulations: int) -> Iteration:
    mesh = step.end.mesh
    return Iteration(
        iteration=number,
        objective=step.end.value,
        cost=step.end.cost,
        step=step.length,
        area=float(mesh.obstacle_area()),
        perimeter=float(mesh.obstacle_perimeter()),
        quality=mesh.quality(),
        simulations=simulations,
        remeshed=step.remeshed,
        refused=step.refused,
    )
