"""Figures as a reader would say them."""

import math
from collections.abc import Sequence

from somice_torch.coast.objectives import OBJECTIVES
from somice_torch.coast.waves.series import RegularWaves, SolitaryWaves
from somice_torch.coast.waves.spectra import SpectralWaves
from somice_torch.report.content import RunMetadata, Sea, SolverResult
from somice_torch.shape.history import ConstraintStatus

POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
CONSTRAINTS = {
    "region": "Clearance inside the allowed region and depths",
    "keep_out": "Clearance from a keep-out zone",
    "area_limit": "Footprint",
    "volume_limit": "Volume of material",
    "perimeter_limit": "Perimeter",
    "min_thickness": "Least thickness",
    "min_radius": "Least radius of curvature",
    "cost_limit": "Cost",
    "min_crest": "Lowest crest",
    "max_crest": "Highest crest",
    "min_gap": "Gap between structures",
}


def objective(kind: str) -> str:
    """What it measures, or the name of a user's class."""
    return OBJECTIVES[kind].description if kind in OBJECTIVES else kind


def number(value: float) -> str:
    """Three significant digits, and all the digits of a whole number that has more."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:#.3g}" if value else "0"


def change(before: float, after: float, down: str = "lower", up: str = "higher") -> str:
    """Such as "64 % lower". A fall is never rounded up to all of it."""
    if before == 0:
        return "unchanged" if after == 0 else up
    percent = 100 * abs(after / before - 1)
    if percent < 0.05:
        return "unchanged"
    if after < before and percent > 99.9:
        return f"over 99.9 % {down}"
    digits = 1 if percent < 10 or 99 < percent < 100 else 0
    return f"{percent:,.{digits}f} % {down if after < before else up}"


def waves(sea: Sea) -> str:
    point = POINTS[math.floor(sea.direction / 45 + 0.5) % 8]
    tide = sea.site.tide
    level = f", at a tide {abs(tide):g} m {'above' if tide > 0 else 'below'} the datum" if tide else ""
    bearing = round(sea.direction) % 360
    return f"{_kind(sea)}, from the {point}{f' ({bearing}°)' if bearing % 45 else ''}{level}"


def climate(run: RunMetadata) -> str:
    """The waves that J is for."""
    assert run.sea is not None
    if len(run.states) < 2:
        return waves(run.sea)
    part = "the mean" if run.tail == 1 else f"the worst {100 * run.tail:g} % of the time"
    return f"{part} over {len(run.states)} sea states"


def listed(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def verdict(slack: ConstraintStatus, area: float) -> str:
    """A constraint binds if its slack is under 1 % of its limit, or of the radius of a circle of `area`."""
    margin = 0.01 * (abs(slack.limit) or math.sqrt(area / math.pi))
    return "holds" if slack.slack > margin else "binds" if slack.slack > -margin else "broken"


def compared(ours: SolverResult, straight: bool) -> tuple[str, str]:
    """The two designs of a check. The first may be the best `straight` breakwater."""
    if not ours.before.outlines:
        return "no obstacle", "the obstacle"
    return "the straight breakwater" if straight else "the starting outline", "the optimized outline"


def confirmation(ours: SolverResult, theirs: SolverResult, straight: bool) -> str:
    """The answer to a check."""
    first, last = compared(ours, straight)
    who = {
        (True, True): "Both solvers find",
        (True, False): "Only the particles find",
        (False, True): f"Only {theirs.solver} finds",
        (False, False): "Neither solver finds",
    }[ours.reduction > 0, theirs.reduction > 0]
    return f"{who} {last} better than {first}."


def reflection(share: float) -> str:
    return "reflects fully" if share == 1 else f"reflects {100 * share:.3g} % of a wave's height"


def _kind(sea: Sea) -> str:
    match sea.waves:
        case RegularWaves(amplitude=amplitude, period=period):
            return f"regular waves {2 * amplitude:g} m high, with a period of {period:g} s"
        case SolitaryWaves(amplitude=amplitude):
            return f"a solitary wave {amplitude:g} m high"
        case SpectralWaves(height=height, period=period, spread=spread):
            crests = f"a directional spread of {spread:g}°" if spread else "long crests"
            return (
                f"a random {sea.kind.upper()} sea with a significant height of {height:.3g} m, "
                f"a peak period of {period:.3g} s and {crests}"
            )
    found = sea.resolution
    return f"recorded waves up to {found.height:.3g} m high, with a mean period of {found.period:.3g} s"
