"""The keys that state a design problem, and how it is solved."""

from dataclasses import dataclass
from typing import Any

from somice_torch.cli.schema import rules
from somice_torch.cli.schema.rules import Rule, key, list_of, number, one_of

# The keys of `optimizer` that say which descents are made, not how each one goes.
PLAN = ("starts", "coarse_spacings", "coarse_iterations")
_BUDGET = rules.POSITIVE | one_of("initial")
_LINE = Rule("two or more points [[x, y], ...]", lambda v: list_of("", rules.POINT).holds(v) and len(v) > 1)


@dataclass
class ShapeKeys:
    outline: str | None = key(None, rules.FILE)
    """A drawing of polygons or crest lines, such as a run's `shape.geojson`, in place of the ellipse."""
    outline_crs: str | None = key(None, rules.NAME)
    """The drawing's system, or `local` for the site's own coordinates. It overrules what the file says."""
    outline_units: str | None = key(None, rules.LENGTH_UNIT)
    """Of the drawing's coordinates. By default it is what the file says, or else its system's, or metres."""
    layer: str | None = key(None, rules.LAYER)
    """The layer to read, of a drawing that has several."""
    width: float | None = key(None, rules.POSITIVE)
    """Makes each crest line a bar this wide, with round ends."""
    center: list[float] | None = key(None, rules.POINT)
    """Of an ellipse, as `[x, y]`."""
    half_axes: list[float] | None = key(None, list_of("two positive numbers [a, b]", rules.POSITIVE, 2))
    """Of that ellipse, as `[a, b]`."""
    angle: float = key(0.0, rules.FINITE)
    """Of its first half-axis, in degrees anticlockwise from east."""


@dataclass
class ObstacleKeys(ShapeKeys):
    """The breakwater to start from. With no `slope` it is vertical, and must be 3 spacings thick."""

    reflection: float = key(1.0, rules.SHARE)
    """The share of a wave's height that every vertical structure sends back."""
    crest: float = key(2.0, rules.FINITE)
    """The top of every structure, above the datum. A mound's may be under water, and a run's `shape.geojson`
    brings its own. A vertical structure is never overtopped, and only its volume depends on this."""
    slope: float | None = key(None, number("from 0 to 100, such as 2", lambda value: 0 <= value <= 100))
    """Makes every structure a [mound](design.md#mounds) with sides of this run over rise. Its outline is then
    the edge of its crest."""
    stone: float | None = key(None, rules.POSITIVE)
    """The median diameter of a mound's stone. With none, its face is smooth and impermeable."""
    distance: str = key("exact", one_of("exact", "finite_element", "eikonal"))
    """How the particles measure their distance to the structures: to the outlines themselves, or as the
    paper's finite-element field on the optimizer's mesh, with exact values or the Eikonal equation's."""


@dataclass
class StructureKeys(ShapeKeys):
    """One more obstacle. It has one shape: an outline, an ellipse or a line."""

    line: list[Any] | None = key(None, _LINE)
    """The crest of a bar, as `[[x, y], ...]`. It needs a `width`."""
    role: str = key("free", one_of("free", "fixed", "groin"))
    """`fixed` does not move. A `groin` must reach behind the shoreline, and that part of it stays put."""


@dataclass
class ZoneKeys:
    """A drawing of polygons, and how to read it. Any key that takes a zone takes this entry's name."""

    file: str | None = key(None, rules.FILE)
    """The [drawing](sites.md#outlines-and-zones). Several entries may name the same one."""
    layer: str | None = key(None, rules.LAYER)
    """The layer to read, if it has several."""
    crs: str | None = key(None, rules.NAME)
    """Its system, or `local` for the site's own coordinates. It overrules what the file says."""
    units: str | None = key(None, rules.LENGTH_UNIT)
    """Of its coordinates. By default it is what the file says, or else its system's, or metres."""


@dataclass
class ObjectiveKeys:
    """One term of J. Any other key is an argument of the objective: see [Objectives](objectives.md)."""

    kind: str | None = key(None, rules.NAME)
    """One of the [built-in objectives](objectives.md#objectives). By default it is the entry's name."""
    _target_: str | None = key(None, rules.NAME)
    """In place of a kind: your own `nn.Module`, as `module.Class`."""
    weight: float = key(1.0, rules.NOT_NEGATIVE)
    """With 0 the term is only reported."""
    zone: Any = key(None, rules.ZONE)
    """Where it is measured. By default it is `site.shore`."""


@dataclass
class ConstraintsKeys:
    """A start that breaks a constraint is changed to meet it, with a warning. Constraints that cannot all
    hold are refused by name."""

    region: Any = key(None, rules.ZONE)
    """A zone that the structures stay inside, with their toes."""
    keep_out: list[Any] = key(
        [], list_of("a list of boxes, files or names, such as [[0, 0, 50, 90], cable.shp]", rules.ZONE)
    )
    """Zones that they stay out of."""
    max_area: Any = key(None, _BUDGET)
    """Of all the structures together, fixed ones too, in m²; or `initial` for the start's."""
    max_volume: Any = key(None, _BUDGET)
    """Likewise, in m³."""
    max_perimeter: Any = key(None, _BUDGET)
    """Likewise, in m."""
    min_thickness: float | None = key(None, rules.POSITIVE)
    """Of any neck, tip or slot. Of a mound's crest it is by default three stones, and half the depth."""
    min_radius: float | None = key(None, rules.POSITIVE)
    """The least radius of curvature."""
    min_gap: float | None = key(None, rules.POSITIVE)
    """Between two structures; for mounds, between their crests."""
    min_crest: float | None = key(None, rules.FINITE)
    """The lowest that a mound's crest may be, above the datum. With none, it may sink to the bed."""
    max_crest: float | None = key(None, rules.FINITE)
    """The highest, such as that of a reef that must stay under the low tide."""
    min_depth: float | None = key(None, rules.POSITIVE)
    """A mound's toe stays where the bed is this far below the datum, as for the draught of a barge."""
    max_cost: Any = key(None, _BUDGET)
    """Of all the mounds together, at the `prices`."""


@dataclass
class PricesKeys:
    """What mounds cost, in any currency. `result.json` then has their `cost`."""

    volume: float = key(0.0, rules.NOT_NEGATIVE)
    """For each m³, voids included."""
    footprint: float = key(0.0, rules.NOT_NEGATIVE)
    """For each m² of the bed that is covered, as for a filter layer."""


@dataclass
class PenaltiesKeys:
    """Prices that are added to J."""

    volume: float = key(0.0, rules.NOT_NEGATIVE)
    """For each m² of the structures."""
    perimeter: float = key(0.0, rules.NOT_NEGATIVE)
    """For each m of their outlines."""


@dataclass
class OptimizerKeys:
    """See [Shape optimization](numerics.md#shape-optimization). A step is the outline's largest movement, as
    a share of the radius of a circle with the starting area."""

    method: str = key("gradient", one_of("gradient", "lbfgs"))
    """`gradient` is the paper's descent."""
    memory: int = key(8, rules.COUNT)
    """The steps that L-BFGS remembers."""
    iterations: int = key(30, rules.NOT_NEGATIVE)
    """The most that a descent at `water.spacing` takes."""
    target: float | None = key(None, rules.FINITE)
    """End when J at `water.spacing` is this or less."""
    tolerance: float = key(0.0, rules.BELOW_ONE)
    """End a descent when `optimizer.patience` iterations have lowered J by less than this share."""
    patience: int = key(5, rules.COUNT)
    """See `optimizer.tolerance`."""
    max_simulations: int | None = key(None, number("2 or more", lambda value: value >= 2))
    """The most evaluations of J in each descent."""
    starts: int = key(1, number("from 1 to 1000", lambda value: 1 <= value <= 1000))
    """The given start, and random ones. Each descends at the first spacing, and the best goes on. For
    mounds, the starts of the straight breakwater, of which there are at least 3."""
    coarse_spacings: list[float] = key([], list_of("a list of spacings, such as [16, 11]", rules.POSITIVE))
    """Spacings to optimize at first, coarsest first. A vertical start must be 3 of the coarsest thick. For
    mounds the default is 1.5 times `water.spacing`, and that spacing alone means none."""
    coarse_iterations: int = key(10, rules.NOT_NEGATIVE)
    """The most at each of those, and for the straight breakwater at each spacing."""
    first_step: float = key(0.25, rules.POSITIVE)
    """The step that is tried first."""
    largest_step: float = key(0.5, rules.POSITIVE)
    """No step is longer."""
    smallest_step: float = key(0.005, rules.POSITIVE)
    """The search for a step gives up below this."""
    mu_min: float = key(10.0, rules.POSITIVE)
    """Lamé's μ on the fixed boundary."""
    mu_max: float = key(100.0, rules.POSITIVE)
    """Lamé's μ on the outline."""
    remesh_quality: float = key(0.3, rules.BELOW_ONE)
    """Mesh again when the worst cell falls below this; 1 is equilateral."""
    interior_gradient: bool = False
    """Also follow the derivative by vertices that are not on an outline."""
    smoothing: float = key(0.0, rules.NOT_NEGATIVE)
    """Damp movements of the outline that vary over less than this share of the radius."""
    momentum: float = key(0.0, rules.BELOW_ONE)
    """The share of the last direction that the next one keeps."""
    rise: float = key(0.0, rules.NOT_NEGATIVE)
    """Accept a step that raises J by up to this share. The best iterate is the result."""
    samples: int = key(0, rules.NOT_NEGATIVE)
    """Average the gradient with those of this many shapes nearby."""
    jitter: float = key(0.1, rules.POSITIVE)
    """How far those shapes are moved, as a share of the radius."""


@dataclass
class MeshKeys:
    """The mesh that carries the outline's movement."""

    outline_size: float | None = key(None, rules.POSITIVE)
    """Of the cells at an outline. On a site it is `water.spacing` by default."""
    far_size: float | None = key(None, rules.POSITIVE)
    """Of the cells far from it. On a site it is 8 times the first by default."""


@dataclass
class VerifyKeys:
    """For [a second opinion](verify.md)."""

    cell_size: float | None = key(None, rules.POSITIVE)
    """The side of ANUGA's triangles, by default 0.8 spacings, or the length of FUNWAVE-TVD's cells, by
    default a 50th of the wavelength. Half of it takes eight times as long."""
    funwave: str | None = key(None, rules.FILE)
    """Your own executable of FUNWAVE-TVD, to run in the place of ANUGA."""
    inputs_only: bool = key(False, rules.FLAG)
    """Writes FUNWAVE-TVD's input folders, and runs nothing."""
