"""Every config key, with its type, its default and its rule. docs/cli.md says what each means."""

from dataclasses import dataclass, field
from typing import Any

from somice_torch.cli.rules import (
    BELOW_ONE,
    BOX,
    FILE,
    FINITE,
    KERNEL,
    NOT_NEGATIVE,
    NULL,
    POINT,
    POSITIVE,
    SHARE,
    TABLE,
    key,
    list_of,
    number,
    one_of,
)

BUILT_IN_BED = "bay"
SEED = number("a whole number from 0 to 2^63 - 1", lambda value: 0 <= value < 2**63 and value % 1 == 0)
COUNT = number("a whole number, 1 or more", lambda value: value >= 1)
BUDGET = POSITIVE | one_of("initial") | NULL
SIDES = list_of("a list of sides out of north, south, east, west", one_of("north", "south", "east", "west"))


@dataclass
class Site:
    bed: str | None = key(None, FILE | NULL)
    source: str | None = None
    crs: str | None = None
    bed_crs: str | None = None
    bounds: list[float] | None = key(None, BOX | NULL)
    shore: Any = key(None, BOX | FILE | NULL)
    wall_depth: float | None = key(2.0, POSITIVE | NULL)
    reflection: float = key(1.0, SHARE)
    open_sides: list[str] = key(["north"], SIDES)
    gauge_depth: float | None = key(None, POSITIVE | NULL)
    gauge_offset: float = key(2.0, NOT_NEGATIVE)
    tide: float = key(0.0, number("from -100 to 100, in metres", lambda value: abs(value) <= 100))
    manning: float = key(0.0, number("from 0 to 1, such as 0.025", lambda value: 0 <= value <= 1))


@dataclass
class Waves:
    """`seas.KINDS` says which keys each kind reads, and what null stands for."""

    kind: str = key("auto", one_of("auto", "regular", "solitary", "jonswap", "tma", "record"))
    amplitude: float | None = key(None, NOT_NEGATIVE | NULL)
    significant_height: float | None = key(None, POSITIVE | NULL)
    period: float | None = key(None, POSITIVE | NULL)
    spread: float | None = key(
        None, number("0, or from 0.1 to 60", lambda v: v == 0 or 0.1 <= v <= 60) | NULL
    )
    gamma: float | None = key(None, number("from 1 to 20", lambda value: 1 <= value <= 20) | NULL)
    seed: int | None = key(None, SEED | NULL)
    record: str | None = key(None, FILE | NULL)
    direction: float = key(0.0, FINITE)
    duration: float = key(280.0, POSITIVE)


@dataclass
class Water:
    spacing: float = key(8.0, POSITIVE)
    kernel: str = key("gaussian", KERNEL)
    gravity: float = key(9.81, POSITIVE)
    courant: float = key(0.9, POSITIVE)


@dataclass
class Sand:
    law: str | None = key(None, one_of("meyer_peter_mueller", "grass") | NULL)
    morphological_factor: float = key(1.0, POSITIVE)
    porosity: float = key(0.4, BELOW_ONE)
    slope: float = key(1.0, NOT_NEGATIVE)
    diameter: float = key(3e-4, POSITIVE)
    density: float = key(2650.0, POSITIVE)
    drag: float = key(0.005, POSITIVE)
    critical_shields: float = key(0.047, NOT_NEGATIVE)
    grass_coefficient: float = key(1e-3, POSITIVE)


@dataclass
class Climate:
    tail: float = key(1.0, number("above 0, and at most 1", lambda value: 0 < value <= 1))
    states: dict[str, Any] = key({}, TABLE)


@dataclass
class Paper:
    positions: list[Any] = key([[0.5, 0.5], [0.63, 0.5]], list_of("a list of points [x, y]", POINT))
    cloud_count: int = key(0, NOT_NEGATIVE)
    cloud_center: list[float] = key([0.7, 0.6], POINT)
    cloud_deviation: float = key(0.1, NOT_NEGATIVE)
    velocity: list[float] = key([0.0, -3.0], POINT)
    mass: float = key(1.0, POSITIVE)
    density: float = key(10.0, POSITIVE)
    kernel: str = key("gaussian", KERNEL)
    h: float = key(0.04, POSITIVE)
    alpha: float = key(100.0, POSITIVE)
    dt: float = key(0.008, POSITIVE)
    duration: float = key(0.18, POSITIVE)
    width: float = key(1.25, POSITIVE)
    height: float = key(1.0, POSITIVE)
    layer: float = key(0.3, POSITIVE)
    gravity: float = key(9.81, POSITIVE)
    viscosity: float = key(0.0, NOT_NEGATIVE)
    outflow_keep: float = key(0.5, SHARE)
    rest_height: float = key(0.0, NOT_NEGATIVE)
    shore_nodes: int = key(51, number("2 or more", lambda value: value >= 2))
    objective: str = key("sum", one_of("sum", "length"))
    order: int = key(2, one_of(1, 2, 3))
    distance: str = key("exact", one_of("exact", "eikonal"))
    slope: str = key("recovered", one_of("recovered", "element"))


@dataclass
class Obstacle:
    outline: str | None = key(None, FILE | NULL)
    center: list[float] | None = key(None, POINT | NULL)
    half_axes: list[float] | None = key(None, list_of("two positive numbers [a, b]", POSITIVE, 2) | NULL)
    angle: float = key(0.0, FINITE)
    reflection: float = key(1.0, SHARE)
    crest: float = key(2.0, FINITE)


@dataclass
class Meshing:
    outline_size: float | None = key(None, POSITIVE | NULL)
    far_size: float | None = key(None, POSITIVE | NULL)


@dataclass
class Constraints:
    region: Any = key(None, BOX | FILE | NULL)
    keep_out: list[Any] = key([], list_of("a list of boxes or files, such as [[0, 0, 50, 90]]", BOX | FILE))
    max_area: Any = key(None, BUDGET)
    max_volume: Any = key(None, BUDGET)
    max_perimeter: Any = key(None, BUDGET)
    min_thickness: float | None = key(None, POSITIVE | NULL)
    min_radius: float | None = key(None, POSITIVE | NULL)
    min_gap: float | None = key(None, POSITIVE | NULL)


@dataclass
class Penalties:
    volume: float = key(0.0, NOT_NEGATIVE)
    perimeter: float = key(0.0, NOT_NEGATIVE)


@dataclass
class Optimizer:
    method: str = key("gradient", one_of("gradient", "lbfgs"))
    memory: int = key(8, COUNT)
    iterations: int = key(30, NOT_NEGATIVE)
    target: float | None = key(None, FINITE | NULL)
    tolerance: float = key(0.0, BELOW_ONE)
    patience: int = key(5, COUNT)
    max_simulations: int | None = key(None, number("2 or more", lambda value: value >= 2) | NULL)
    starts: int = key(1, number("from 1 to 1000", lambda value: 1 <= value <= 1000))
    coarse_spacings: list[float] = key([], list_of("a list of spacings, such as [16, 11]", POSITIVE))
    coarse_iterations: int = key(10, NOT_NEGATIVE)
    first_step: float = key(0.25, POSITIVE)
    largest_step: float = key(0.5, POSITIVE)
    smallest_step: float = key(0.005, POSITIVE)
    mu_min: float = key(10.0, POSITIVE)
    mu_max: float = key(100.0, POSITIVE)
    remesh_quality: float = key(0.3, BELOW_ONE)
    interior_gradient: bool = False
    smoothing: float = key(0.0, NOT_NEGATIVE)
    momentum: float = key(0.0, BELOW_ONE)
    rise: float = key(0.0, NOT_NEGATIVE)
    samples: int = key(0, NOT_NEGATIVE)
    jitter: float = key(0.1, POSITIVE)


@dataclass
class Verify:
    cell_size: float | None = key(None, POSITIVE | NULL)


@dataclass
class Config:
    title: str = "A breakwater"
    task: str = key("optimize", one_of("optimize", "simulate", "check_gradient", "verify"))
    resume: str | None = key(None, FILE | NULL)
    case: str = key("basin", one_of("basin", "paper"))
    device: str = key("auto", one_of("auto", "cpu", "cuda"))
    backend: str = key("auto", one_of("auto", "compiled", "eager"))
    precision: str = key("float32", one_of("float32", "float64"))
    seed: int = key(0, SEED)
    site: Site = field(default_factory=Site)
    waves: Waves = field(default_factory=Waves)
    water: Water = field(default_factory=Water)
    sand: Sand = field(default_factory=Sand)
    climate: Climate = field(default_factory=Climate)
    obstacle: Obstacle = field(default_factory=Obstacle)
    structures: dict[str, Any] = key({}, TABLE)
    objectives: dict[str, Any] = key({}, TABLE)
    constraints: Constraints = field(default_factory=Constraints)
    penalties: Penalties = field(default_factory=Penalties)
    optimizer: Optimizer = field(default_factory=Optimizer)
    mesh: Meshing = field(default_factory=Meshing)
    verify: Verify = field(default_factory=Verify)
    paper: Paper = field(default_factory=Paper)


# The sections that each case has no use for.
UNUSED = {"basin": ("paper",), "paper": ("site", "waves", "water", "sand", "climate", "objectives", "verify")}
# The keys of `optimizer` that say which descents are made, not how each one goes.
PLAN = ("starts", "coarse_spacings", "coarse_iterations")
