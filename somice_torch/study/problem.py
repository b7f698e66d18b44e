"""A design problem: a case to simulate, the structures to start from, and how they may be optimized."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from torch import Tensor

from somice_torch.coast.design.climate import Climate
from somice_torch.coast.design.ground import Ground
from somice_torch.coast.design.mounds import Layout, Mounds
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.design.space import Prices
from somice_torch.coast.paper import PaperCase
from somice_torch.coast.site.site import Site
from somice_torch.coast.solver.resolution import Resolution
from somice_torch.coast.solver.settings import Runtime
from somice_torch.coast.structures import walls
from somice_torch.errors import InputError
from somice_torch.fields.domain import Domain
from somice_torch.fields.mesh import Mesh
from somice_torch.fields.meshing import triangulate
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.feasibility import make_feasible, random_starts
from somice_torch.shape.settings import Descent, Penalties
from somice_torch.shape.sizes import HeightFunction
from somice_torch.shape.stages import Stage

if TYPE_CHECKING:
    from somice_torch.study.mounds.plan import MoundPlan

AnyCase = Protection | Climate | PaperCase


@dataclass(frozen=True)
class Strategy:
    """Multistart and coarse-to-fine continuation: each start descends at the first spacing, then the best."""

    descent: Descent = field(default_factory=Descent)
    starts: int = 1
    coarse_spacings: Sequence[float] = ()  # m, coarsest first
    coarse_iterations: int = 10


@dataclass(frozen=True)
class Problem:
    case: AnyCase
    runtime: Runtime
    domain: Domain
    mesh: Mesh  # around the starting outlines
    penalties: Penalties = field(default_factory=Penalties)
    strategy: Strategy = field(default_factory=Strategy)
    height: HeightFunction | None = None  # of a structure; the paper's examples have none
    notes: Sequence[str] = ()  # what the user should know, on the terminal and in the report
    warnings: Sequence[str] = ()  # those of the notes that say what a sea state's run cannot resolve
    # From `constrained`. The last stage is `case` on `domain`, and the starts are meshes for the first.
    constraints: Constraints = field(default_factory=Constraints)
    stages: Sequence[Stage] = ()
    starts: Sequence[Mesh] = ()
    mounds: Mounds | None = None  # to start from, if the structures are mounds; the `mesh` is then bare
    prices: Prices = field(default_factory=Prices)
    plan: "MoundPlan | None" = None  # from `planned`, which is to mounds what `constrained` is to walls

    @property
    def layout(self) -> Layout:
        """The structures to start from."""
        return self.mounds or self.mesh

    @cached_property
    def ground(self) -> Ground:
        assert self.main_state is not None
        return Ground(self.main_state.basin.site.bed, self.main_state.basin.numerics.spacing / 2)

    @property
    def sea_states(self) -> dict[str, Protection]:
        """By name. The paper's examples have none."""
        if isinstance(self.case, Climate):
            return {state.name: state.case for state in self.case.states}
        return {"waves": self.case} if isinstance(self.case, Protection) else {}

    @property
    def main_state(self) -> Protection | None:
        return main_state(self.case)

    @property
    def site(self) -> Site | None:
        return self.main_state.basin.site if self.main_state else None

    @property
    def crs(self) -> str | None:
        return self.site.bed.crs if self.site else None

    @cached_property
    def resolution(self) -> Resolution | None:
        return Resolution.of(self.main_state.basin, self.main_state.gauge_points) if self.main_state else None

    @property
    def figures(self) -> dict[str, Any]:
        """Its size and resolution, for result.json."""
        size = {"crs": self.crs, "particles": self.case.particles, "steps": self.case.steps}
        if (limits := self.resolution) is None or self.main_state is None:
            return size
        resolution = {
            "particles_per_wavelength_offshore": limits.particles_offshore,
            "particles_per_wavelength_gauges": limits.particles_at_gauges,
            "depth_over_wavelength": limits.depth_over_wavelength,
            "time_step": limits.time_step,
            "warnings": list(self.warnings),
        }
        basin = self.main_state.basin
        run = {"spacing": limits.spacing, "spin_up": self.main_state.spin_up, "duration": basin.end}
        return {**size, **run, "dispersion": limits.dispersion, "limits": resolution}


def main_state(case: AnyCase) -> Protection | None:
    """The only sea state, or a climate's most frequent. The paper's examples have none."""
    return case.shown.case if isinstance(case, Climate) else case if isinstance(case, Protection) else None


def check_outlines(case: AnyCase, outlines: Sequence[Tensor]) -> None:
    """Refuse outlines [M, 2] that the case cannot simulate."""
    if not isinstance(case, PaperCase):
        case.check(outlines)


def constrained(
    problem: Problem,
    constraints: Constraints,
    at_spacing: Callable[[float], tuple[AnyCase, Domain]],
) -> Problem:
    """The problem, ready to optimize: with a start that meets the constraints, and a stage for each spacing.

    `at_spacing` builds the case and its domain for each coarse spacing.
    """
    strategy, notes = problem.strategy, list(problem.notes)

    def stage(case: AnyCase, domain: Domain, descent: Descent) -> Stage:
        state = main_state(case)
        thickness = walls.DESIGN_THICKNESS * state.basin.numerics.spacing if state else None
        return Stage(case.cost, domain, descent, replace(constraints, thickness=thickness))

    fine = stage(problem.case, problem.domain, strategy.descent)
    mesh = make_feasible(problem.mesh, fine.domain, fine.constraints)
    if faults := ", and ".join(fine.constraints.faults(problem.mesh.outline_points())):
        notes.append(f"At the start, {faults}, so it was changed to meet the constraints.")
        with error_context(f"{notes[-1]} That leaves it unfit to simulate."):
            check_outlines(problem.case, mesh.outline_points())

    coarse = []
    # J at another spacing is another number, so the target is the last stage's alone.
    descent = replace(strategy.descent, iterations=strategy.coarse_iterations, target=None)
    for spacing in strategy.coarse_spacings:
        with error_context(f"With `coarse_spacings` at {spacing:g} m in place of `spacing`:"):
            case, domain = at_spacing(spacing)
            check_outlines(case, mesh.outline_points())
        coarse.append(stage(case, domain, descent))
    stages = (*coarse, fine)
    start = triangulate(stages[0].domain, mesh.outline_points()) if coarse else mesh
    starts = random_starts(start, stages[0].domain, stages[0].constraints, strategy.starts, descent.seed)
    return replace(problem, mesh=mesh, notes=notes, constraints=constraints, stages=stages, starts=starts)


@contextmanager
def error_context(context: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{context} {error}") from None
