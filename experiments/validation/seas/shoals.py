"""Regular waves that a shoal focuses: Berkhoff, Booy and Radder (1982), and Vincent and Briggs (1989)."""

import math

import numpy as np

from experiments.validation.benchmark import Array, lab_file
from experiments.validation.outcome import Line, Outcome, panels
from experiments.validation.seas import mild_slope
from experiments.validation.seas.tank import FROM_WEST, heights, last_periods, rms, surface, tank
from somice_torch import RegularWaves

SPACING, CONCRETE = 0.1, 0.012  # m, and Manning's n
SIDES = ("west", "east")
# The height in metres, the record, and the seconds that the waves and their current take to settle.
VINCENT_BRIGGS = {"unbroken": (0.0254, "Vin_Nonbr.txt", 26.0), "breaking": (0.135, "Br_Obs.txt", 40.0)}
BASIN, TRANSECT, PERIOD = (-4, -12.5, 8, 12.5), 6.1, 1.3  # theirs: the bounds, the gauges' x, and the waves'


def berkhoff_depth(x: Array, y: Array) -> Array:
    cos, sin = math.cos(math.radians(20)), math.sin(math.radians(20))
    along, across = x * cos - y * sin, x * sin + y * cos
    shoal = 0.3 - 0.5 * np.sqrt(np.clip(1 - (along / 3.75) ** 2 - (across / 5) ** 2, 0, 1))
    on_shoal = (along / 3) ** 2 + (across / 4) ** 2 < 1
    return np.clip(0.45 - 0.02 * (5.84 + along), 0.07, 0.45) + np.where(on_shoal, shoal, 0)


def berkhoff_sections() -> dict[str, Array]:
    """Rows of x, y and H / H0."""
    sections = {}
    for number, x in enumerate((1, 3, 5, 7, 9), 1):
        y, amplitude = np.loadtxt(lab_file(f"berkhoff_shoal/section{number}.dat")).T
        sections[f"x = {x} m"] = np.c_[np.full_like(y, x), y, amplitude / 23.2]
    minus_x, *amplitudes = np.loadtxt(lab_file("berkhoff_shoal/section678.dat")).T
    for y, amplitude in zip((-2, 0, 2), amplitudes, strict=True):
        sections[f"y = {y} m"] = np.c_[-minus_x, np.full_like(minus_x, y), amplitude / 23.2]
    return sections


def berkhoff(spacing: float = SPACING) -> tuple[Array, Array]:
    """H / H0 at each gauge, as simulated and as measured."""
    rows, waves = np.concatenate(list(berkhoff_sections().values())), RegularWaves(0.0232, 1.0, FROM_WEST)
    times, options = last_periods(36, 1.0, 4), {"open_sides": SIDES, "friction": CONCRETE}
    made = tank(berkhoff_depth, (-10, -10, 12, 10), waves, rows[:, :2], times, spacing, **options)
    return heights(surface(made)) / 0.0464, rows[:, 2]


def vincent_briggs_depth(x: Array, y: Array) -> Array:
    shoal = 0.9144 - 0.762 * np.sqrt(np.clip(1 - (x / 3.81) ** 2 - (y / 4.95) ** 2, 0, 1))
    return np.where((x / 3.05) ** 2 + (y / 3.96) ** 2 <= 1, np.minimum(shoal, 0.4572), 0.4572)


def vincent_briggs(case: str, spacing: float = SPACING) -> tuple[Array, Array, Array]:
    """y, and H / H0 there at x = 6.1 m, as simulated and as measured."""
    height, name, duration = VINCENT_BRIGGS[case]
    y, measured = np.loadtxt(lab_file(f"vincent_briggs/{name}")).T
    gauges, waves = np.c_[np.full_like(y, TRANSECT), y - 12.5], RegularWaves(height / 2, PERIOD, FROM_WEST)
    times, options = last_periods(duration, PERIOD, 6), {"open_sides": SIDES, "friction": CONCRETE}
    made = tank(vincent_briggs_depth, BASIN, waves, gauges, times, spacing, **options)
    return y - 12.5, heights(surface(made)) / height, measured


def vincent_briggs_theory(y: Array) -> Array:
    """H / H0 of small waves along the gauges' transect."""
    return mild_slope.heights(vincent_briggs_depth, BASIN, PERIOD, np.c_[np.full_like(y, TRANSECT), y])


def run_berkhoff() -> Outcome:
    sections, (ours, measured) = berkhoff_sections(), berkhoff()
    figure, row = panels(*sections)
    parts = np.split(ours, np.cumsum([len(rows) for rows in sections.values()])[:-1])
    for panel, (name, rows), part in zip(row, sections.items(), parts, strict=True):
        along = rows[:, int(name[0] == "x")]
        panel.plot(along, rows[:, 2], "k.", along, part)
        panel.set(xlabel="y (m)" if name[0] == "x" else "x (m)", ylabel="H / H0", ylim=(0, 2.3))
    error = rms(ours - measured)
    line = Line(f"Berkhoff's shoal, {SPACING:g} m", f"H/H0 {error:.3f}", error <= 0.10)
    return Outcome([line], figure, {"ours": ours, "measured": measured})


def run_vincent_briggs() -> Outcome:
    (figure, row), lines, arrays = panels(*VINCENT_BRIGGS), [], {}
    for panel, case in zip(row, VINCENT_BRIGGS, strict=True):
        arrays[case] = y, ours, measured = np.array(vincent_briggs(case))
        error = rms(ours - measured)
        lines.append(Line(f"Vincent and Briggs, {case}, {SPACING:g} m", f"H/H0 {error:.3f}", error <= 0.15))
        panel.plot(y, measured, "k.", y, ours)
        panel.set(xlabel="y (m)", ylabel="H / H0", ylim=(0, 2.3))
    y, ours, measured = arrays["unbroken"]
    arrays["theory"] = theory = vincent_briggs_theory(y)
    row[0].plot(y, theory, "--")
    row[0].legend(["measured", "particles", "mild-slope equation"])
    levels = f"rms H/H0 {rms(theory):.3f}, against our {rms(ours):.3f} and the record's {rms(measured):.3f}"
    lines.append(Line("The mild-slope equation, unbroken", f"H/H0 {rms(theory - measured):.3f}; {levels}"))
    return Outcome(lines, figure, arrays)
