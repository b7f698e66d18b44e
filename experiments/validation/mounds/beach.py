"""A detached mound off a beach of 1:25: its currents, its J at two spacings, and its gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from experiments.validation.benchmark import Array
from experiments.validation.outcome import Line, Outcome, panels
from experiments.validation.seas.tank import tank
from somice_torch import Mound, RegularWaves, Simulation, SpectralWaves
from somice_torch.coast.waves.series import Waves

PERIOD, STONE, HALF_LENGTH = 8.0, 0.6, 40.0
BOUNDS = -120, -16, 120, 140  # the shoreline is y = 0
SPACINGS = 4.0, 2.0
STEPS = [1e-4 / 3**k for k in range(4)]  # m. Over millimetres, the wetting of the crest puts kinks in J.


@dataclass(frozen=True)
class Breakwater:
    """In metres."""

    crest: float
    width: float
    offshore: float = 85.0

    def outline(self) -> Tensor:
        corners = torch.tensor([[-1.0, -1], [1, -1], [1, 1], [-1, 1]], dtype=torch.float64)
        return corners * corners.new_tensor([HALF_LENGTH, self.width / 2]) + corners.new_tensor(
            [0, self.offshore]
        )

    def mound(self) -> Mound:
        return Mound(self.outline(), self.crest, stone=STONE)


BREAKWATERS = {
    "emerged": Breakwater(1.5, 6),
    "at the waterline": Breakwater(0, 6),
    "submerged": Breakwater(-0.75, 10),
    "emerged, 2 m wide": Breakwater(1.0, 2),
    "submerged, 2 m wide": Breakwater(-0.5, 2),
}
CIRCULATIONS = {"emerged": BREAKWATERS["emerged"], "submerged": Breakwater(-0.5, 10, offshore=55)}


def beach(waves: Waves, spacing: float, periods: tuple[float, float], **options: object) -> Simulation:
    """Its gauges stand behind the breakwater, in 1.6 m of water."""
    gauges, times = np.c_[np.linspace(-40, 40, 21), np.full(21, 40.0)], PERIOD * np.arange(*periods, 1 / 16)
    options |= {"periodic": "x", "friction": 0.025}
    return tank(lambda x, y: np.minimum(y / 25, 4.5), BOUNDS, waves, gauges, times, spacing, **options)


@torch.no_grad()
def cost(breakwater: Breakwater | None, spacing: float, periods: float = 24) -> float:
    """J: the mean square of the surface at the gauges, in a random sea."""
    made = beach(SpectralWaves(1.5, PERIOD), spacing, (4, periods))
    return float(made(breakwater.mound() if breakwater else None).square().mean())


def run_spacing() -> Outcome:
    figure, (panel,) = panels("J (m²)")
    found = {
        name: np.array([cost(each, spacing) for spacing in SPACINGS]) for name, each in BREAKWATERS.items()
    }
    lines = []
    for name, (coarse, fine) in found.items():
        text = f"{coarse:.4f} and {fine:.4f}: {fine / coarse - 1:+.1%}"
        lines.append(
            Line(f"J at {SPACINGS[0]:g} and {SPACINGS[1]:g} m, {name}", text, abs(fine / coarse - 1) < 0.1)
        )
    for spacing, values, side in zip(SPACINGS, np.array([*found.values()]).T, (-0.3, 0.3), strict=True):
        panel.barh(list(found), values, side, align="edge", label=f"{spacing:g} m")
    panel.legend(title="spacing")
    return Outcome(lines, figure, found)


@torch.no_grad()
def currents(breakwater: Breakwater, spacing: float = 3.0, periods: float = 50) -> tuple[Array, Array, Array]:
    """x, y and the mean current [ny, nx, 2] over the second half of a run in regular waves 1.2 m high."""
    out = beach(RegularWaves(0.6, PERIOD), spacing, (periods / 2, periods)).run(breakwater.mound())
    return out.x.numpy(), out.y.numpy(), out.mean_current.double().numpy()


def pattern(breakwater: Breakwater, x: Array, y: Array, current: Array) -> dict[str, float]:
    """Mean speeds in m/s. Each that has two sides is that of the side nearer to zero."""

    def mean(part: int, across: tuple[float, float], out: tuple[float, float]) -> float:
        sides = []
        for side in (-1, 1):
            columns = (side * x >= across[0] * HALF_LENGTH) & (side * x <= across[1] * HALF_LENGTH)
            rows = (y >= out[0] * breakwater.offshore) & (y <= out[1] * breakwater.offshore)
            sides.append(current[rows][:, columns, part].mean() * (1 if part else -side))
        return float(min(sides, key=abs)) if sides[0] * sides[1] > 0 else 0.0

    return {
        "along the shore into the lee": mean(0, (0.4, 1.2), (0.05, 0.35)),
        "seaward in the lee": mean(1, (0, 0.3), (0.3, 0.7)),
        "seaward over the crest": mean(1, (0, 0.8), (0.92, 1.08)),
        "seaward round the ends": mean(1, (1.2, 3), (0.8, 1.2)),
    }


def as_expected(name: str, speeds: dict[str, float]) -> bool:
    along, lee, crest, ends = speeds.values()
    return min((along, lee) if name == "emerged" else (-crest, ends)) > 0.05


def run_currents() -> Outcome:
    (figure, row), lines, arrays = panels(*CIRCULATIONS), [], {}
    figure.set_size_inches(13, 4.2)
    for panel, (name, breakwater) in zip(row, CIRCULATIONS.items(), strict=True):
        x, y, arrays[name] = found = currents(breakwater)
        speeds, (u, v) = pattern(breakwater, *found), np.moveaxis(arrays[name], -1, 0)
        text = ", ".join(f"{where} {speed:+.2f} m/s" for where, speed in speeds.items())
        lines.append(Line(f"mean current, {name}", text, as_expected(name, speeds)))
        colours = panel.pcolormesh(x, y, np.hypot(u, v), cmap="Blues", vmin=0, vmax=0.8)
        panel.streamplot(x, y, u, v, color="0.2", linewidth=0.6, density=1.3)
        panel.fill(*breakwater.outline().T, color="tab:brown", alpha=0.7)
        panel.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.colorbar(colours, ax=row, label="mean current (m/s)")
    return Outcome(lines, figure, arrays)


def _changed(name: str, step: Tensor) -> Mound:
    """A bent mound whose crest crosses the waterline, with its outline, crest or width moved by `step`."""
    along = torch.linspace(-1, 1, 5, dtype=torch.float64)
    moved = {each: step * (each == name) for each in ("outline", "crest", "width")}
    middle = 84.3 + 3 * along + (4 + moved["outline"]) * (1 - along**2)
    x, half = (HALF_LENGTH + moved["outline"]) * along + 0.7, (5 + along + moved["width"]) / 2
    outline = torch.cat([torch.stack([x, middle - half], 1), torch.stack([x, middle + half], 1).flip(0)])
    crest = 0.2 + 0.6 * along + moved["crest"] * (1 + along / 2)
    return Mound(outline, torch.cat([crest, crest.flip(0)]), stone=STONE)


def remainders(name: str, steps: Sequence[float], spacing: float = 4.0, periods: float = 8) -> Array:
    """|J(h) - J(0) - h dJ| / J(0) for each step h, in float64."""
    made = beach(SpectralWaves(1.5, PERIOD), spacing, (3, periods), dtype=torch.float64)
    objective: Callable[[Tensor], Tensor] = lambda step: made(_changed(name, step)).square().mean()  # noqa: E731
    zero = torch.zeros((), dtype=torch.float64, requires_grad=True)
    (slope,) = torch.autograd.grad(value := objective(zero), zero)
    with torch.no_grad():
        return np.array([float((objective(zero + h) - value - h * slope).abs() / value) for h in steps])


def order(steps: Sequence[float], values: Array) -> float:
    return float(np.polyfit(np.log(steps), np.log(values), 1)[0])


def run_gradients() -> Outcome:
    figure, (panel,) = panels("Taylor remainder, over J")
    arrays = {name: remainders(name, STEPS) for name in ("outline", "crest", "width")}
    lines = []
    for name, values in arrays.items():
        found = order(STEPS, values)
        lines.append(Line(f"a mound's Taylor order, by its {name}", f"{found:.2f}", found >= 1.9))
        panel.loglog(STEPS, values, "o-", label=name)
    panel.set(xlabel="step (m)")
    panel.legend()
    return Outcome(lines, figure, arrays)
