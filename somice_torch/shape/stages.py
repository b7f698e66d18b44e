"""Several descents as one run: each start on a coarse cost, then the best of them on finer ones."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace

from somice_torch.errors import InputError
from somice_torch.fields.mesh import Mesh
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.descent import optimize
from somice_torch.shape.domain import Domain
from somice_torch.shape.history import Iteration, Leg, Result, Slack
from somice_torch.shape.meshing import triangulate
from somice_torch.shape.moves import Mover
from somice_torch.shape.objective import Cost, Evaluation
from somice_torch.shape.settings import Descent, Penalties
from somice_torch.shape.state import State, pack_mesh, plain


@dataclass(frozen=True)
class Stage:
    cost: Cost
    domain: Domain
    descent: Descent = field(default_factory=Descent)
    constraints: Constraints = field(default_factory=Constraints)


def optimize_stages(
    stages: Sequence[Stage],
    starts: Sequence[Mesh],
    *,
    penalties: Penalties | None = None,
    on_iteration: Callable[[Iteration, Mesh], object] | None = None,
    on_state: Callable[[State], object] | None = None,
    state: State | None = None,
) -> Result:
    """`optimize` each of `starts`, meshes of the first stage's domain, then take the best through the rest.

    The result's meshes and values are the last stage's. Its `initial` is the first start's J under the last
    stage's cost, which takes one more simulation if there are several stages. Its history runs through all
    the descents, numbered and counted as one. With one stage and one start, this is `optimize`.
    """
    if not stages or not starts:
        raise InputError("An optimization needs at least one stage and one start.")
    book = _Book(len(stages), len(starts), on_iteration, on_state)
    inner = None if state is None else book.load(state)
    while (number := len(book.legs)) < len(starts) + len(stages) - 1:
        if number < len(starts):
            book.stage, book.start, mesh = 0, number, starts[number]
        else:
            book.stage, book.start = number - len(starts) + 1, book.legs[book.leader].start
            mesh = _carried(book.meshes["fresh"], stages[book.stage])
        stage = stages[book.stage]
        result = optimize(
            stage.cost,
            mesh,
            stage.domain,
            descent=stage.descent,
            constraints=stage.constraints,
            penalties=penalties,
            on_iteration=book.iteration,
            on_state=None if on_state is None else book.save,
            state=inner,
        )
        book.close(result)
        inner = None

    last, initial, simulations = stages[-1], book.history[0].objective, book.simulations
    if len(stages) > 1:
        first = triangulate(last.domain, book.meshes["first"].outline_points())
        initial = Evaluation(last.cost, penalties or Penalties(), first, differentiable=False).value
        simulations += 1
    leader = book.legs[book.leader]
    return Result(
        mesh=book.meshes["best"],
        fresh_mesh=book.meshes["fresh"],
        initial=initial,
        final=book.history[book.best].objective,
        remeshed=leader.remeshed,
        history=tuple(book.history),
        reason=leader.reason,
        simulations=simulations,
        best=book.best,
        slacks=book.slacks,
        legs=tuple(book.legs),
    )


def _carried(mesh: Mesh, stage: Stage) -> Mesh:
    """The same shape on the stage's own mesh, with its outlines resampled to the new size."""
    same = triangulate(stage.domain, mesh.outline_points())
    return Mover(same, stage.domain, Constraints(anchors=stage.constraints.anchors), stage.descent).remesh(
        mesh
    )


class _Book:
    """The record of the descents that have ended, and of the one that leads."""

    def __init__(
        self,
        stages: int,
        starts: int,
        on_iteration: Callable[[Iteration, Mesh], object] | None,
        on_state: Callable[[State], object] | None,
    ) -> None:
        self._plan, self._on_iteration, self._on_state = [stages, starts], on_iteration, on_state
        self.history: list[Iteration] = []
        self.legs: list[Leg] = []
        self.meshes: dict[str, Mesh] = {}  # "first", and the leader's "best" and "fresh"
        self.slacks: tuple[Slack, ...] = ()
        self.stage = self.start = self.leader = self.best = 0

    @property
    def simulations(self) -> int:
        return sum(leg.simulations for leg in self.legs)

    def _counted(self, row: Iteration) -> Iteration:
        number, simulations = len(self.history) + row.iteration, self.simulations + row.simulations
        return replace(row, iteration=number, simulations=simulations, stage=self.stage, start=self.start)

    def iteration(self, row: Iteration, mesh: Mesh) -> None:
        self.meshes.setdefault("first", mesh)
        if self._on_iteration is not None:
            self._on_iteration(self._counted(row), mesh)

    def close(self, result: Result) -> None:
        if self.stage > 0 or not self.legs or result.remeshed < self.legs[self.leader].remeshed:
            self.leader, self.best, self.slacks = (
                len(self.legs),
                len(self.history) + result.best,
                result.slacks,
            )
            self.meshes.update(best=result.mesh, fresh=result.fresh_mesh)
        self.history += [self._counted(row) for row in result.history]
        counts = result.iterations, result.simulations
        self.legs.append(Leg(self.stage, self.start, result.initial, result.remeshed, *counts, result.reason))

    def save(self, inner: State) -> None:
        assert self._on_state is not None
        values = {
            "format": inner.values["format"],
            "history": plain([*self.history, *map(self._counted, inner.history)]),
            "plan": self._plan,
            "legs": [asdict(leg) for leg in self.legs],
            "leader": self.leader,
            "best": self.best,
            "slacks": [asdict(slack) for slack in self.slacks],
            "descent": inner.values,
        }
        arrays = dict(inner.arrays)
        for name, mesh in self.meshes.items():
            arrays |= pack_mesh(f"stages.{name}", mesh)
        self._on_state(State(values, arrays))

    def load(self, state: State) -> State:
        """Returns the state of the descent that was under way."""
        with state.reading():
            values = state.values
            if values["plan"] != self._plan:
                stages, starts = values["plan"]
                raise InputError(f"The run had {stages} stages and {starts} starts. Resume it with as many.")
            self.legs = [Leg(**leg) for leg in values["legs"]]
            self.history = list(state.history[: sum(leg.iterations + 1 for leg in self.legs)])
            self.leader, self.best = values["leader"], values["best"]
            self.slacks = tuple(Slack(**slack) for slack in values["slacks"])
            for name in ("first", "best", "fresh") if self.legs else ("first",):
                self.meshes[name] = state.mesh(f"stages.{name}")
            return State(values["descent"], state.arrays)
