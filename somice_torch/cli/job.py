"""One run, in the order that loses least: check the input, take the folder, compute, record, then draw."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from somice_torch import dynamics
from somice_torch.cli import config as configs
from somice_torch.cli.display import Display, clock
from somice_torch.cli.problem import Problem, build
from somice_torch.cli.schema import UNUSED, Config
from somice_torch.cli.tasks import TASKS
from somice_torch.coast.protection import Protection
from somice_torch.errors import InputError
from somice_torch.io.files import write_text
from somice_torch.io.folder import REPORT, RESULT, RunFolder
from somice_torch.report.content import Run, Sea

log = logging.getLogger(__name__)

_LIMITS = (
    "Particles per wavelength: %(particles_per_wavelength_offshore).1f offshore, "
    "%(particles_per_wavelength_gauges).1f at the gauges. "
    "Depth over wavelength: %(depth_over_wavelength).2g. Time step: %(time_step).3g s."
)


def run(config: Config, path: Path, notes: Sequence[str] = ()) -> None:
    start = time.monotonic()
    folder = RunFolder(path)
    if config.resume is not None and path.exists() and path.samefile(configs.path(config.resume)):
        raise InputError(f"the check would overwrite the run in {path}; choose another hydra.run.dir")
    folder.check(configs.input_files(config).values())
    with Display() as display:
        for note in notes:
            log.warning(note)
        problem = build(config)
        header = _header(config, problem)
        log.info("%(task)s: %(particles)d particles, %(steps)d steps, %(backend)s, on %(device)s.", header)
        if problem.limits is not None:
            log.info(_LIMITS, header["limits"])
        for note in problem.notes:
            log.warning(note)

        with folder.recording(configs.to_yaml(config), header), dynamics.progress(display.step):
            outcome = TASKS[config.task](problem, folder, display)
            seconds = time.monotonic() - start
            folder.finish({"seconds": round(seconds, 3), **outcome.figures})

        display.doing("Drawing the report")
        try:
            write_text(
                folder / REPORT, outcome.page(_about(config, problem, header, seconds, display.warnings))
            )
            last = f"Report: {folder / REPORT}"
        except Exception as error:
            log.warning("The result is saved, but its report could not be written: %r", error)
            last = f"Result: {folder / RESULT}"
    print(outcome.summary, last, sep="\n", flush=True)


def _header(config: Config, problem: Problem) -> dict[str, Any]:
    header: dict[str, Any] = {
        "version": version("somice-torch"),
        "task": config.task,
        "backend": "compiled" if problem.runtime.compiled else "eager",
        "device": problem.runtime.device,
        "precision": config.precision,
        "crs": problem.crs,
        "particles": problem.case.particles,
        "steps": problem.case.steps,
    }
    if (limits := problem.limits) is not None:
        header["limits"] = {
            "particles_per_wavelength_offshore": limits.particles_offshore,
            "particles_per_wavelength_gauges": limits.particles_at_gauges,
            "depth_over_wavelength": limits.depth_over_wavelength,
            "time_step": limits.time_step,
            "warnings": list(limits.warnings()),
        }
    return header


def _about(config: Config, problem: Problem, header: dict[str, Any], seconds: float, notes: list[str]) -> Run:
    facts = {
        "Date": f"{datetime.now():%d %B %Y}",
        "Particles": f"{header['particles']:,}",
        "Time steps": f"{header['steps']:,}",
        "Computed": "{backend}, in {precision}, on the {0}".format(
            "CPU" if header["device"] == "cpu" else "GPU", **header
        ),
        "Time taken": clock(seconds),
    }
    sea = None
    if isinstance(case := problem.case, Protection) and (limits := problem.limits) and case.basin.waves:
        site = case.basin.site
        sea = Sea(site, config.waves.kind, case.basin.waves, case.shore.depth(site), case.reflection, limits)
        facts |= {
            "Time step": f"{limits.time_step:.3g} s",
            "Particles per wavelength, offshore": f"{limits.particles_offshore:.1f}",
            "Particles per wavelength, at the gauges": f"{limits.particles_at_gauges:.1f}",
            "Depth over wavelength": f"{limits.depth_over_wavelength:.2g}",
        }
    hidden = {"title", "resume", "site.source", *UNUSED[config.case]}
    if config.task != "optimize":
        hidden |= {"optimizer", "constraints"}
    if config.obstacle.outline is not None or config.resume is not None:
        hidden |= {"obstacle.center", "obstacle.half_axes", "obstacle.angle"}
    settings = {
        name: _text(value)
        for name, _, value in configs.leaves(config)
        if value is not None and not hidden & {name, name.partition(".")[0]}
    }
    # The page goes to other people, who have no need of this machine's folders.
    settings |= {name: file.name for name, file in configs.input_files(config).items() if name in settings}
    return Run(
        config.title, facts, settings, tuple(notes), sea, problem.constraints.region, config.site.source
    )


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)
