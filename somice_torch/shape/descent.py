"""The paper's Algorithm 2: shape derivative, elasticity, line search, mesh deformation."""

from collections.abc import Callable, Sequence

from somice_torch.errors import InputError
from somice_torch.fields.domain import Domain
from somice_torch.fields.mesh import Mesh
from somice_torch.fields.meshing import triangulate
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.deformation import MeshDeformer, StepRejected
from somice_torch.shape.direction import DescentMethod, SteepestDescent
from somice_torch.shape.evaluation import Cost, Evaluation, Evaluator, OutOfSimulations
from somice_torch.shape.feasibility import make_feasible
from somice_torch.shape.history import Iteration, OptimizationResult
from somice_torch.shape.lbfgs import Lbfgs
from somice_torch.shape.linesearch import AcceptedStep, LineSearch
from somice_torch.shape.settings import Descent, Penalties, reason_to_end
from somice_torch.shape.state import FORMAT, OptimizerState, pack, pack_mesh, plain


def descend(
    cost: Cost,
    mesh: Mesh,
    domain: Domain,
    *,
    descent: Descent | None = None,
    constraints: Constraints | None = None,
    penalties: Penalties | None = None,
    on_iteration: Callable[[Iteration, Mesh], object] | None = None,
    on_state: Callable[[OptimizerState], object] | None = None,
    state: OptimizerState | None = None,
) -> OptimizationResult:
    """Lower `cost` plus the penalties by moving the outlines of `mesh`, a mesh of `domain`.

    `cost` returns a scalar that is differentiable in the mesh's vertices. If it raises `SimulationError` on a
    trial step, that step is rejected. A start that breaks a constraint is first moved, by `make_feasible`.

    `on_iteration` gets each row of the history and its mesh, the start too. `on_state` is called after it.
    Given one of its states, the run goes on from there, and takes the steps of an unbroken run. That repeats
    one simulation, which is not counted.
    """
    descent, constraints = descent or Descent(), constraints or Constraints()
    if state is None:
        start = make_feasible(mesh.moved(mesh.vertices.detach()), domain, constraints)
    else:
        with state.reading():
            start = state.mesh("start")
    deformer, evaluate = MeshDeformer(start, domain, constraints, descent), Evaluator(cost, penalties)
    run = _DescentRun(evaluate, start, deformer, descent)

    def accept(step: AcceptedStep) -> None:
        run.accept(step)
        if on_iteration is not None:
            on_iteration(run.history[-1], step.end.mesh)
        if on_state is not None:
            on_state(run.save())

    if state is None:
        accept(AcceptedStep(evaluate(start), start, 0.0, ()))
    else:
        run.load(state)
    while not (reason := _ending(run.history, descent)):
        try:
            step = run.search(run.current, run.method)
        except StepRejected as rejection:
            reason = str(rejection)
            break
        except OutOfSimulations:
            reason = f"reached the limit of {descent.max_simulations} simulations"
            break
        run.method.advance(run.current, step.moved, step.end.mesh)
        accept(step)

    try:
        final = measured = deformer.renew(run.best_mesh)
    except StepRejected:  # the same curve, then, whose limits are measured at its own vertices
        final, measured = triangulate(domain, run.best_mesh.outline_points()), run.best_mesh
    evaluate.budget = None
    fresh, best = evaluate(final, differentiable=False), run.best
    return OptimizationResult(
        mesh=run.best_mesh,
        fresh_mesh=fresh.mesh,
        initial=run.history[0].objective,
        final=best.objective,
        remeshed=fresh.value,
        history=tuple(run.history),
        reason=reason,
        simulations=evaluate.simulations,
        best=best.iteration,
        slacks=constraints.slacks(measured.outline_points()),
    )


def _ending(history: Sequence[Iteration], descent: Descent) -> str | None:
    """No rule reads a clock, so every process of a distributed run ends at the same iterate."""
    if reason := reason_to_end(descent, [row.objective for row in history]):
        return reason
    if descent.max_simulations is not None and history[-1].simulations + 1 >= descent.max_simulations:
        return f"reached the limit of {descent.max_simulations} simulations"
    return None


class _DescentRun:
    """Everything that changes as the descent goes on."""

    current: Evaluation
    best_mesh: Mesh

    def __init__(self, evaluate: Evaluator, start: Mesh, deformer: MeshDeformer, descent: Descent) -> None:
        self.evaluate, self._start, self._name = evaluate, start, descent.method
        if descent.max_simulations is not None:
            self.evaluate.budget = descent.max_simulations - 1  # the last is for the fresh mesh
        self.search = LineSearch(self.evaluate, deformer, descent)
        self.method: DescentMethod = (
            Lbfgs(deformer.limits, descent.memory)
            if descent.method == "lbfgs"
            else SteepestDescent(self.evaluate, descent, deformer.radius)
        )
        self.history: list[Iteration] = []

    @property
    def best(self) -> Iteration:
        return min(self.history, key=lambda row: row.objective)

    def accept(self, step: AcceptedStep) -> None:
        self.current, mesh = step.end, step.end.mesh
        row = Iteration(
            iteration=len(self.history),
            objective=step.end.value,
            cost=step.end.cost,
            step=step.length,
            area=float(mesh.obstacle_area()),
            perimeter=float(mesh.obstacle_perimeter()),
            quality=mesh.quality(),
            simulations=self.evaluate.simulations,
            remeshed=step.remeshed,
            refused=step.refused,
        )
        self.history.append(row)
        if self.best is row:
            self.best_mesh = mesh

    def save(self) -> OptimizerState:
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
        return OptimizerState(values, arrays)

    def load(self, state: OptimizerState) -> None:
        with state.reading():
            if (method := state.values["method"]) != self._name:
                raise InputError(f"The run was made with the method {method}. Resume it with the same one.")
            self.history = list(state.history)
            last, mesh = self.history[-1], state.mesh("current")
            # It is simulated again only if its derivative is read.
            self.current = Evaluation(
                mesh, last.cost, last.objective, lambda: self.evaluate.uncounted(mesh).derivative
            )
            self.best_mesh, self.evaluate.simulations = state.mesh("best"), last.simulations
            self.search.length, self.search.renewed = state.values["step_length"], state.values["renewed"]
            self.method.load(state.tensors("method"))
