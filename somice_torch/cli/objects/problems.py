"""A checked config, turned into the `Problem` that the studies take."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

from torch import Tensor

from somice_torch.cli.objects import basin, choices, structures
from somice_torch.cli.objects.sites import SiteData
from somice_torch.cli.schema import PLAN, Config
from somice_torch.cli.tasks import TASKS
from somice_torch.coast.design.distributed import ProcessGroup
from somice_torch.coast.design.space import Prices
from somice_torch.coast.paper import PaperCase, PaperSettings
from somice_torch.coast.solver.settings import Runtime
from somice_torch.fields.domain import Domain
from somice_torch.fields.meshing import triangulate
from somice_torch.shape.anchors import Anchors
from somice_torch.shape.settings import Descent, Penalties
from somice_torch.study import estimate, geometry, resolution
from somice_torch.study.mounds import plan
from somice_torch.study.problem import AnyCase, Problem, Strategy, check_outlines, constrained, main_state


def build(
    config: Config,
    data: SiteData | None,
    runtime: Runtime,
    group: ProcessGroup,
    outlines: Sequence[Tensor] | None = None,
) -> Problem:
    """The paper's examples have no site `data`. Any `outlines` take the place of the config's structures."""

    def at_spacing(spacing: float) -> tuple[AnyCase, Domain]:
        if data is None:
            paper = _paper(config, runtime)
            return paper, paper.domain
        spaced = replace(config, water=replace(config.water, spacing=spacing))
        case = basin.case(spaced, data, runtime, group)  # first, as it refuses an absurd spacing
        return case, geometry.design_domain(data.bounds, data.design, spacing, **asdict(config.mesh))

    if data is not None:
        data = choices.settle(config, data, runtime, outlines)
    case, domain = at_spacing(config.water.spacing or 0.0)  # the paper's examples have no use for one
    state, warnings = main_state(case), resolution.warnings(case)
    notes = list(warnings)
    site, anchors, mesh = state.basin.site if state else None, Anchors(), None
    if outlines is None:
        mesh = data.design.mesh if data and data.design else None
        meshed = mesh.outline_points() if mesh else ()
        drawn, anchors = structures.outlines(config, domain.outline_size, site, with_ellipse=not meshed)
        outlines = [*drawn, *meshed]
        if mesh and drawn:
            notes.append("site.mesh lacks the structures that are drawn, so it is meshed anew.")
            mesh = None
    if mounds := structures.mounds(config, outlines):
        outlines, mesh = [], None
    check_outlines(case, outlines)
    mesh = mesh or triangulate(domain, outlines)

    settings = asdict(config.optimizer)
    descents = {name: settings.pop(name) for name in PLAN}
    strategy = Strategy(Descent(**settings, seed=config.seed), **descents)
    height = geometry.height(site, config.obstacle.crest) if site else None
    penalties = Penalties(**asdict(config.penalties))
    problem = Problem(case, runtime, domain, mesh, penalties, strategy, height, notes, warnings)
    if mounds and data:
        problem = replace(problem, mounds=mounds, prices=Prices(**asdict(config.prices)))
        problem.ground.check(mounds)
        return (
            _planned(config, problem, anchors, data, group) if TASKS[config.task].differentiates else problem
        )
    if config.task != "optimize":
        return problem
    return constrained(problem, structures.constraints(config, problem, anchors), at_spacing)


def _planned(
    config: Config, problem: Problem, anchors: Anchors, data: SiteData, group: ProcessGroup
) -> Problem:
    def at_spacing(spacing: float, fresh: bool) -> plan.Case:
        task = "simulate" if fresh else config.task  # which needs less memory
        spaced = replace(config, task=task, water=replace(config.water, spacing=spacing))
        return basin.case(spaced, data, problem.runtime, group, reseeded=fresh)

    limits = structures.mound_limits(config, problem, anchors)
    return plan.planned(problem, limits, at_spacing if config.task == "optimize" else None)


def _paper(config: Config, runtime: Runtime) -> PaperCase:
    sizes = {name: size for name, size in asdict(config.mesh).items() if size is not None}
    settings = PaperSettings(
        **{name: _frozen(value) for name, value in asdict(config.paper).items()}, **sizes
    )
    estimate.check_paper_fits(settings, runtime)
    return PaperCase(settings, config.seed, runtime)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
