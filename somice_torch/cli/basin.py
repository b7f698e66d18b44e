"""The config's `site`, `waves`, `water`, `sand` and `climate`, turned into a coast to protect."""

import logging
import math
from dataclasses import asdict

import numpy as np
import shapely

from somice_torch.cli import machine, objectives, seas
from somice_torch.cli.config import path
from somice_torch.cli.schema import BUILT_IN_BED, Config
from somice_torch.cli.zones import zone
from somice_torch.coast import bay, sea
from somice_torch.coast.basin import Basin, Water
from somice_torch.coast.case import Runtime
from somice_torch.coast.climate import Climate, SeaState
from somice_torch.coast.limits import Limits
from somice_torch.coast.objectives import Term
from somice_torch.coast.protection import Protection
from somice_torch.coast.raster import Bounds, Raster
from somice_torch.coast.sand import Sand
from somice_torch.coast.shore import Shore
from somice_torch.coast.site import Site
from somice_torch.coast.spectra import Spectral
from somice_torch.coast.team import Team
from somice_torch.coast.waves import Recorded, Regular, Solitary, Waves
from somice_torch.errors import InputError
from somice_torch.io.bed import read_bed
from somice_torch.io.record import read_record

log = logging.getLogger(__name__)


def case(config: Config, runtime: Runtime, team: Team) -> Protection | Climate:
    assert config.site.bounds is not None
    west, south, east, north = config.site.bounds
    bounds = west, south, east, north
    bed, states = _bed(config, bounds), []
    terms = objectives.terms(config, bed.crs)
    for name, (weight, own) in seas.states(config).items():
        try:
            states.append(SeaState(name, _protection(own, bed, bounds, terms, runtime), weight))
        except InputError as error:
            raise InputError(f"climate.states.{name}: {error}") from None
    if states:
        return Climate(states, config.climate.tail, team)
    return _protection(config, bed, bounds, terms, runtime)


def warnings(case: Protection | Climate) -> list[str]:
    """Of what the particles cannot resolve."""
    if isinstance(case, Climate):
        return [f"In the sea state {s.name}: {text}" for s in case.states for text in warnings(s.case)]
    return list(Limits.of(case.basin, case.gauge_points).warnings())


def _protection(
    config: Config, bed: Raster, bounds: Bounds, terms: list[Term], runtime: Runtime
) -> Protection:
    keys, water = config.site, Water(**asdict(config.water))
    site = Site(
        bed=bed,
        bounds=bounds,
        wall_depth=keys.wall_depth,
        open_sides=tuple(dict.fromkeys(keys.open_sides)),
        tide=keys.tide,
        reflection=keys.reflection,
        manning=keys.manning,
    )
    assert keys.shore is not None
    shore = Shore(zone(keys.shore, site.bed.crs), keys.gauge_offset, keys.gauge_depth or Shore.gauge_depth)
    if shore.depth(site) + site.tide <= 0:
        raise InputError(
            f"site.tide={site.tide:g} m leaves the gauges on the {shore.depth(site):g} m contour dry; "
            f"raise it, or site.{'gauge' if site.wall_depth is None else 'wall'}_depth"
        )
    waves = _waves(config, site)
    _check_spacing(site, waves, water)
    gradient = config.task in ("optimize", "check_gradient")
    machine.check_basin_fits(site, waves, water, config.waves.duration, runtime, gradient)
    sand = Sand(**asdict(config.sand)) if config.sand.law else None
    basin = Basin(site, waves, water, config.waves.duration, runtime, sand=sand)
    return Protection(basin, shore, config.obstacle.reflection, terms)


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


def _waves(config: Config, site: Site) -> Waves:
    """`seas.settle` has given a value to each key that the kind reads."""
    keys, gravity, direction = asdict(config.waves), config.water.gravity, config.waves.direction
    depth = float(site.depth_along(sea.entry_side(site, Regular(0, 1, direction))).mean())
    if keys["kind"] == "record":
        return _recorded(keys["record"], direction, keys["duration"], _deepest(site))
    name = "amplitude" if keys["amplitude"] is not None else "significant_height"
    if keys[name] >= _deepest(site):
        raise InputError(
            f"waves.{name}={keys[name]:g} m is more than the site's depth, {_deepest(site):.3g} m"
        )
    if keys["kind"] == "regular":
        return Regular(keys["amplitude"], keys["period"], direction)
    if keys["kind"] == "solitary":
        wave = Solitary(keys["amplitude"], depth, direction, gravity)
        if wave.period > keys["duration"]:
            log.warning("The solitary wave takes %.0f s to come in, more than waves.duration.", wave.period)
        return wave
    return Spectral(
        **{name: keys[name] for name in ("significant_height", "period", "spread", "gamma", "seed")},
        direction=direction,
        depth=depth if keys["kind"] == "tma" else None,
        gravity=gravity,
    )


def _recorded(name: str, direction: float, duration: float, deepest: float) -> Recorded:
    time, height = read_record(path(name))
    if time[1] > duration:
        raise InputError(
            f"the samples of the wave record {name} are {time[1]:g} s apart, and waves.duration is only "
            f"{duration:g} s; raise it"
        )
    if time[-1] > 1.01 * duration:
        log.warning("waves.duration uses only the first %g s of the record's %g s.", duration, time[-1])
    used = np.searchsorted(time, duration) + 1
    time, height = time[:used], height[:used]
    if np.ptp(height) == 0:
        raise InputError(f"the wave record {name} is level for its first {time[-1]:g} s, so it has no waves")
    if np.abs(height).max() >= deepest:
        raise InputError(
            f"the wave record {name} reaches {np.abs(height).max():g} m, more than the site's depth, "
            f"{deepest:.3g} m; its heights must be in metres above still water"
        )
    if abs(height.mean()) > np.ptp(height) / 2:
        log.warning(
            "The wave record's mean is %.3g m, which comes in as a surge. Its heights count from still "
            "water: if that is its datum or the tide, take it off and use site.tide.",
            height.mean(),
        )
    return Recorded(time, height, direction)


def _deepest(site: Site) -> float:
    return site.tide - float(np.nanmin(site.bed.values))


def _check_spacing(site: Site, waves: Waves, water: Water) -> None:
    """Refuse what no lattice of this spacing could show at all."""
    west, south, east, north = site.water.bounds
    for length, what in (
        (min(east - west, north - south), "the water's width"),
        (waves.period * math.sqrt(water.gravity * _deepest(site)), "the wavelength"),
    ):
        if water.spacing > length / 4:
            raise InputError(
                f"water.spacing={water.spacing:g} m is too coarse for {what}, {length:.3g} m; "
                f"use about {length / 20:.2g} m or less"
            )
