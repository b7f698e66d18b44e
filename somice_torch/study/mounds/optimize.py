"""The optimization of mounds, set against the best straight breakwater and against none."""

import logging
import math
from dataclasses import asdict
from typing import Any

import torch
from torch import Tensor

from somice_torch.coast.design.mounds import Mounds
from somice_torch.coast.design.space import DesignSpace
from somice_torch.io import folder as files
from somice_torch.io.folder import RunFolder
from somice_torch.report import words
from somice_torch.report.content import RunMetadata
from somice_torch.shape.history import OptimizationResult
from somice_torch.study.mounds.ledger import Ledger
from somice_torch.study.mounds.plan import MoundPlan
from somice_torch.study.mounds.search import Row, Search
from somice_torch.study.optimize import OnIteration, check_same_problem
from somice_torch.study.outcome import Outcome
from somice_torch.study.problem import Problem, main_state
from somice_torch.study.resume import history_row
from somice_torch.study.simulate import check_reach, evaluate, measures, write_design, write_shape

log = logging.getLogger(__name__)


def optimize_mounds(
    problem: Problem,
    ledger: Ledger,
    folder: RunFolder | None = None,
    on_iteration: OnIteration = lambda *_: None,
) -> Outcome:
    """The `problem` comes from `planned`. Goes on from the `ledger`, and saves that in the `folder`."""
    plan = problem.plan
    assert plan is not None
    search = _search(problem, plan, ledger, folder, on_iteration)
    bar, start = search.best_straight()
    space, x = plan.start or plan.freed(bar.x)
    best = search.best_design(
        space, x, max(each.start for each in search.descents) + 1 if plan.start else start
    )
    ledger.on_change()

    log.info("Drawing the waves round each design.")
    none = Mounds.of([], space.fixed.slope, space.fixed.stone)
    straight, after = evaluate(problem, plan.straight.mounds(bar.x)), evaluate(problem, space.mounds(best.x))
    before, bare = evaluate(problem, space.mounds(x)) if plan.start else straight, evaluate(problem, none)
    check_reach(problem, bare)
    designs = {"initial": before, "straight": straight, "final": after}
    scores = {name: each.record.objective for name, each in designs.items()}
    comparison = _comparison(plan, none, plan.straight.mounds(bar.x), space.mounds(best.x))
    totals = {name: scores[name] + float(problem.penalties(d.mounds or none)) for name, d in designs.items()}
    result = OptimizationResult(
        *(problem.mesh, problem.mesh, totals["initial"], best.value, totals["final"]),
        history=tuple(row.iteration for row in search.rows),
        reason=search.descents[-1].reason,
        simulations=search.simulations,
        best=len(search.rows) - 1,
        slacks=space.slacks(best.x),
        descents=tuple(search.descents),
    )
    figures: dict[str, Any] = {
        "iterations": result.iterations,
        "objective": totals | {"remeshed": totals["final"], "unprotected": bare.record.objective},
        "protection": _protection(scores, bare.record.objective),
        "comparison": comparison,
        "straight": _dimensions(plan.straight, bar.x),
        **measures(problem, designs),
        "constraints": {slack.pop("name"): slack for slack in map(asdict, result.slacks)},
        "simulations": result.simulations,
        "reason": result.reason,
        "descents": [asdict(each) for each in result.descents],
    }

    def write(folder: RunFolder) -> None:
        write_design(problem, folder, problem.mesh, after)
        write_shape(problem, folder / files.INITIAL_SHAPE, before)
        write_shape(problem, folder / files.STRAIGHT_SHAPE, straight)

    fresh = comparison["objective"]
    iterates = [[each.numpy() for each in row.mounds.outline_points()] for row in search.rows]

    def page(run: RunMetadata) -> str:
        from somice_torch.report import pages  # Matplotlib is slow to import, so the run starts without it

        return pages.optimization(
            run, before, after, result, iterates, [], bare.record, straight=straight, comparison=comparison
        )

    return Outcome(
        figures,
        f"Scored afresh at a spacing of {comparison['spacing']:.3g} m, J is {fresh['final']:.6g}. Against "
        f"the best straight breakwater it is {words.change(fresh['straight'], fresh['final'])}, and against "
        f"none {words.change(fresh['unprotected'], fresh['final'])}.",
        page,
        write,
    )


def _search(
    problem: Problem, plan: MoundPlan, ledger: Ledger, folder: RunFolder | None, on_iteration: OnIteration
) -> Search:
    stored = len(ledger.entries)

    def save() -> None:
        """The state comes first, so that the history never shows an iteration that is lost."""
        if folder is not None:
            ledger.write(folder / files.STATE)
            rows = [
                history_row(each.iteration, each.seconds) | {"straight": +each.straight}
                for each in search.rows
            ]
            if rows:
                folder.write_history(rows)

    def on_row(row: Row, left: int) -> None:
        if len(ledger.entries) > stored:  # and not while the earlier run's steps are retraced
            save()
            for reason in row.iteration.refused:
                log.info("  Refused %s", reason)
            on_iteration(row.iteration.iteration, row.iteration.iteration + left, row.iteration.objective)

    search, ledger.on_change = Search(problem, plan, ledger, on_row), save
    if stored:
        log.info("Going on after %d simulations.", stored)
        if folder is not None:
            ledger.write(folder / files.STATE)
        first = ledger.entries[0]
        with torch.no_grad():
            mounds = plan.straight.mounds(torch.from_numpy(first.x))
            check_same_problem(first.value, float(plan.cost(mounds, 0) + problem.penalties(mounds)))
    return search


@torch.no_grad()
def _comparison(plan: MoundPlan, none: Mounds, straight: Mounds, final: Mounds) -> dict[str, Any]:
    """J in a sea and on a lattice that no descent has seen."""
    assert plan.fresh is not None
    state = main_state(plan.fresh)
    assert state is not None
    spacing = state.basin.numerics.spacing
    log.info("Scoring each design afresh, at a spacing of %.3g m.", spacing)
    designs = {"unprotected": none, "straight": straight, "final": final}
    scores = {name: float(plan.fresh.cost(each)) for name, each in designs.items()}
    return {
        "spacing": spacing,
        "seed": getattr(state.basin.waves, "seed", None),
        "objective": scores,
        "protection": _protection(
            {name: scores[name] for name in ("straight", "final")}, scores["unprotected"]
        ),
        "gain": 1 - scores["final"] / scores["straight"] if scores["straight"] else 0.0,
    }


def _protection(scores: dict[str, float], unprotected: float) -> dict[str, float]:
    return {name: 1 - score / unprotected for name, score in scores.items()} if unprotected > 0 else {}


def _dimensions(space: DesignSpace, x: Tensor) -> dict[str, Any]:
    """Of a straight breakwater. The length is the centre line's, and the angle is anticlockwise from east."""
    first, last = space.controls(x)[0, [0, -1]]
    east, north = (last - first)[:2].tolist()
    return {
        "center": ((first + last)[:2] / 2).tolist(),
        "angle": (math.degrees(math.atan2(north, east)) + 90) % 180 - 90,
        "length": math.hypot(east, north),
        "width": float(first[2]),
        "crest": float(first[3]),
    }
