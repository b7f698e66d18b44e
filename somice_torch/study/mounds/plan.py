"""All that a design of mounds needs before its first simulation. Bad input is refused here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import shapely
import torch
from torch import Tensor

from somice_torch.coast.design import ribbon, straight
from somice_torch.coast.design.climate import Climate
from somice_torch.coast.design.mounds import Mounds
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.design.space import DesignSpace, MoundLimits
from somice_torch.coast.site.site import Site, above
from somice_torch.coast.waves.rays import heading
from somice_torch.errors import InputError
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.sqp import restore
from somice_torch.study.problem import Problem, error_context, main_state

Case = Protection | Climate

COARSE, FINE = 1.5, 0.75  # of the spacing: for the first descents, and for the comparison
_ON_THE_EDGE = 1e-3  # of the depth; a stored design lies on its limits to within rounding


@dataclass(frozen=True)
class MoundPlan:
    straight: DesignSpace
    candidates: Sequence[Tensor]  # points of that space
    start: tuple[DesignSpace, Tensor] | None  # the user's, within the limits
    stages: Sequence[Case]  # coarsest first; the last is the problem's own
    fresh: Case | None = None  # with another seed, at a finer spacing

    def cost(self, mounds: Mounds, stage: int = -1) -> Tensor:
        """J [] as the descents see it, before the penalties."""
        return self.stages[stage].cost(replace(mounds, clipped=True))

    def spacing(self, stage: int) -> float:
        state = main_state(self.stages[stage])
        assert state is not None
        return state.basin.numerics.spacing

    def freed(self, x: Tensor) -> tuple[DesignSpace, Tensor]:
        """A straight breakwater as a start for all the variables."""
        space = DesignSpace.free(self.straight.limits, self.straight.fixed, self.straight.controls(x))
        return space, x.new_zeros(space.basis.shape[-1])


def site_limits(problem: Problem, constraints: Constraints, min_depth: float | None = None) -> MoundLimits:
    """With no region, a mound may stand in any water beyond the gauges. `min_depth` narrows the region."""
    state = problem.main_state
    assert state is not None
    site, spacing = state.basin.site, state.basin.numerics.spacing
    region = constraints.region or site.deeper_than(state.shore.depth(site)).buffer(-2 * spacing)
    region &= shapely.box(*site.bounds)
    if min_depth is not None and not (region := region & _deeper(site, min_depth)).area:
        raise InputError(f"No part of `region` is as deep as `min_depth`={min_depth:g} m. Lower that.")
    if not (region := region.buffer(0)).area:
        raise InputError("`region` leaves no room for a mound inside `bounds`. Draw it in the water.")
    if min_depth is not None or constraints.region is None:  # a contour has a corner in every cell
        region = region.simplify(spacing / 20)
    depths = site.tide - problem.ground(torch.from_numpy(straight.samples(region)))
    if not (depths > 0).any():
        raise InputError("`region` lies on land. Draw it in the water.")
    depth = float(depths[depths > 0].mean())
    return MoundLimits(replace(constraints, region=region), problem.ground, depth, problem.prices)


def _deeper(site: Site, depth: float) -> shapely.Geometry:
    x, y, below = site.soundings()
    return shapely.union_all(above(x, y, np.nan_to_num(below, nan=0), depth))


def coarse_spacings(problem: Problem) -> list[float]:
    """By default there is one. The problem's own spacing, given as the only one, means none."""
    assert problem.main_state is not None
    spacing = problem.main_state.basin.numerics.spacing
    return [each for each in problem.strategy.coarse_spacings or [COARSE * spacing] if each > 1.02 * spacing]


def planned(
    problem: Problem, limits: MoundLimits, at_spacing: Callable[[float, bool], Case] | None = None
) -> Problem:
    """The problem with its `plan`. `at_spacing` builds its case, with another seed if it is told to.

    Without that, the plan serves only a Taylor test.
    """
    case, state, given = problem.case, problem.main_state, problem.mounds
    assert isinstance(case, Case)
    assert state is not None
    assert given is not None
    anchors, crests, notes = limits.constraints.anchors, given.crests(), list(problem.notes)
    fixed = Mounds.of([crests[index] for index in anchors.fixed], given.slope, given.stone)
    bars, start = DesignSpace.straight(limits, fixed), _start(limits, given, fixed)
    seas = problem.sea_states.values()
    towards = sum(
        heading(float(each.basin.waves.directions.quantile(0.5))) for each in seas if each.basin.waves
    )
    found = straight.candidates(
        bars, state.scored_points, towards / np.linalg.norm(towards), state.basin.site.tide
    )
    if at_spacing is None:
        return replace(problem, plan=MoundPlan(bars, [] if start else [next(found)], start, [case]))

    _check_toes(limits, given)
    candidates = list(found)
    if start is not None:
        space, x = start
        broken = [f"`{each.name.partition('[')[0]}`" for each in space.slacks(x) if each.slack < 0]
        if (met := restore(space, x)) is None:
            raise InputError(
                f"No mound near the start meets {' and '.join(broken) or 'the limits'}. Raise the budget, "
                "ease the other limits, or give no start."
            )
        if broken and float((met - x).abs().max()) > 0.02:
            notes.append(f"The start breaks {' and '.join(broken)}, so it was changed to meet the limits.")
        start = space, met
    if shapely.contains_xy(limits.constraints.region, state.gauge_points).any():
        notes.append(
            "`region` covers gauges of `shore`, and a mound that buries them may seem to protect them."
        )

    spacing, stages = state.basin.numerics.spacing, []
    for coarse in coarse_spacings(problem):
        try:
            with error_context(f"With `coarse_spacings` at {coarse:g} m in place of `spacing`:"):
                stages.append(at_spacing(coarse, False))
        except InputError:
            if problem.strategy.coarse_spacings:
                raise
    with error_context(f"The result is scored again at {FINE:g} of `spacing`."):
        fresh = at_spacing(FINE * spacing, True)
    plan = MoundPlan(bars, candidates, start, [*stages, case], fresh)
    return replace(problem, notes=notes, constraints=limits.constraints, plan=plan)


def _start(limits: MoundLimits, given: Mounds, fixed: Mounds) -> tuple[DesignSpace, Tensor] | None:
    """The ribbons that fit the mounds that may move, if there are any."""
    anchors, crests = limits.constraints.anchors, given.crests()
    if not (movable := anchors.movable(len(crests))):
        return None
    anchors.check(given.outline_points())
    controls = [ribbon.fitted(crests[index]) for index in movable]
    groins = tuple(place for place, index in enumerate(movable) if index in anchors.groins)
    for place in groins:  # the root comes first
        first, last = limits.ground(controls[place][[0, -1], :2])
        controls[place] = controls[place] if first > last else controls[place].flip(0)
    space = DesignSpace.free(limits, fixed, torch.stack(controls), groins)
    return space, space.origin.new_zeros(space.basis.shape[-1])


def _check_toes(limits: MoundLimits, given: Mounds) -> None:
    toes = limits.ground.toes(given)
    for zone in limits.constraints.places(len(toes)):
        for index in zone.only or ():
            if (
                beyond := float(replace(zone, only=(index,)).excess(toes).max())
            ) > _ON_THE_EDGE * limits.depth:
                where = (
                    "outside what `region` and `min_depth` allow"
                    if zone.name == "region"
                    else "into `keep_out`"
                )
                raise InputError(
                    f"The toe of mound {index + 1} reaches {beyond:.3g} m {where}. Move or shorten it, "
                    "lower `crest`, steepen `slope`, or give it more room."
                )
