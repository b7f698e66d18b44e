"""The keys that describe a coast: its site, waves, water, sand and climate."""

from dataclasses import dataclass
from typing import Any

from somice_torch.cli.rules import (
    BELOW_ONE,
    BOX,
    FILE,
    FINITE,
    KERNEL,
    NOT_NEGATIVE,
    NULL,
    POSITIVE,
    SEED,
    SHARE,
    TABLE,
    key,
    list_of,
    number,
    one_of,
)

BUILT_IN_BED = "bay"
_SIDES = list_of("a list of sides out of north, south, east, west", one_of("north", "south", "east", "west"))
_TIDE = number("from -100 to 100, in metres", lambda value: abs(value) <= 100)


@dataclass
class Site:
    """The place. Every coordinate in a config is in `site.crs`."""

    bed: str | None = key(None, FILE | NULL)
    """A survey of heights above the datum, negative under it; or `bay`, the built-in bed."""
    source: str | None = None
    """Where the bed comes from. The report credits it."""
    crs: str | None = None
    """A projected system in metres, such as `EPSG:32605`. By default it is the bed's own."""
    bed_crs: str | None = None
    """The system of the bed's file. It overrules what the file says."""
    bounds: list[float] | None = key(None, BOX | NULL)
    """The box that is simulated. The bed must cover it."""
    shore: Any = key(None, BOX | FILE | NULL)
    """A zone. The shoreline inside it is protected, and has the gauges."""
    wall_depth: float | None = key(2.0, POSITIVE | NULL)
    """The contour, below the datum, on which a wall stands for the shoreline. With `null`, water runs up
    the real beach."""
    reflection: float = key(1.0, SHARE)
    """The share of a wave's height that this wall sends back: 1 for a caisson, about 0.3 for rubble."""
    open_sides: list[str] = key(["north"], _SIDES)
    """The sides through which waves enter and leave. The others are walls."""
    gauge_depth: float | None = key(None, POSITIVE | NULL)
    """With a beach: the contour, below the datum, that has the gauges. By default it is 2."""
    gauge_offset: float = key(2.0, NOT_NEGATIVE)
    """How far seaward of the wall, or of that contour, the gauges stand."""
    tide: float = key(0.0, _TIDE)
    """Still water, above the datum. It moves neither the wall nor the gauges."""
    manning: float = key(0.0, number("from 0 to 1, such as 0.025", lambda value: 0 <= value <= 1))
    """The bed's roughness in s/m^(1/3); about 0.025 for sand."""


@dataclass
class Waves:
    """What comes in through the open sides. A key that the kind does not read gets a warning. Where an
    experiment has set a key, `null` clears it."""

    kind: str = key("auto", one_of("auto", "regular", "solitary", "jonswap", "tma", "record"))
    """`auto` is `record` if `waves.record` is given, and otherwise `regular`. A solitary wave and a TMA
    spectrum take their depth from the side through which they enter."""
    amplitude: float | None = key(None, NOT_NEGATIVE | NULL)
    """The crest above still water: half a regular wave's height, and all of a solitary one's. By default it
    is 0.1."""
    significant_height: float | None = key(None, POSITIVE | NULL)
    """Of a spectrum, which needs it: four times the surface's standard deviation."""
    period: float | None = key(None, POSITIVE | NULL)
    """Of a regular wave, or of a spectrum's peak. By default it is 20."""
    spread: float | None = key(
        None, number("0, or from 0.1 to 60", lambda v: v == 0 or 0.1 <= v <= 60) | NULL
    )
    """Of a spectrum: the standard deviation of the direction, in degrees. By default it is 0."""
    gamma: float | None = key(None, number("from 1 to 20", lambda value: 1 <= value <= 20) | NULL)
    """Of a spectrum: the peak's enhancement. By default it is 3.3."""
    seed: int | None = key(None, SEED | NULL)
    """Draws a spectrum's phases, in place of `seed`. Set it to keep one sea through a sweep over `seed`."""
    record: str | None = key(None, FILE | NULL)
    """A time series of the incoming surface, above still water. The sea is calm once it ends."""
    direction: float = key(0.0, FINITE)
    """Where the waves come from, in degrees clockwise from north."""
    duration: float = key(280.0, POSITIVE)
    """The time simulated, from when the waves reach the site."""


@dataclass
class Water:
    """The particles."""

    spacing: float = key(8.0, POSITIVE)
    """Between particles. Aim for 15 to 20 of them in a wavelength. Half of it takes eight times as long."""
    kernel: str = key("gaussian", KERNEL)
    """The smoothing kernel."""
    gravity: float = key(9.81, POSITIVE)
    """In m/s²."""
    courant: float = key(0.9, POSITIVE)
    """The time step, in smoothing lengths crossed by the fastest wave."""


@dataclass
class Sand:
    """A bed that the waves move. [Objectives](objectives.md) gives the formulas."""

    law: str | None = key(None, one_of("meyer_peter_mueller", "grass") | NULL)
    """Without one the bed is fixed."""
    morphological_factor: float = key(1.0, POSITIVE)
    """A second of waves moves the bed as this many seconds would."""
    porosity: float = key(0.4, BELOW_ONE)
    """Of the bed."""
    slope: float = key(1.0, NOT_NEGATIVE)
    """How readily grains roll down a change in the bed."""
    diameter: float = key(3e-4, POSITIVE)
    """Of a grain, for Meyer-Peter and Mueller's law."""
    density: float = key(2650.0, POSITIVE)
    """Of a grain, in kg/m³, for the same law."""
    drag: float = key(0.005, POSITIVE)
    """The bed's drag coefficient, for the same law."""
    critical_shields: float = key(0.047, NOT_NEGATIVE)
    """The Shields number at which grains start to move, for the same law."""
    grass_coefficient: float = key(1e-3, POSITIVE)
    """For Grass's law, in s²/m."""


@dataclass
class Climate:
    """Several sea states in place of one."""

    tail: float = key(1.0, number("above 0, and at most 1", lambda value: 0 < value <= 1))
    """J is the mean over this worst share of the time. 1 is the plain mean."""
    states: dict[str, Any] = key({}, TABLE)
    """Sea states, by name."""


@dataclass
class SeaState:
    """A sea state may also have any key of `waves`. It takes those that it lacks from there."""

    weight: float = key(1.0, POSITIVE)
    """How often it occurs, against the others."""
    tide: float | None = key(None, _TIDE)
    """In place of `site.tide`."""
