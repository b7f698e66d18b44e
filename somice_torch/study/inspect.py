"""A dry run: the inputs as they were understood, and the time and memory that a run would take."""

import math
from dataclasses import replace

import numpy as np
import shapely
import torch

from somice_torch.errors import InputError
from somice_torch.report import facts, inspection, words
from somice_torch.report.inspection import Inspection
from somice_torch.study import machine
from somice_torch.study.estimate import estimate
from somice_torch.study.outcome import Outcome
from somice_torch.study.problem import Problem


def inspect(found: Inspection, problem: Problem | None = None) -> Outcome:
    """Simulates nothing. There is a `problem` only if the inputs are complete, and a run would take them."""
    figures: dict[str, object] = {
        "missing": list(found.missing),
        "sea_states": list(found.sea_states.values()),
    }
    if problem is None:
        found = replace(found, refusal=found.refusal or _off_the_survey(found))
    elif problem.main_state is not None:
        figures["estimate"] = costs = estimate(problem)
        found = _with_waves(replace(found, cards=_cards(problem, costs)), problem)
    lines = [f"{file.label}: {facts.line(file.kind, file.facts)}." for file in found.files]
    if list(found.sea_states) != ["waves"]:
        for name, sea in found.sea_states.items():
            lines.append(
                f"{name}: {facts.sea_state(sea)}, for {100 * (sea['weight'] or 0):.3g} % of the time."
            )
    lines += [f"{label}: {value}, {detail}." for label, value, detail in found.cards]
    lines += [f"For a run, the config still lacks {words.listed(found.missing)}."] if found.missing else []
    return Outcome(
        figures,
        "" if found.refusal else "\n".join(lines),
        lambda run: inspection.page(run, found),
        error=InputError(found.refusal) if found.refusal else None,
    )


def _off_the_survey(found: Inspection) -> str | None:
    if (survey := found.survey) is not None:
        box = shapely.box(survey.x[0], survey.y[0], survey.x[-1], survey.y[-1])
        for label, shape in (*found.site.structures.items(), *found.site.zones.items()):
            if not box.intersects(shape):
                return (
                    f"{label} does not overlap the bed: it lies {box.distance(shape):,.0f} m from it. "
                    "Check the coordinate system and the unit of each"
                )
    return None


def _cards(problem: Problem, costs: dict[str, dict[str, float]]) -> list[tuple[str, str, str]]:
    def rough(study: str) -> str:
        minutes = math.ceil(costs[study]["seconds"] / 60)
        return f"{minutes} min" if minutes < 120 else f"{minutes / 60:,.0f} h"

    free = machine.free_memory(problem.runtime.device)
    return [
        ("Particles", f"{problem.case.particles:,}", f"for {problem.case.steps:,} steps"),
        ("To simulate", rough("simulate"), "roughly, on one CPU core"),
        ("To optimize", rough("optimize"), "roughly, if every iteration is used"),
        ("Memory", f"{costs['optimize']['bytes'] / 1e9:.2g} GB", f"at most, of {free / 1e9:.3g} GB free"),
    ]


def _with_waves(found: Inspection, problem: Problem) -> Inspection:
    incoming, directions = {}, []
    for name, state in problem.sea_states.items():
        waves = state.basin.waves
        assert waves is not None
        times = np.linspace(0, state.basin.times[-1], 1200)
        incoming[name] = times, waves(torch.from_numpy(times)).numpy()
        directions.append(float(waves.directions.quantile(0.5)))
    site = replace(found.site, gauges=state.gauge_points, directions=directions)
    return replace(found, site=site, incoming=incoming)
