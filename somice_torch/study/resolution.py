"""The warnings of what a run cannot resolve. A climate gives each kind once."""

import math
from collections.abc import Iterator

import numpy as np
import shapely

from somice_torch.coast.design.climate import Climate
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.site.site import JOINED, OUTWARD, Site
from somice_torch.coast.solver.resolution import Caveat, Resolution
from somice_torch.coast.waves.rays import facing_sides, heading
from somice_torch.coast.waves.series import SolitaryWaves
from somice_torch.geometry.raster import Array
from somice_torch.report import words
from somice_torch.study.problem import AnyCase

_WALLED = 0.25  # the share of the gauges that a side wall may disturb without a warning


def warnings(case: AnyCase) -> list[str]:
    if isinstance(case, Protection):
        return [caveat.text for caveat in _warnings(case)]
    if not isinstance(case, Climate):
        return []
    kinds: dict[str, dict[str, Caveat]] = {}
    for state in case.states:
        for caveat in _warnings(state.case):
            kinds.setdefault(caveat.kind, {})[state.name] = caveat
    return [_together(states) for states in kinds.values()]


def _together(states: dict[str, Caveat]) -> str:
    worst = max(states, key=lambda name: states[name].severity)
    alike = len({caveat.text for caveat in states.values()}) == 1
    names = f"state{'s' * (len(states) > 1)} {words.listed(list(states))}"
    return f"In the sea {names}{'' if alike else f', and worst in {worst}'}: {states[worst].text}"


def _warnings(case: Protection) -> Iterator[Caveat]:
    basin, site, waves = case.basin, case.basin.site, case.basin.waves
    assert waves is not None
    yield from Resolution.of(basin, case.gauge_points).caveats()
    if isinstance(waves, SolitaryWaves) and waves.typical_period > basin.times[-1]:
        text = f"The solitary wave takes {waves.typical_period:.0f} s to come in, more than `duration`."
        yield Caveat("cut short", waves.typical_period, text)
    sides = shapely.union_all([site.side(name) for name in site.open_sides])
    way = sides.distance(shapely.MultiPoint(case.gauge_points))
    least = way / math.sqrt(site.gravity * site.deepest) + waves.typical_period / 2
    if basin.times[-1] < least:
        text = f"The first crest needs over {least:,.0f} s to pass the shore."
        yield Caveat("brief", least, f"{text} Raise `duration` well above that.")
    if (share := _walled(site, case.gauge_points, float(waves.directions.quantile(0.5)))) > _WALLED:
        yield Caveat(
            "walled",
            share,
            "The closed sides are walls, which reflect or shade the oblique waves at about "
            f"{100 * share:.0f} % of the gauges. On an open coast, add those sides to `open_sides`, set "
            "`periodic`, or widen `bounds`.",
        )


def _walled(site: Site, gauges: Array, direction: float) -> float:
    """The share of the `gauges` whose ray, or its mirror image, meets a side wall. Refraction is left out."""
    source, walled = -heading(direction), np.zeros(len(gauges), bool)
    for entry in facing_sides(site, -source)[:1]:
        for index, (name, normal) in enumerate(OUTWARD.items()):
            axis = index % 2
            if OUTWARD[entry][axis] or name in (*site.open_sides, *JOINED[site.periodic]):
                continue
            way = np.abs(site.bounds[index] - gauges[:, axis, None]) / max(abs(source[axis]), 1e-9)
            met = gauges + way * source
            met[:, axis] = site.bounds[index] - 1e-3 * normal[axis]
            # A wall in water shallower than the gauge's is part of the beach.
            walled |= site.covers(met) & (site.depth(met) > site.depth(gauges))
    return float(walled.mean())
