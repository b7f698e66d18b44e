"""The paper's shape optimization: gradient, elasticity, line search, move the mesh."""

from collections.abc import Callable, Sequence

from somice_torch.errors import InputError
from somice_torch.fields.mesh import Mesh
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.direction import Method, Steepest
from somice_torch.shape.domain import Domain
from somice_torch.shape.feasibility import meet
from somice_torch.shape.history import Iteration, Result
from somice_torch.shape.lbfgs import Lbfgs
from somice_torch.shape.linesearch import LineSearch, Step
from somice_torch.shape.meshing import triangulate
from somice_torch.shape.moves import Mover, Refusal
from somice_torch.shape.objective import Cost, Evaluation, Objective, Recalled, Spent
from somice_torch.shape.settings import Descent, Penalties
from somice_torch.shape.state import FORMAT, State, pack, pack_mesh, plain


def optimize(
    cost: Cost,
    mesh: Mesh,
    domain: Domain,
    *,
    descent: Descent | None = None,
    constraints: Constraints | None = None,
    penalties: Penalties | None = None,
    on_iteration: Callable[[Iteration, Mesh], object] | None = None,
    on_state: Callable[[State], object] | None = None,
    state: State | None = None,
) -> Result:
    """Lower `cost` plus the penalties by moving the outlines of `mesh`, a mesh of `domain`.

    `cost` returns a scalar that is differentiable in the mesh's vertices. If it raises `SimulationError` on a
    trial step, that step is refused. A start that breaks a constraint is first moved, by `meet`.

    `on_iteration` gets each row of the history and its mesh, the start too. `on_state` is called after it.
    Given one of its states, the run goes on from there, and takes the steps of an unbroken run. That repeats
    one simulation, which is not counted.
    """
    descent, constraints = descent or Descent(), constraints or Constraints()
    if state is None:
        start = meet(mesh.moved(mesh.vertices.detach()), domain, constraints)
    else:
        with state.reading():
            start = state.mesh("start")
    run = _Run(cost, penalties or Penalties(), start, Mover(start, domain, constraints, descent), descent)

    def accept(step: Step) -> None:
        run.accept(step)
        if on_iteration is not None:
            on_iteration(run.history[-1], step.end.mesh)
        if on_state is not None:
            on_state(run.save())

    if state is None:
        accept(Step(run.objective(start), start, 0.0, ()))
    else:
        run.load(state)
    while not (reason := _reason_to_end(run.history, descent)):
        try:
            step = run.search(run.current, run.method)
        except Refusal as refusal:
            reason = str(refusal)
            break
        except Spent:
            reason = f"reached the limit of {descent.max_simulations} simulations"
            break
        run.method.advance(run.current, step.moved, step.end.mesh)
        accept(step)

    try:
        final = measured = run.mover.renew(run.best_mesh)
    except Refusal:  # the same curve, then, whose limits are measured at its own vertices
        final, measured = triangulate(domain, run.best_mesh.outline_points()), run.best_mesh
    run.objective.budget = None
    fresh, best = run.objective(final, differentiable=False), run.best
    return Result(
        mesh=run.best_mesh,
        fresh_mesh=fresh.mesh,
        initial=run.history[0].objective,
        final=best.objective,
        remeshed=fresh.value,
        history=tuple(run.history),
        reason=reason,
        simulations=run.objective.simulations,
        best=best.iteration,
        slacks=constraints.slacks(measured.outline_points()),
    )


def _reason_to_end(history: Sequence[Iteration], descent: Descent) -> str | None:
    """No rule reads a clock, so every process of a distributed run ends at the same iterate."""
    values = [row.objective for row in history]
    if descent.target is not None and min(values) <= descent.target:
        return f"J reached the target of {descent.target:.6g}"
    earlier = values[: -descent.patience]
    if earlier and min(earlier) - min(values) < descent.tolerance * abs(min(earlier)):
        return f"J fell by less than {100 * descent.tolerance:g} % in {descent.patience} iterations"
    if len(history) > descent.iterations:
        return f"reached the limit of {descent.iterations} iterations"
    if descent.max_simulations is not None and history[-1].simulations + 1 >= descent.max_simulations:
        return f"reached the limit of {descent.max_simulations} simulations"
    return None


class _Run:
    """Everything that changes as the descent goes on."""

    current: Evaluation
    best_mesh: Mesh

    def __init__(self, cost: Cost, penalties: Penalties, start: Mesh, mover: Mover, descent: Descent) -> None:
        self._terms, self._start, self._name, self.mover = (cost, penalties), start, descent.method, mover
        self.objective = Objective(cost, penalties)
        if descent.max_simulations is not None:
            self.objective.budget = descent.max_simulations - 1  # the last is for the fresh mesh
        self.search = LineSearch(self.objective, mover, descent)
        self.method: Method = (
            Lbfgs(mover.limits, descent.memory)
            if descent.method == "lbfgs"
            else Steepest(self.objective, descent, mover.radius)
        )
        self.history: list[Iteration] = []

    @property
    def best(self) -> Iteration:
        return min(self.history, key=lambda row: row.objective)

    def accept(self, step: Step) -> None:
        self.current, mesh = step.end, step.end.mesh
        row = Iteration(
            iteration=len(self.history),
            objective=step.end.value,
            cost=step.end.cost,
            step=step.length,
            area=float(mesh.obstacle_area()),
            perimeter=float(mesh.obstacle_perimeter()),
            quality=mesh.quality(),
            simulations=self.objective.simulations,
            remeshed=step.remeshed,
            refused=step.refused,
        )
        self.history.append(row)
        if self.best is row:
            self.best_mesh = mesh

    def save(self) -> State:
        values = {
            "format": FORMAT,
            "method": self._name,
            "history": plain(self.history),
            "step_length": self.search.length,
            "renewed": self.search.renewed,
        }
        arrays = pack("method", self.method.save())
        for name, mesh in (("start", self._start), ("current", self.current.mesh), ("best", self.best_mesh)):
            arrays |= pack_mesh(name, mesh)
        return State(values, arrays)

    def load(self, state: State) -> None:
        with state.reading():
            if (method := state.values["method"]) != self._name:
                raise InputError(f"The run was made with the method {method}. Resume it with the same one.")
            self.history = list(state.history)
            last = self.history[-1]
            self.current = Recalled(*self._terms, state.mesh("current"), last.cost, last.objective)
            self.best_mesh, self.objective.simulations = state.mesh("best"), last.simulations
            self.search.length, self.search.renewed = state.values["step_length"], state.values["renewed"]
            self.method.load(state.tensors("method"))
