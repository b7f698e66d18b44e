"""One simulation of a design: its figures and its files."""

import logging
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch

from somice_torch.coast.design.mounds import Layout, Mounds
from somice_torch.coast.design.setting_out import SettingOut
from somice_torch.coast.design.space import Prices
from somice_torch.errors import SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.io import export, geojson
from somice_torch.io import folder as files
from somice_torch.io.folder import RunFolder
from somice_torch.io.mounds import write_mounds
from somice_torch.report.content import Design, RunMetadata
from somice_torch.shape.sizes import enclosed_volume
from somice_torch.study.outcome import Outcome
from somice_torch.study.problem import Problem

log = logging.getLogger(__name__)


def simulate(problem: Problem) -> Outcome:
    """Run the waves once, with the starting outlines."""
    only = evaluate_start(problem)
    objective = only.record.objective + float(problem.penalties(problem.layout))

    def page(run: RunMetadata) -> str:
        from somice_torch.report import pages  # Matplotlib is slow to import, so the run starts without it

        return pages.simulation(run, only)

    return Outcome(
        {"objective": {"initial": objective}, **measures(problem, {"initial": only})},
        f"J = {objective:.6g}. The highest wave at the shore is {only.shore_heights.max():.3g} m.",
        page,
        lambda folder: write_design(problem, folder, problem.mesh, only),
    )


def evaluate_start(problem: Problem, layout: Layout | None = None) -> Design:
    first = evaluate(problem, layout or problem.layout)
    check_reach(problem, first)
    return first


def check_reach(problem: Problem, design: Design) -> None:
    if problem.site and design.shore_heights.max() < 0.05 * np.nanmax(design.record.wave_height.values):
        log.warning("The waves hardly reach the shore in the time simulated. Is `duration` long enough?")


def evaluate(problem: Problem, layout: Layout) -> Design:
    record = problem.case.record(layout)  # type: ignore[arg-type]  # the paper's examples have no mounds
    if not math.isfinite(record.objective):
        raise SimulationError(f"J is {record.objective}. Use a shorter time step, or `precision`=float64.")
    outlines = [outline.detach().numpy() for outline in layout.outline_points()]
    if not isinstance(layout, Mounds):
        return Design(outlines, record)
    return Design(outlines, record, layout, SettingOut(problem.ground, layout) if outlines else None)


def measures(problem: Problem, designs: Mapping[str, Design]) -> dict[str, Any]:
    """The size of each design, and the parts of its J, for result.json."""

    def each(measure: Callable[[Design], float]) -> dict[str, float]:
        return {name: measure(one) for name, one in designs.items()}

    figures: dict[str, Any] = {"area": each(lambda d: d.area), "perimeter": each(lambda d: d.perimeter)}
    if problem.mounds is not None:
        sizes = {name: problem.ground.quantities(one.mounds) for name, one in designs.items() if one.mounds}
        for index, size in enumerate(("volume", "footprint")):
            figures[size] = {name: float(both[index]) for name, both in sizes.items()}
        if problem.prices != Prices():
            figures["cost"] = {name: float(problem.prices(*both)) for name, both in sizes.items()}
    elif (height := problem.height) is not None:
        figures["volume"] = each(lambda d: float(enclosed_volume([*map(torch.tensor, d.outlines)], height)))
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
    write_shape(problem, folder / files.SHAPE, design)
    folder.write_gauges(record.time, record.gauges)
    export.write_particles(folder / files.PARTICLES, record.position, record.velocity)
    export.write_dxf(folder / files.DXF, design.outlines)
    if design.mounds is None:
        write_mesh(folder, files.MESH, mesh)
        export.write_gmsh(folder / files.GMSH, mesh)
    export.write_geotiff(folder / files.WAVE_HEIGHT, record.wave_height, "wave height (m)")
    if problem.site is not None:
        export.write_geotiff(folder / files.BED, problem.site.bed, "bed above the datum (m)")
    if record.bed_change is not None:
        export.write_geotiff(folder / files.BED_CHANGE, record.bed_change, "rise of the bed (m)")
    if record.mean_current is not None:
        east, north = record.mean_current
        export.write_geotiff(folder / files.MEAN_CURRENT, east, "east (m/s)", (north, "north (m/s)"))
    if record.erosion_rate is not None:
        export.write_geotiff(folder / files.EROSION_RATE, record.erosion_rate, "fall of the bed (m a year)")
    if (built := design.built) is not None:
        export.write_geotiff(folder / files.MOUND_SURFACE, built.surface, "mound above the datum (m)")
        export.write_dxf(folder / files.MOUND_DXF, lines=built.lines)
        geojson.write_lines(folder / files.MOUND_LINES, built.lines, problem.crs)
    if record.animation is not None:
        export.write_animation(folder / files.SURFACE, record.animation)


def write_shape(problem: Problem, path: Path, design: Design) -> None:
    if design.mounds is None:
        geojson.write_outlines(path, design.outlines, problem.crs)
    else:
        write_mounds(path, design.mounds, problem.crs)


def write_mesh(folder: RunFolder, name: str, mesh: Mesh) -> None:
    export.write_mesh(folder / name, mesh.vertices.detach().numpy(), mesh.triangles.numpy())
