"""The tasks. Each writes its files, and returns its figures for result.json and a way to make its page."""

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from somice_torch import shape
from somice_torch.cli.display import Display
from somice_torch.cli.problem import Problem
from somice_torch.errors import SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.io import folder as files
from somice_torch.io import geojson, paraview
from somice_torch.io.folder import RunFolder
from somice_torch.report import pages, words
from somice_torch.report.content import Descent, Design, Opinion, Run, Taylor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    summary: str
    page: Callable[[Run], str]


def simulate(problem: Problem, folder: RunFolder, display: Display) -> Outcome:
    design = _start(problem)
    _write(problem, folder, problem.mesh, design)
    objective = design.record.objective + float(problem.penalties(problem.mesh))
    return Outcome(
        {"objective": {"initial": objective}, "area": {"initial": design.area}},
        f"J = {objective:.6g}. The highest wave at the shore is {design.shore_heights.max():.3g} m.",
        lambda run: pages.simulation(run, design),
    )


def optimize(problem: Problem, folder: RunFolder, display: Display) -> Outcome:
    start = time.monotonic()

    def on_iteration(row: shape.Iteration, mesh: Mesh) -> None:
        folder.append_history(
            {
                "iteration": row.iteration,
                "objective": row.objective,
                "cost": row.cost,
                "area": row.area,
                "perimeter": row.perimeter,
                "step": row.step,
                "quality": row.quality,
                "remeshed": int(row.remeshed),
                "refused": len(row.refused),
                "simulations": row.simulations,
                "seconds": round(time.monotonic() - start, 3),
            }
        )
        for reason in row.refused:
            log.info("  Refused %s", reason)
        display.iteration(row.iteration, problem.descent.iterations, row.objective)

    before = _start(problem)
    result = shape.optimize(
        problem.case.cost,
        problem.mesh,
        problem.domain,
        descent=problem.descent,
        constraints=problem.constraints,
        penalties=problem.penalties,
        on_iteration=on_iteration,
    )
    log.info("Ended: %s.", result.reason)
    after = _simulate(problem, result.fresh_mesh)
    _write(problem, folder, result.fresh_mesh, after)
    geojson.write_outlines(folder / files.INITIAL_SHAPE, before.outlines, problem.crs)
    _write_mesh(folder, files.INITIAL_MESH, problem.mesh)

    best = min(result.history, key=lambda row: row.objective).iteration
    descent = Descent([row.cost for row in result.history], best, result.reason)
    return Outcome(
        {
            "iterations": result.iterations,
            "objective": {"initial": result.initial, "final": result.final, "remeshed": result.remeshed},
            "area": {"initial": before.area, "final": after.area},
            "perimeter": {"initial": before.perimeter, "final": after.perimeter},
            "simulations": result.simulations,
            "reason": result.reason,
        },
        f"J went from {result.initial:.6g} to {result.remeshed:.6g} on a fresh mesh: "
        f"{words.change(result.initial, result.remeshed)}.",
        lambda run: pages.optimization(run, before, after, descent),
    )


def check_gradient(problem: Problem, folder: RunFolder, display: Display) -> Outcome:
    test = shape.taylor_test(
        lambda mesh: problem.case.cost(mesh) + problem.penalties(mesh),
        problem.mesh,
        problem.domain,
        dtype=problem.runtime.dtype,
        seed=problem.descent.seed,
    )
    taylor = Taylor(test.steps, test.remainders, test.order, test.relative_error)
    return Outcome(
        {
            "taylor_order": test.order,
            "relative_error": test.relative_error,
            "objective": {"initial": test.objective},
            "derivative": {"adjoint": test.derivative, "difference": test.difference},
            "taylor": {"steps": test.steps, "remainders": test.remainders},
        },
        f"Taylor order {test.order:.3f} (2 for a right gradient); relative error {test.relative_error:.2e}.",
        lambda run: pages.gradient_check(run, taylor),
    )


def verify(problem: Problem, folder: RunFolder, display: Display) -> Outcome:
    assert problem.check is not None
    solver, particles = problem.check.solver, f"{problem.case.particles:,} particles"
    before, after = _start(problem), _simulate(problem, problem.check.final)
    if before.record.objective == 0:
        raise SimulationError(
            "No wave reaches the shore, so there is no gain to verify. Raise waves.duration."
        )
    log.info("Running both outlines in %s.", solver.name)
    first, last = (Design(each.outlines, solver.record(each.outlines)) for each in (before, after))
    triangles = len(last.record.position)
    opinions = {
        "sph": Opinion("Particles", particles, before, after),
        "independent": Opinion(solver.name, f"{triangles:,} triangles", first, last),
    }
    geojson.write_outlines(folder / files.INITIAL_SHAPE, before.outlines, problem.crs)
    geojson.write_outlines(folder / files.SHAPE, after.outlines, problem.crs)
    folder.write_gauges(after.record.time, after.record.gauges)
    folder.write_gauges(last.record.time, last.record.gauges, files.INDEPENDENT_GAUGES)
    ours, theirs = opinions.values()
    return Outcome(
        {
            "reduction": {name: opinion.reduction for name, opinion in opinions.items()},
            "objective": {"initial": before.record.objective, "final": after.record.objective},
            "independent": {
                "solver": solver.name,
                "triangles": triangles,
                "objective": {"initial": first.record.objective, "final": last.record.objective},
            },
        },
        f"J is {words.change(*ours.objectives)} with the particles, "
        f"and {words.change(*theirs.objectives)} in {solver.name}.",
        lambda run: pages.verification(run, ours, theirs),
    )


TASKS = {"optimize": optimize, "simulate": simulate, "check_gradient": check_gradient, "verify": verify}


def _start(problem: Problem) -> Design:
    design = _simulate(problem, problem.mesh)
    if problem.site and design.shore_heights.max() < 0.05 * np.nanmax(design.record.wave_height.values):
        log.warning("The waves hardly reach the shore in the time simulated. Is waves.duration long enough?")
    return design


def _simulate(problem: Problem, mesh: Mesh) -> Design:
    record = problem.case.record(mesh)
    if not math.isfinite(record.objective):
        raise SimulationError(f"J is {record.objective}. Use a shorter time step, or precision=float64.")
    return Design([outline.detach().numpy() for outline in mesh.outline_points()], record)


def _write(problem: Problem, folder: RunFolder, mesh: Mesh, design: Design) -> None:
    record = design.record
    geojson.write_outlines(folder / files.SHAPE, design.outlines, problem.crs)
    folder.write_gauges(record.time, record.gauges)
    paraview.write_particles(folder / files.PARTICLES, record.position, record.velocity)
    _write_mesh(folder, files.MESH, mesh)


def _write_mesh(folder: RunFolder, name: str, mesh: Mesh) -> None:
    paraview.write_mesh(folder / name, mesh.vertices.detach().numpy(), mesh.triangles.numpy())
