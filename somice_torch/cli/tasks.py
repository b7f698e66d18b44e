"""The tasks. Each returns its figures for result.json, and ways to write its files and to make its page."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from somice_torch import shape
from somice_torch.cli.problem import Problem
from somice_torch.errors import SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.io import export, geojson, paraview
from somice_torch.io import folder as files
from somice_torch.io.folder import RunFolder
from somice_torch.report import pages, words
from somice_torch.report.content import Design, Opinion, Run, Taylor

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Outcome:
    figures: dict[str, Any]
    summary: str
    page: Callable[[Run], str]
    write: Callable[[RunFolder], None] = lambda folder: None


def simulate(problem: Problem) -> Outcome:
    only = start(problem)
    objective = only.record.objective + float(problem.penalties(problem.mesh))
    return Outcome(
        {"objective": {"initial": objective}, **measures(problem, {"initial": only})},
        f"J = {objective:.6g}. The highest wave at the shore is {only.shore_heights.max():.3g} m.",
        lambda run: pages.simulation(run, only),
        lambda folder: write_design(problem, folder, problem.mesh, only),
    )


def check_gradient(problem: Problem) -> Outcome:
    test = shape.taylor_test(
        lambda mesh: problem.case.cost(mesh) + problem.penalties(mesh),
        problem.mesh,
        problem.domain,
        dtype=problem.runtime.dtype,
        seed=problem.seed,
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


def verify(problem: Problem) -> Outcome:
    assert problem.check is not None
    solver, particles = problem.check.solver, f"{problem.case.particles:,} particles"
    before, after = start(problem), design(problem, problem.check.final)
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

    def write(folder: RunFolder) -> None:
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
        write,
    )


TASKS = {"simulate": simulate, "check_gradient": check_gradient, "verify": verify}


def start(problem: Problem) -> Design:
    first = design(problem, problem.mesh)
    if problem.site and first.shore_heights.max() < 0.05 * np.nanmax(first.record.wave_height.values):
        log.warning("The waves hardly reach the shore in the time simulated. Is waves.duration long enough?")
    return first


def design(problem: Problem, mesh: Mesh) -> Design:
    record = problem.case.record(mesh)
    if not math.isfinite(record.objective):
        raise SimulationError(f"J is {record.objective}. Use a shorter time step, or precision=float64.")
    return Design([outline.detach().numpy() for outline in mesh.outline_points()], record)


def measures(problem: Problem, designs: Mapping[str, Design]) -> dict[str, Any]:
    """The size of each design, and the parts of its J, for result.json."""

    def each(measure: Callable[[Design], float]) -> dict[str, float]:
        return {name: measure(one) for name, one in designs.items()}

    figures: dict[str, Any] = {"area": each(lambda d: d.area), "perimeter": each(lambda d: d.perimeter)}
    if (height := problem.height) is not None:
        figures["volume"] = each(lambda d: float(shape.volume([*map(torch.tensor, d.outlines)], height)))
    records = {name: one.record for name, one in designs.items()}
    first = next(iter(records.values()))
    if first.terms:
        figures["terms"] = {term: {k: r.terms[term] for k, r in records.items()} for term in first.terms}
    if first.states:
        figures["states"] = {
            state.name: {"weight": state.weight, **{k: r.states[index].objective for k, r in records.items()}}
            for index, state in enumerate(first.states)
        }
    return figures


def write_design(problem: Problem, folder: RunFolder, mesh: Mesh, design: Design) -> None:
    record = design.record
    geojson.write_outlines(folder / files.SHAPE, design.outlines, problem.crs)
    folder.write_gauges(record.time, record.gauges)
    paraview.write_particles(folder / files.PARTICLES, record.position, record.velocity)
    write_mesh(folder, files.MESH, mesh)
    export.write_dxf(folder / files.DXF, design.outlines)
    export.write_gmsh(folder / files.GMSH, mesh)
    export.write_geotiff(folder / files.WAVE_HEIGHT, record.wave_height, "wave height (m)")
    if problem.site is not None:
        export.write_geotiff(folder / files.BED, problem.site.bed, "bed above the datum (m)")
    if record.bed_change is not None:
        export.write_geotiff(folder / files.BED_CHANGE, record.bed_change, "rise of the bed (m)")
    if record.animation is not None:
        paraview.write_animation(folder / files.SURFACE, record.animation)


def write_mesh(folder: RunFolder, name: str, mesh: Mesh) -> None:
    paraview.write_mesh(folder / name, mesh.vertices.detach().numpy(), mesh.triangles.numpy())
