"""The spacing, the spin-up and the duration of a run for which the user gives none."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from torch import Tensor

from somice_torch.coast.arguments import two_digits
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.objectives import window
from somice_torch.coast.site.shore import Shore
from somice_torch.coast.site.site import Site
from somice_torch.coast.solver.resolution import relative_depth
from somice_torch.coast.structures import walls
from somice_torch.coast.waves import relaxation
from somice_torch.coast.waves.series import RecordedWaves, Waves
from somice_torch.coast.waves.spectra import SpectralWaves
from somice_torch.geometry.outline import polygon

log = logging.getLogger(__name__)

_PARTICLES = 12  # in a wavelength
_THICKNESS = 4  # spacings in a structure; above `walls.DESIGN_THICKNESS`, so that it has room to change
_ACROSS, _ALONG = 8, 40  # spacings on the water's shorter and longer side, however long the waves are
_REGULAR, _RANDOM = 8, 50  # periods that are scored
_PASSAGE = 1.5  # typical periods in which a solitary wave comes in whole


def spacing(seas: Sequence[tuple[Site, Waves]], shore: Shore, outlines: Sequence[Tensor]) -> float:
    """The coarsest of two digits that resolves each sea, its site and the structures' outlines [M, 2]."""
    limits = [(walls.thickness(polygon(each)) / _THICKNESS, "the thinnest structure") for each in outlines]
    for site, waves in seas:
        offshore = float(site.depth_along(relaxation.entry_side(site, waves.directions)).mean())
        for depth, where in (offshore, "offshore"), (shore.depth(site) + site.tide, "at the gauges"):
            wavelength = 2 * math.pi * depth / relative_depth(waves.typical_period, depth, site.gravity)
            limits.append((wavelength / _PARTICLES, f"the wavelength {where}"))
        sides = extents(site)
        limits.append((min(min(sides) / _ACROSS, max(sides) / _ALONG), "the size of the site"))
    finest, cause = min(limits)
    chosen = float(f"{two_digits(finest, up=False):.2g}")
    log.info("Chose `spacing`=%g m, for %s.", chosen, cause)
    return chosen


def extents(site: Site) -> list[float]:
    """The water's, in metres, along each axis but a periodic one, which may be as narrow as it likes."""
    west, south, east, north = site.water.bounds
    return [length for axis, length in (("x", east - west), ("y", north - south)) if axis != site.periodic]


@dataclass(frozen=True)
class Timing:
    """Of one sea state, in seconds."""

    spin_up: float
    duration: float


def timings(states: Sequence[tuple[Protection, float | None, float | None]]) -> list[Timing]:
    """For each case, of any duration, with the spin-up and the duration that it is given or None.

    The steady seas are all scored for as long as any of them needs, since J may be an integral over time.
    """
    scored = max(_scored(case) for case, _, _ in states)
    found = [_timing(*state, scored) for state in states]
    chosen = [at for at, (_, given, _) in enumerate(states) if given is None and found[at].spin_up]
    short = [(states[at][0], found[at]) for at in chosen if states[at][2] is not None]
    if short:
        _warn_if_brief(short, scored)
    for at in chosen:
        room = found[at].duration - window.SHORTEST * _period(states[at][0])
        found[at] = replace(found[at], spin_up=min(found[at].spin_up, max(round(room, 6), 0.0)))
    return found


def _period(case: Protection) -> float:
    assert case.basin.waves is not None
    return case.basin.waves.typical_period


def _warn_if_brief(states: Sequence[tuple[Protection, Timing]], scored: float) -> None:
    """Once, for the worst of the sea states, and with a duration that serves them all."""
    periods = [(timing.duration - timing.spin_up) / _period(case) for case, timing in states]
    enough = max(_rounded(timing.spin_up + scored + _period(case), _period(case)) for case, timing in states)
    case, worst = states[periods.index(min(periods))]
    remedy = f"Use `duration`={enough:g}, or let it be chosen."
    if min(periods) < window.SHORTEST:
        log.warning(
            "`duration`=%g s leaves no steady sea to score, since the spin-up takes %g s. "
            "`spin_up` is shortened, so J will include some or all of it. %s",
            *(worst.duration, worst.spin_up, remedy),
        )
    elif min(periods) - 1 < _scored(case) / _period(case) / 2:
        log.warning("After the spin-up, only %.2g periods are scored. %s", min(periods) - 1, remedy)


def _scored(case: Protection) -> float:
    waves = case.basin.waves
    if waves is None or not window.is_steady(waves):
        return 0.0
    return waves.typical_period * (_RANDOM if isinstance(waves, SpectralWaves) else _REGULAR)


def _timing(case: Protection, given: float | None, duration: float | None, scored: float) -> Timing:
    basin, waves = case.basin, case.basin.waves
    assert waves is not None
    period = waves.typical_period
    spin_up = _rounded(window.spin_up(basin, case.probe_points), period) if given is None else given
    if duration is None:
        if window.is_steady(waves):  # the window's two slopes count for one period together
            return Timing(spin_up, round(spin_up + scored + period * (spin_up > 0), 6))
        passage = (
            float(waves.time[-1] - waves.time[0]) if isinstance(waves, RecordedWaves) else _PASSAGE * period
        )
        return Timing(spin_up, _rounded(passage + window.travel_time(basin, case.probe_points), period))
    return Timing(spin_up, duration)


def _rounded(seconds: float, period: float) -> float:
    """Up, to the decimal place of the period's first digit."""
    digits = max(0, -math.floor(math.log10(period)))
    return math.ceil(seconds * 10**digits) / 10**digits
