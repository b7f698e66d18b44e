"""Cross-verification: a run's designs, simulated with the particles and in ANUGA or FUNWAVE-TVD."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from torch import Tensor

from somice_torch.coast.design.mounds import Layout, Mounds
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.structures.mound import Mound
from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.meshing import triangulate
from somice_torch.geometry.raster import Array
from somice_torch.io import folder as files
from somice_torch.io.mounds import holds_mounds, read_mounds
from somice_torch.io.outline import read_outlines
from somice_torch.report import pages, words
from somice_torch.report.content import Design, SolverResult
from somice_torch.study.anuga import AnugaSolver
from somice_torch.study.funwave import FunwaveInputs, FunwaveSolver
from somice_torch.study.outcome import Outcome
from somice_torch.study.problem import Problem, check_outlines
from somice_torch.study.simulate import evaluate, evaluate_start, write_shape

log = logging.getLogger(__name__)

Solver = AnugaSolver | FunwaveSolver


def stored_outlines(folder: Path, crs: str | None) -> tuple[Sequence[Tensor], Sequence[Tensor]]:
    """An earlier run's first and last, each [M, 2], or [M, 3] with a mound's crest.

    The first is the best straight breakwater, if the run found one. A simulation's is no obstacle.
    """

    def read(name: str) -> Sequence[Tensor]:
        path = folder / name
        return read_mounds(path, crs).crests() if holds_mounds(path) else read_outlines(path, crs)

    result = files.read_result(folder)
    if result.get("area") == {"initial": 0}:
        raise InputError(f"the run in {folder} had no obstacle, so it has no gain to verify")
    first = files.STRAIGHT_SHAPE if has_straight(folder) else files.INITIAL_SHAPE
    return read(first) if result["task"] == "optimize" else [], read(files.SHAPE)


def has_straight(folder: Path) -> bool:
    return (folder / files.STRAIGHT_SHAPE).exists()


def layouts(problem: Problem, last: Sequence[Tensor], unprotected: bool) -> dict[str, Layout]:
    """The problem's start as `initial` and the `last` as `final`, both tight, after any `unprotected`."""

    def layout(corners: Sequence[Tensor]) -> Layout:
        if any(each.shape[1] != (2 if problem.mounds is None else 3) for each in corners):
            raise InputError("A check cannot turn a mound into a wall, or a wall into a mound. Drop `slope`.")
        if problem.mounds is not None:
            return Mounds.of(corners, problem.mounds.slope, None)
        check_outlines(problem.case, corners)
        return triangulate(problem.domain, corners)

    initial = problem.mesh if problem.mounds is None else replace(problem.mounds, stone=None)
    bare = {"unprotected": layout([])} if unprotected and initial.outline_points() else {}
    return {**bare, "initial": initial, "final": layout(last)}


def write_inputs(inputs: FunwaveInputs, designs: Mapping[str, Layout]) -> Outcome:
    """FUNWAVE-TVD's input folders, for the user to run."""

    def write(folder: files.RunFolder) -> None:
        for name, layout in designs.items():
            inputs.model(*_built(inputs.case, layout)).write(folder / files.FUNWAVE.format(name))

    folders = [files.FUNWAVE.format(name) for name in designs]
    summary = f"Wrote {', '.join(folders)}, and ran nothing. FUNWAVE-TVD has no flow through stone."
    return Outcome({"inputs": folders}, summary, write=write)


def verify(
    problem: Problem, designs: Mapping[str, Layout], solver: Solver, folder: Path, straight: bool = False
) -> Outcome:
    """J for each of the `layouts`, by the particles and by the `solver`, which may work in the `folder`.

    With `straight`, the initial design is the best straight breakwater.
    """
    for caveat in (caveats := _caveats(problem, solver)):
        log.warning(caveat)
    mine, others = dict[str, Design](), dict[str, Design]()
    for name, layout in designs.items():
        mine[name] = evaluate(problem, layout) if mine else evaluate_start(problem, layout)
        if mine[name].record.objective == 0 and name != "final":
            raise SimulationError(
                "No wave reaches the shore, so there is no gain to verify. Raise `duration`."
            )
        log.info("Running design %d of %d (%s) in %s.", len(mine), len(designs), name, solver.name)
        if isinstance(solver, FunwaveSolver):
            record = solver.record(*_built(solver.case, layout), folder / files.FUNWAVE.format(name))
        else:
            record = solver.record(*_built(solver.case, layout))
        if record.objective == 0 and len(mine) == 1:
            raise SimulationError(f"No wave reaches the shore in {solver.name}. Lower `cell_size`.")
        others[name] = replace(mine[name], record=record)

    unit, count = (
        ("cells", solver.cells) if isinstance(solver, FunwaveSolver) else ("triangles", len(record.position))
    )
    ours, theirs = (
        SolverResult(name, resolution, found["initial"], found["final"], found.get("unprotected"))
        for name, resolution, found in (
            ("Particles", f"{problem.case.particles:,} particles", mine),
            (solver.name, f"{count:,} {unit}", others),
        )
    )

    def write(folder: files.RunFolder) -> None:
        write_shape(problem, folder / files.INITIAL_SHAPE, ours.before)
        write_shape(problem, folder / files.SHAPE, ours.after)
        folder.write_gauges(ours.after.record.time, ours.after.record.gauges)
        folder.write_gauges(record.time, record.gauges, files.INDEPENDENT_GAUGES)

    def scores(found: Mapping[str, Design], result: SolverResult) -> dict[str, Any]:
        objective = {name: design.record.objective for name, design in found.items()}
        return {"objective": objective, **({"protection": result.protection} if result.bare else {})}

    no_dispersion = isinstance(solver, AnugaSolver) and solver.case.basin.numerics.dispersion
    summary = (
        f"{words.confirmation(ours, theirs, straight)} "
        f"J is {words.change(*ours.objectives)} with the particles, and {words.change(*theirs.objectives)} "
        f"in {solver.name}{', which has no dispersion' * no_dispersion}."
    )
    for each in (ours, theirs) if ours.bare else ():
        shares = zip(each.protection.values(), words.compared(ours, straight), strict=True)
        listed = words.listed([f"{100 * share:.1f} % by {name}" for share, name in shares])
        summary += f"\n{each.solver}: the protection is {listed}."
    return Outcome(
        {
            "reduction": {"sph": ours.reduction, "independent": theirs.reduction},
            **scores(mine, ours),
            "independent": {"solver": solver.name, unit: count, **scores(others, theirs), "caveats": caveats},
            "same_ranking": ours.ranking == theirs.ranking,
        },
        summary,
        lambda run: pages.verification(run, ours, theirs, straight),
        write,
    )


def _built(case: Protection, layout: Layout) -> tuple[list[Array], list[Mound]]:
    """The outlines of its vertical structures, and its mounds."""
    if isinstance(layout, Mounds):
        return [], layout.at(case.basin.site.tide)
    return [outline.detach().numpy() for outline in layout.outline_points()], []


def _caveats(problem: Problem, solver: Solver) -> list[str]:
    """Where the two solvers, or the check and the run, are not given the same problem."""
    basin, anuga, mounds = solver.case.basin, isinstance(solver, AnugaSolver), problem.mounds
    absorbing = {
        "`reflection`=1": mounds is None and solver.case.reflection < 1,
        "`wall_reflection`=1": basin.site.wall_depth is not None and basin.site.reflection < 1,
    }
    remedies = " ".join(remedy for remedy, applies in absorbing.items() if applies)
    found = {
        f"{solver.name} has no flow through stone, so both solvers run the mounds without `stone`. A design "
        "whose gain depends on what its stone absorbs or lets through may lose it here.": mounds
        and mounds.stone,
        "ANUGA has no dispersion, and this run has, so the two solve different equations and may differ in "
        "short waves. To compare like with like, pass `dispersion`=false, or use `funwave`.": (
            anuga and basin.numerics.dispersion
        ),
        "ANUGA gets the waves as they are at `buoy_depth`, not shoaled or turned to the open side.": (
            anuga and basin.waves and basin.waves.buoy_depth
        ),
        "FUNWAVE-TVD has dispersion, and this run has none. To compare like with like, pass "
        "`dispersion`=true.": not anuga and not basin.numerics.dispersion,
        "FUNWAVE-TVD's walls reflect all of a wave, and this run's absorb some. To compare like with like, "
        f"pass {remedies}.": not anuga and remedies,
    }
    return [text for text, applies in found.items() if applies]
