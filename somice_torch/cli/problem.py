"""A checked config, turned into the objects that the tasks work on. All bad input is refused here."""

import math
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import shapely
import torch
from torch import Tensor

from somice_torch import shape
from somice_torch.cli import basin, machine
from somice_torch.cli.config import path
from somice_torch.cli.schema import Config, Obstacle
from somice_torch.coast import independent, walls
from somice_torch.coast.case import Case, Runtime
from somice_torch.coast.limits import Limits
from somice_torch.coast.paper import PaperCase, PaperSettings
from somice_torch.coast.protection import Protection
from somice_torch.coast.site import Site
from somice_torch.errors import InputError
from somice_torch.fields.mesh import Mesh
from somice_torch.io import folder as files
from somice_torch.io.outline import read_outlines

_MOST_OUTLINE_VERTICES = 100_000


@dataclass(frozen=True)
class Check:
    """What `task=verify` needs beside the starting outlines."""

    solver: independent.Independent
    final: Mesh


@dataclass(frozen=True)
class Problem:
    case: Case
    runtime: Runtime
    domain: shape.Domain
    mesh: Mesh  # around the starting outlines
    constraints: shape.Constraints
    penalties: shape.Penalties
    descent: shape.Descent
    site: Site | None  # the paper's examples have none
    limits: Limits | None
    check: Check | None
    notes: list[str]  # what the user should know, on the terminal and in the report

    @property
    def crs(self) -> str | None:
        return self.site.bed.crs if self.site else None


def build(config: Config) -> Problem:
    runtime, notes = machine.choose_runtime(config)
    case: Protection | PaperCase
    if config.case == "paper":
        case = _paper(config, runtime)
        site, crs, limits, domain = None, None, None, case.domain
    else:
        case = basin.protection(config, runtime)
        site, crs, domain = case.basin.site, case.basin.site.bed.crs, _basin_domain(config, case.basin.site)
        limits = Limits.of(case.basin, case.gauge_points)
        notes += limits.warnings()

    def meshed(outlines: list[Tensor]) -> Mesh:
        if isinstance(case, Protection):
            case.check(outlines)
        return shape.triangulate(domain, outlines)

    check = None
    if config.resume is not None and isinstance(case, Protection):
        mesh, final = map(meshed, _stored_outlines(path(config.resume), crs))
        size = config.verify.cell_size or independent.CELL_SIZE * config.water.spacing
        machine.check_cells_fit(case.basin.site, size)
        check = Check(independent.Independent(case, size), final)
    else:
        mesh = meshed(_outlines(config.obstacle, domain, crs))

    constraints = shape.Constraints()
    if config.task == "optimize":
        region, area = config.constraints.region, config.constraints.max_area
        constraints = shape.Constraints(
            region=None if region is None else basin.zone(region, crs),
            area_limit=float(mesh.obstacle_area()) if area == "initial" else area,
            thickness=walls.DESIGN_THICKNESS * config.water.spacing if site else None,
        )
        constraints.check(mesh.outline_points())
    if config.task == "check_gradient" and config.precision == "float32":
        notes.append("Rounding in float32 hides the Taylor order; precision=float64 gives a sharp check.")
    penalties = shape.Penalties(**asdict(config.penalties))
    descent = shape.Descent(**asdict(config.optimizer), seed=config.seed)
    return Problem(case, runtime, domain, mesh, constraints, penalties, descent, site, limits, check, notes)


def _paper(config: Config, runtime: Runtime) -> PaperCase:
    sizes = {name: size for name, size in asdict(config.mesh).items() if size is not None}
    settings = PaperSettings(**{name: _frozen(value) for name, value in asdict(config.paper).items()})
    settings = replace(settings, **sizes)
    machine.check_paper_fits(settings, runtime)
    return PaperCase(settings, config.seed, runtime)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _basin_domain(config: Config, site: Site) -> shape.Domain:
    """The particles feel the outline itself. The mesh only carries its movement, so it can be coarse."""
    size = config.mesh.outline_size or config.water.spacing
    boundary = shapely.box(*site.bounds).buffer(2 * size, join_style="mitre")
    return shape.Domain(boundary, size, config.mesh.far_size or 8 * size)


def _stored_outlines(folder: Path, crs: str | None) -> tuple[list[Tensor], list[Tensor]]:
    """An earlier run's first and last. A simulation has one, which is set against no obstacle."""
    result = files.read_result(folder)
    if result.get("area") == {"initial": 0}:
        raise InputError(f"the run in {folder} had no obstacle, so it has no gain to verify")
    first = _read(folder / files.INITIAL_SHAPE, crs) if result["task"] == "optimize" else []
    return first, _read(folder / files.SHAPE, crs)


def _read(file: Path, crs: str | None) -> list[Tensor]:
    return [torch.from_numpy(outline) for outline in read_outlines(file, crs)]


def _outlines(obstacle: Obstacle, domain: shape.Domain, crs: str | None) -> list[Tensor]:
    if obstacle.outline is not None:
        return _read(path(obstacle.outline), crs)
    if obstacle.center is None or obstacle.half_axes is None:
        return []
    if 2 * math.pi * max(obstacle.half_axes) > _MOST_OUTLINE_VERTICES * domain.outline_size:
        raise InputError(
            f"obstacle.half_axes={obstacle.half_axes} is too large for cells of {domain.outline_size:g} m; "
            "make it smaller, or raise mesh.outline_size"
        )
    return [shape.ellipse(obstacle.center, obstacle.half_axes, obstacle.angle, domain.outline_size)]
