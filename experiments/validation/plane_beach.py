"""A solitary wave that runs up a plane beach, against the analytical profiles.

The case is that of Synolakis (1986, 1987; Caltech), and the profiles are those of the NTHMP benchmark set
(github.com/rjleveque/nthmp-benchmark-problems). They have no dimension; here the flat part is 1 m deep, so
lengths read as multiples of that depth. x is zero at the still shoreline and grows seaward.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from experiments.validation.benchmark import GRAVITY, Array, Setup, read_table, rms_error, solitary_wave

DEPTH = 1.0
HEIGHT = 0.019 * DEPTH
TOE = 19.85 * DEPTH
CREST = TOE + DEPTH * np.arccosh(np.sqrt(20)) / np.sqrt(0.75 * HEIGHT / DEPTH)
TIME_UNIT = np.sqrt(DEPTH / GRAVITY)
TIMES = np.arange(35, 71, 5) * TIME_UNIT  # [8], of the profiles, in seconds
FILM = 1e-4 * DEPTH  # thinner water does not count towards the run-up


@dataclass(frozen=True)
class Profiles:
    x: Array  # [X], rising, in metres; it must reach from the run-up to the toe
    surface: Array  # [8, X], in metres at TIMES; where it is dry, NaN or the bed's height
    runup: float  # the highest surface of the whole run, in water deeper than FILM


@dataclass(frozen=True)
class Score:
    profiles: Array  # [8], the root mean square error where the reference is wet, over that profile's peak
    runup: float  # signed, as a share of the reference's

    @property
    def mean(self) -> float:
        return float(self.profiles.mean())

    @property
    def passed(self) -> bool:
        return self.mean <= 0.05 and abs(self.runup) <= 0.05

    def __str__(self) -> str:
        return f"profiles {self.mean:.1%} (worst {self.profiles.max():.1%}), run-up {self.runup:+.1%}"


def bed(x: Array, y: Array) -> Array:
    return np.maximum(-x * DEPTH / TOE, -DEPTH)


def setup(width: float = DEPTH) -> Setup:
    """Nothing varies across the flume, so its `width` in metres is the solver's to choose.

    The seaward wall stands where the wave starts at 0.2 % of its height. What the beach sends back cannot
    return from there to the toe within the run.
    """

    def surface(x: Array, y: Array) -> Array:
        return solitary_wave(x, CREST, HEIGHT, DEPTH)

    return Setup(
        bounds=(-3 * DEPTH, 0.0, 70 * DEPTH, width),
        bed=bed,
        duration=TIMES[-1],
        surface=surface,
        velocity_x=lambda x, y: -surface(x, y) * np.sqrt(GRAVITY / DEPTH),
    )


def reference() -> Profiles:
    """The analytical profiles. The one at t = 55 is at the top of the run-up, and gives its height."""
    table = DEPTH * read_table("plane_beach/canonical_profiles.txt", header_lines=5)
    return Profiles(table[:, 0], table[:, 1:].T, float(np.nanmax(table[:, 1:])))


def score(output: Profiles) -> Score:
    """Where the solver is dry and the reference is not, the solver's surface is the bed."""
    exact = reference()
    expected = (len(TIMES), len(output.x))
    if output.surface.shape != expected:
        raise ValueError(f"expected a surface of shape {expected}, got {output.surface.shape}")
    needed = exact.x[np.isfinite(exact.surface).any(axis=0)]
    if np.any(np.diff(output.x) <= 0) or output.x[0] > needed[0] or output.x[-1] < needed[-1]:
        raise ValueError(f"x has to rise, and reach from {needed[0]:g} to {needed[-1]:g} m")
    errors = []
    for surface, wanted in zip(np.fmax(output.surface, bed(output.x, output.x)), exact.surface, strict=True):
        wet = np.isfinite(wanted)
        errors.append(rms_error(np.interp(exact.x[wet], output.x, surface), wanted[wet]))
    return Score(np.array(errors), output.runup / exact.runup - 1)


def draw(outputs: Mapping[str, Profiles]) -> Figure:
    """A panel for each time, with each solver's profile over the analytical one."""
    exact = reference()
    figure = Figure(figsize=(10, 9), layout="constrained")
    panels = figure.subplots(4, 2, sharex=True, sharey=True).ravel()
    for row, panel in enumerate(panels):
        panel.plot(exact.x, exact.surface[row], "k", lw=2.5, label="analytical")
        for solver, output in outputs.items():
            panel.plot(output.x, output.surface[row], lw=1.2, label=solver)
        panel.fill_between(exact.x, -DEPTH, bed(exact.x, exact.x), color="tan", zorder=3)
        panel.set_title(rf"$t = {TIMES[row] / TIME_UNIT:.0f}\,\sqrt{{d/g}}$", fontsize="medium")
    panels[0].set(xlim=exact.x[[0, -1]], ylim=(-0.04 * DEPTH, 0.1 * DEPTH))
    panels[0].legend()
    figure.supxlabel("distance from the still shoreline (m)")
    figure.supylabel("surface (m)")
    figure.suptitle("Solitary wave on a plane beach (Synolakis 1986, 1987)")
    return figure
