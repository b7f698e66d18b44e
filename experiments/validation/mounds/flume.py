"""Transmission and reflection of a random sea at a mound across a flume, against the design formulas."""

import math
from dataclasses import dataclass

import numpy as np
import torch

from experiments.validation.benchmark import GRAVITY, Array
from experiments.validation.outcome import Line, Outcome, panels
from experiments.validation.seas.tank import rms, tank, wavenumber
from somice_torch import Mound, Simulation, SpectralWaves

FREEBOARDS, WIDTHS, PERIODS = (-1.5, -1.0, -0.5, 0.0, 0.5, 1.0), (5.0, 10.0, 20.0), (7.0, 10.0)


@dataclass(frozen=True)
class Trial:
    """In metres and seconds. The `freeboard` Rc is in wave heights."""

    freeboard: float
    width: float
    period: float
    height: float = 1.5
    depth: float = 4.5
    slope: float = 2.0
    stone: float | None = 0.6
    spacing: float = 3.0
    middle: float = 1.0  # of the crest, from a site's edge
    periods: int = 80
    seed: int = 0

    def surf_similarity(self, height: float) -> float:
        return self.period / self.slope * math.sqrt(GRAVITY / (2 * math.pi * height))

    def transmission(self, height: float) -> tuple[float, bool]:
        """Kt for this incoming height, and whether it is the formula's upper cap."""
        xi, rise, width = (
            self.surf_similarity(height),
            self.freeboard * self.height / height,
            self.width / height,
        )
        if width < 10:  # d'Angremond et al. (1996)
            face = 0.8 if self.stone is None else 0.64
            kt, least, most = -0.4 * rise + face * width**-0.31 * (1 - math.exp(-0.5 * xi)), 0.075, 0.8
        else:  # Briganti et al. (2003)
            kt, least, most = (
                -0.35 * rise + 0.51 * width**-0.65 * (1 - math.exp(-0.41 * xi)),
                0.05,
                0.93 - 0.006 * width,
            )
        return min(max(kt, least), most), kt >= most

    def reflection(self, height: float) -> float:
        """Zanuttigh and van der Meer's (2008) Kr, for rock that stands clear of the water."""
        return math.tanh(0.12 * self.surf_similarity(height) ** 0.86)

    def gauges(self) -> Array:
        """Their distances from the mound, on either side of it, clear of the toe of any in the study."""
        length = 2 * math.pi / wavenumber(self.period, self.depth)
        return 26 + length * (0.2 + 0.6 * np.array([0, 0.1, 0.25, 0.45, 0.7, 1]))

    def flume(self, dispersion: bool = True) -> Simulation:
        """It is one site wide, and the waves come from the north."""
        y, interval = self.gauges(), self.period / 16
        end, times = 12 * math.ceil(y[-1] / 12 + 0.5), interval * (16 * 8 + np.arange(16 * self.periods))
        waves, bounds = SpectralWaves(self.height, self.period, seed=self.seed), (0, -end, self.spacing, end)
        gauges = np.c_[np.full(2 * len(y), self.spacing / 2), np.r_[y, -y]]
        options = {"open_sides": ("north", "south"), "periodic": "x", "dispersion": dispersion}
        return tank(lambda x, y: self.depth + 0 * x, bounds, waves, gauges, times, self.spacing, **options)

    def mound(self) -> Mound:
        south, north = self.middle - self.width / 2, self.middle + self.width / 2
        outline = torch.tensor(
            [[-500, south], [500, south], [500, north], [-500, north]], dtype=torch.float64
        )
        return Mound(outline, self.freeboard * self.height, self.slope, self.stone)

    def coefficients(self, records: Array) -> tuple[float, float, float]:
        """The incoming Hm0, Kt and Kr, from the flume's records [T, G]."""
        front, behind = np.split(records, 2, axis=1)
        incoming, reflected = separated(front, -self.gauges(), self.period / 16, self)
        return incoming, 4 * math.sqrt(behind.var(0).mean()) / incoming, reflected / incoming


def separated(records: Array, x: Array, interval: float, trial: Trial) -> Array:
    """Hm0 of the waves that run east and west, by least squares over the gauges (Mansard and Funke)."""
    window = np.hanning(len(records) + 2)[1:-1, None] ** 0.25
    spectrum = np.fft.rfft(window * (records - records.mean(0)), axis=0) / np.sqrt(
        len(records) * (window**2).sum()
    )
    variance = np.zeros(2)
    for frequency, row in zip(np.fft.rfftfreq(len(records), interval), spectrum, strict=True):
        if 0.4 < frequency * trial.period < 3:
            phase = np.exp(1j * wavenumber(1 / frequency, trial.depth) * np.outer(x, [-1, 1]))
            variance += 2 * np.abs(np.linalg.lstsq(phase, row, rcond=0.1)[0]) ** 2
    return 4 * np.sqrt(variance)


def errors(trial: Trial, height: float, kt: float, kr: float) -> tuple[float, float]:
    """Of Kt, where more than the formula's upper cap is none, and of Kr."""
    formula, capped = trial.transmission(height)
    return min(kt - formula, 0) if capped else kt - formula, kr - trial.reflection(height)


@torch.no_grad()
def measure(trial: Trial) -> tuple[float, float, float]:
    return trial.coefficients(trial.flume()(trial.mound()).double().numpy())


def tight_transmission(freeboard: float, spacing: float, periods: int = 40) -> tuple[float, float]:
    """Kt of a tight mound, as the rms over three places in a cell, and the formula's."""
    given = {"stone": None, "spacing": spacing, "periods": periods}
    trials = [Trial(freeboard, 6, 8, middle=place * spacing / 3, **given) for place in range(3)]
    height, kt, _ = np.array([measure(trial) for trial in trials]).T
    return rms(kt), trials[0].transmission(height.mean())[0]


def run_tight() -> Outcome:
    (figure, (panel,)), lines, arrays = panels("Kt, tight crest 6 m wide"), [], {}
    for spacing in 4.5, 3.0, 1.5:
        ours, formula = np.array([tight_transmission(rise, spacing) for rise in FREEBOARDS[1:]]).T
        text = f"{rms(ours - formula):.3f} rms, {np.abs(ours - formula).max():.3f} at worst"
        lines.append(
            Line(f"transmission, tight, {spacing:g} m", text, bool(np.abs(ours - formula).max() <= 0.15))
        )
        panel.plot(FREEBOARDS[1:], ours, "o", label=f"{spacing:g} m")
        arrays[f"{spacing:g} m"] = ours
    panel.plot(FREEBOARDS[1:], formula, "k", label="formula")
    panel.set(xlabel="Rc / H", ylim=(0, 1))
    panel.legend()
    return Outcome(lines, figure, arrays)


def run() -> Outcome:
    figure, row = panels(*(f"Kt, crest {width:g} m wide" for width in WIDTHS), "Kr")
    trials = [Trial(rise, width, period) for width in WIDTHS for period in PERIODS for rise in FREEBOARDS]
    found = np.array([measure(trial) for trial in trials])
    formulas = np.array(
        [(t.transmission(h)[0], t.reflection(h)) for t, h in zip(trials, found[:, 0], strict=True)]
    )
    kt, kr = np.array([errors(trial, *own) for trial, own in zip(trials, found, strict=True)]).T
    kr = kr[[trial.freeboard >= 0.5 for trial in trials]]
    shape = len(WIDTHS), len(PERIODS), len(FREEBOARDS), -1
    for panel, *by_period in zip(row, found.reshape(shape), formulas.reshape(shape), strict=False):
        for period, ours, theirs, colour in zip(PERIODS, *by_period, ("C0", "C1"), strict=True):
            panel.plot(FREEBOARDS, ours[:, 1], "o", color=colour, label=f"{period:g} s")
            panel.plot(FREEBOARDS, theirs[:, 0], color=colour)
            row[-1].plot(FREEBOARDS, ours[:, 2], "o", FREEBOARDS[-2:], theirs[-2:, 1], color=colour)
    for panel in row:
        panel.set(xlabel="Rc / H", ylim=(0, 1))
    row[0].legend(title="lines are the formulas")
    worst = np.abs(kt).max(), np.abs(kr).max()
    text = f"{rms(kt):.3f} rms, {worst[0]:.3f} at worst"
    lines = [
        Line(f"transmission, {len(kt)} runs", text, bool(rms(kt) <= 0.08 and worst[0] <= 0.15)),
        Line(
            f"reflection, {len(kr)} runs",
            f"{rms(kr):.3f} rms, {worst[1]:.3f} at worst",
            bool(worst[1] <= 0.12),
        ),
    ]
    return Outcome(lines, figure, {"height, Kt, Kr": found, "formulas": formulas})
