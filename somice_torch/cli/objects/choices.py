"""Puts a number in the place of each key that the config leaves to be chosen, so that the run stores it."""

import logging
from collections.abc import Sequence

from torch import Tensor

from somice_torch.cli.config import conflicts
from somice_torch.cli.objects import basin, objectives, records, sites, structures
from somice_torch.cli.objects.sites import SiteData
from somice_torch.cli.schema import Config
from somice_torch.coast.solver.settings import Runtime
from somice_torch.coast.waves.series import Waves
from somice_torch.errors import InputError
from somice_torch.study import choices

log = logging.getLogger(__name__)

_CELLS = 500  # along the site, of the edges with which a structure is drawn to measure its thickness


def settle(config: Config, data: SiteData, runtime: Runtime, outlines: Sequence[Tensor] | None) -> SiteData:
    """Any `outlines` take the place of the config's structures. Returns the site at the spacing."""
    basin.shore(config, data)  # a site with none is refused once, and not for a sea state
    records.add_sea_states(config, data.open_sides)
    if config.water.spacing is None:
        config.water.spacing = _spacing(config, data, runtime, outlines)
        for _, fault in conflicts.spacing_conflicts(config):
            raise InputError(fault)
        data = sites.read(config) if data.design else data  # the land round a mesh follows the spacing
    _settle_times(config, data, runtime)
    return data


def _spacing(config: Config, data: SiteData, runtime: Runtime, outlines: Sequence[Tensor] | None) -> float:
    made = basin.each_state(config, lambda own: basin.simulation(own, data, runtime)).values()
    seas = [(each.site(), each.waves) for each in made if isinstance(each.waves, Waves)]
    if config.obstacle.slope is not None:  # a mound may be narrower than the spacing
        outlines = []
    elif outlines is None:
        meshed = data.design.mesh.outline_points() if data.design else ()
        west, south, east, north = data.bounds
        size = max(east - west, north - south) / _CELLS
        outlines = [*structures.outlines(config, size, seas[0][0], with_ellipse=not meshed)[0], *meshed]
    return choices.spacing(seas, basin.shore(config, data), outlines)


def _settle_times(config: Config, data: SiteData, runtime: Runtime) -> None:
    given = basin.each_state(config, lambda own: (own.waves.spin_up, own.waves.duration))
    if not any(None in pair for pair in given.values()):
        return
    terms = objectives.terms(config, data.bed.crs, data.bounds)
    cases = basin.each_state(config, lambda own: basin.protection(own, data, terms, runtime))
    timings = choices.timings([(cases[name], *pair) for name, pair in given.items()])
    for (name, pair), timing in zip(given.items(), timings, strict=True):
        chosen = {
            key: getattr(timing, key)
            for key, value in zip(("spin_up", "duration"), pair, strict=True)
            if value is None
        }
        if name:
            config.climate.states[name] |= chosen
        else:
            vars(config.waves).update(chosen)
        prefix = f"climate.states.{name}" if name else "waves"
        if chosen:
            log.info(
                "Chose %s.", " and ".join(f"{prefix}.{key}={value:.0f} s" for key, value in chosen.items())
            )
