"""Shape optimization of a problem, saved after each iteration."""

import logging
import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.fields.meshing import triangulate
from somice_torch.geometry.raster import Array
from somice_torch.io import folder as files
from somice_torch.io import geojson
from somice_torch.io.folder import RunFolder
from somice_torch.report import words
from somice_torch.report.content import RunMetadata
from somice_torch.shape.evaluation import Evaluator
from somice_torch.shape.history import OptimizationResult
from somice_torch.shape.ripples import RippleTest, ripple_test
from somice_torch.shape.sensitivity import shape_sensitivity
from somice_torch.shape.stages import optimize_stages
from somice_torch.shape.state import OptimizerState
from somice_torch.study.outcome import Outcome
from somice_torch.study.problem import Problem
from somice_torch.study.resume import Progress
from somice_torch.study.simulate import evaluate, evaluate_start, measures, write_design, write_mesh

log = logging.getLogger(__name__)

OnIteration = Callable[[int, int, float], None]  # the iteration, the most there will be, and J

_SAME = 1e-3  # another device or backend changes J by far less than this share
_AVERAGE = " The descent may get further with `method`=gradient `samples`=4."


def optimize(
    problem: Problem,
    progress: Progress,
    folder: RunFolder | None = None,
    on_iteration: OnIteration = lambda *_: None,
) -> Outcome:
    """The `problem` comes from `constrained`. Goes on from `progress`, and saves that in the `folder`."""
    if folder is not None:
        progress.save(folder)
    before = evaluate_start(problem)
    if progress.state is not None:
        log.info("Going on from iteration %d.", len(progress.seconds) - 1)
    if progress.start is None:
        progress.start = before.record.objective
    check_same_problem(progress.start, before.record.objective)
    result = _descend(problem, progress, folder, on_iteration)
    after = evaluate(problem, result.fresh_mesh)
    bare = evaluate(problem, triangulate(problem.domain, [])).record if problem.site else None

    figures: dict[str, Any] = {
        "iterations": result.iterations,
        "objective": {"initial": result.initial, "final": result.final, "remeshed": result.remeshed},
        **measures(problem, {"initial": before, "final": after}),
        "constraints": {slack.pop("name"): slack for slack in map(asdict, result.slacks)},
        "simulations": result.simulations,
        "reason": result.reason,
        "descents": [asdict(leg) for leg in result.descents],
    }
    if bare is not None and bare.objective > 0:
        figures["objective"]["unprotected"] = bare.objective
        figures["protection"] = {
            name: 1 - each.record.objective / bare.objective
            for name, each in (("initial", before), ("final", after))
        }

    def write(folder: RunFolder) -> None:
        write_design(problem, folder, result.fresh_mesh, after)
        geojson.write_outlines(folder / files.INITIAL_SHAPE, before.outlines, problem.crs)
        write_mesh(folder, files.INITIAL_MESH, problem.mesh)

    sensitivity, trend = _last_gradient(problem, result.fresh_mesh)
    if trend is not None:
        figures["trend"] = asdict(trend)

    def page(run: RunMetadata) -> str:
        from somice_torch.report import pages  # Matplotlib is slow to import, so the run starts without it

        return pages.optimization(run, before, after, result, progress.outlines, sensitivity, bare)

    return Outcome(
        figures,
        f"J went from {result.initial:.6g} to {result.remeshed:.6g} on a fresh mesh: "
        f"{words.change(result.initial, result.remeshed)}.",
        page,
        write,
    )


def check_same_problem(then: float, now: float) -> None:
    """From J of a resumed run's start."""
    if not math.isclose(then, now, rel_tol=_SAME):
        log.warning(
            "The start scored %.6g when this run began and scores %.6g now, so an input file or the software "
            "has changed. The earlier iterations belong to another problem.",
            *(then, now),
        )


def _descend(
    problem: Problem, progress: Progress, folder: RunFolder | None, on_iteration: OnIteration
) -> OptimizationResult:
    stages, starts = problem.stages, problem.starts
    plan = [*[stages[0]] * len(starts), *stages[1:]]
    rows = [stage.descent.iterations + 1 for stage in plan]

    def on_state(state: OptimizerState) -> None:
        progress.state = state
        if folder is not None:
            progress.save(folder)
        *earlier, row = state.history
        done = sum((each.stage, each.start) == (row.stage, row.start) for each in earlier)
        if done == 0 and len(plan) > 1:
            log.info(
                "Stage %d of %d, start %d of %d.", row.stage + 1, len(stages), row.start + 1, len(starts)
            )
        for reason in row.refused:
            log.info("  Refused %s", reason)
        number = row.start if row.stage == 0 else len(starts) + row.stage - 1
        on_iteration(row.iteration, row.iteration - done + sum(rows[number:]) - 1, row.objective)

    result = optimize_stages(
        stages,
        starts,
        penalties=problem.penalties,
        on_iteration=lambda row, mesh: progress.add(mesh),
        on_state=on_state,
        state=progress.state,
    )
    log.info("Ended: %s.", result.reason)
    return result


def _last_gradient(problem: Problem, mesh: Mesh) -> tuple[list[Array], RippleTest | None]:
    """The shape sensitivity, and how well it foretells a short step."""
    objective = Evaluator(problem.case.cost, problem.penalties)
    try:
        here = objective(mesh)
        sensitivity = [values.numpy() for values in shape_sensitivity(here)]
    except SimulationError as error:
        log.warning("The shape sensitivity is left out: %s", error)
        return [], None
    try:
        trend = ripple_test(objective, here, problem.domain)
    except (InputError, SimulationError) as error:
        log.warning("The gradient could not be checked on shapes beside the result: %s", error)
        return sensitivity, None
    if trend.rippled:
        descent = problem.stages[-1].descent
        averaged = descent.method == "gradient" and descent.samples > 0
        log.warning(
            "J ripples with the shape: over a step of %.2g m the gradient promises a fall of %.3g, and "
            "simulations find %.3g. The gain holds, but the sensitivity shows a ripple, not the trend.%s",
            *(trend.step, trend.promised, trend.found, "" if averaged else _AVERAGE),
        )
    return sensitivity, trend
