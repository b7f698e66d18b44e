"""A checked config, turned into the objects that the tasks work on. All bad input is refused here."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import shapely
import torch
from torch import Tensor

from somice_torch import shape
from somice_torch.cli import machine
from somice_torch.cli.config import path
from somice_torch.cli.schema import BUILT_IN_BED, Config, Obstacle
from somice_torch.coast import bay
from somice_torch.coast.basin import Basin, Water
from somice_torch.coast.case import Case, Runtime
from somice_torch.coast.paper import PaperCase, PaperSettings
from somice_torch.coast.protection import Protection
from somice_torch.coast.raster import Bounds, Raster
from somice_torch.coast.shore import Shore
from somice_torch.coast.site import Site
from somice_torch.coast.waves import Regular
from somice_torch.errors import InputError
from somice_torch.fields.mesh import Mesh
from somice_torch.io.bed import read_bed
from somice_torch.io.outline import read_outlines

_MOST_OUTLINE_VERTICES = 100_000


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
    notes: list[str]  # what the user should know, on the terminal and in the report

    @property
    def crs(self) -> str | None:
        return self.site.bed.crs if self.site else None


def build(config: Config) -> Problem:
    runtime, notes = machine.choose_runtime(config)
    case: Protection | PaperCase
    if config.case == "paper":
        case = _paper(config, runtime)
        site, crs, domain = None, None, case.domain
    else:
        case = _basin(config, runtime)
        site, crs, domain = case.basin.site, case.basin.site.bed.crs, _basin_domain(config, case.basin.site)

    outlines = _outlines(config.obstacle, domain, crs)
    if isinstance(case, Protection):
        case.check(outlines)
    mesh = shape.triangulate(domain, outlines)

    constraints = shape.Constraints()
    if config.task == "optimize":
        region, area = config.constraints.region, config.constraints.max_area
        constraints = shape.Constraints(
            region=None if region is None else _zone(region, crs),
            area_limit=float(mesh.obstacle_area()) if area == "initial" else area,
        )
        constraints.check(mesh.outline_points())
    if config.task == "check_gradient" and config.precision == "float32":
        notes.append("Rounding in float32 hides the Taylor order; precision=float64 gives a sharp check.")
    penalties = shape.Penalties(**asdict(config.penalties))
    descent = shape.Descent(**asdict(config.optimizer), seed=config.seed)
    return Problem(case, runtime, domain, mesh, constraints, penalties, descent, site, notes)


def _paper(config: Config, runtime: Runtime) -> PaperCase:
    sizes = {name: size for name, size in asdict(config.mesh).items() if size is not None}
    settings = PaperSettings(**{name: _frozen(value) for name, value in asdict(config.paper).items()})
    settings = replace(settings, **sizes)
    machine.check_paper_fits(settings, runtime)
    return PaperCase(settings, config.seed, runtime)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def _basin(config: Config, runtime: Runtime) -> Protection:
    bounds: Bounds = _frozen(config.site.bounds)
    bed = _bed(config, bounds)
    site = Site(
        bed=bed,
        bounds=bounds,
        wall_depth=config.site.wall_depth,
        open_sides=tuple(dict.fromkeys(config.site.open_sides)),
    )
    waves = Regular(config.waves.amplitude, config.waves.period, config.waves.direction)
    water = Water(**asdict(config.water))
    _check_scales(site, waves, water)
    machine.check_basin_fits(site, waves, water, config.waves.duration, runtime, config.task != "simulate")
    shore = Shore(_zone(config.site.shore, bed.crs), config.site.gauge_offset)
    return Protection(Basin(site, waves, water, config.waves.duration, runtime), shore)


def _bed(config: Config, bounds: Bounds) -> Raster:
    assert config.site.bed is not None
    if config.site.bed != BUILT_IN_BED:
        return read_bed(path(config.site.bed), bounds, config.site.crs, config.site.bed_crs)
    if not shapely.box(*bay.BOUNDS).covers(shapely.box(*bounds)):
        raise InputError(
            f"site.bounds {list(bounds)} reaches outside the built-in bay, {list(bay.BOUNDS)}; "
            "pass your own bed as site.bed"
        )
    whole = bay.bay()
    x, y = (
        np.linspace(low, high, math.ceil((high - low) / bay.CELL) + 1)
        for low, high in (bounds[::2], bounds[1::2])
    )
    return Raster(x, y, whole.sample(np.stack(np.meshgrid(x, y), axis=-1)))


def _check_scales(site: Site, waves: Regular, water: Water) -> None:
    """Refuse what no lattice of this spacing could show at all."""
    west, south, east, north = site.water.bounds
    deepest = -float(np.nanmin(site.bed.values))
    if waves.amplitude >= deepest:
        raise InputError(
            f"waves.amplitude={waves.amplitude:g} m is more than the site's depth, {deepest:.3g} m"
        )
    wavelength = waves.period * math.sqrt(water.gravity * deepest)
    for length, what in (
        (min(east - west, north - south), "the water's width"),
        (wavelength, "the wavelength"),
    ):
        if water.spacing > length / 4:
            raise InputError(
                f"water.spacing={water.spacing:g} m is too coarse for {what}, {length:.3g} m; "
                f"use about {length / 20:.2g} m or less"
            )


def _basin_domain(config: Config, site: Site) -> shape.Domain:
    """The particles feel the outline itself. The mesh only carries its movement, so it can be coarse."""
    size = config.mesh.outline_size or config.water.spacing
    boundary = shapely.box(*site.bounds).buffer(2 * size, join_style="mitre")
    return shape.Domain(boundary, size, config.mesh.far_size or 8 * size)


def _zone(value: list[float] | str, crs: str | None) -> shapely.Polygon:
    if isinstance(value, str):
        return shapely.union_all([shapely.Polygon(ring) for ring in read_outlines(path(value), crs)])
    return shapely.box(*value)


def _outlines(obstacle: Obstacle, domain: shape.Domain, crs: str | None) -> list[Tensor]:
    if obstacle.outline is not None:
        return [torch.from_numpy(outline) for outline in read_outlines(path(obstacle.outline), crs)]
    if obstacle.center is None or obstacle.half_axes is None:
        return []
    if 2 * math.pi * max(obstacle.half_axes) > _MOST_OUTLINE_VERTICES * domain.outline_size:
        raise InputError(
            f"obstacle.half_axes={obstacle.half_axes} is too large for cells of {domain.outline_size:g} m; "
            "make it smaller, or raise mesh.outline_size"
        )
    return [shape.ellipse(obstacle.center, obstacle.half_axes, obstacle.angle, domain.outline_size)]
