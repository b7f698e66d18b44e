"""One picture of six cases, from the output that they left in a folder."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.validation import bowls, conical_island, cylinder, dam_break, monai, plane_beach
from experiments.validation.gauges import Series

NEEDS = ("dam_break", "bowls", "cylinder", "plane_beach", "conical_island_b", "monai")
_REFERENCE = {"color": "k", "lw": 2.2, "label": "exact or measured"}
_SOLVERS = {
    "": {"color": "C0", "lw": 1.3, "label": "SPH"},
    "anuga_": {"color": "C1", "lw": 1, "label": "ANUGA"},
}
_OURS = _SOLVERS[""]


def draw(folder: Path) -> Figure:
    figure = Figure(figsize=(12, 6.4), layout="constrained")
    dam, bowl, ring, beach, island, valley = figure.subplots(2, 3).ravel()

    for name, downstream in dam_break.DOWNSTREAM.items():
        dam.plot(dam_break.X, dam_break.reference(downstream), **_REFERENCE)
        dam.plot(dam_break.X, np.load(folder / "dam_break.npz")[name][-1], **_OURS)
    dam.set(title="Dam breaks, wet and dry", xlabel="x (m)", ylabel="depth (m)")

    for name, shape in bowls.BOWLS.items():
        x, depth = np.load(folder / "bowls.npz")[name]
        y = np.full_like(x, bowls.SPACING / 2)
        bowl.plot(x, shape.bed(x, y) + shape.flow(x, y, bowls.PERIODS * shape.period).depth, **_REFERENCE)
        bowl.plot(x, shape.bed(x, y) + depth, **_OURS)
    bowl.fill_between(x, -1, shape.bed(x, y), color="tan", zorder=3)
    bowl.set(title="Thacker's bowls, after three periods", xlabel="x (m)", ylabel="surface (m)")
    bowl.set(xlim=(-1.3, 1.7), ylim=(-0.11, 0.15))

    for ka in cylinder.SIZES:
        ring.plot(np.degrees(cylinder.ANGLES), cylinder.reference(ka), **_REFERENCE)
        ring.plot(np.degrees(cylinder.ANGLES), np.load(folder / "cylinder.npz")[f"ka_{ka}"][-1], **_OURS)
    ring.set(title="Cylinder, ka = 1 and 2", xlabel="degrees from the lee", ylabel="height over the incoming")

    _beach(beach, folder)
    _gauge(island, folder, "conical_island_b", conical_island.reference("B"), column=3)
    island.set(title="Conical island B, gauge 22 in the lee", xlim=(3, 9))
    _gauge(valley, folder, "monai", monai.reference(), column=0)
    valley.set(title="Monai valley, gauge 5", xlim=(10, 25))
    island.legend(loc="upper left", fontsize="small")
    return figure


def _beach(panel: Axes, folder: Path) -> None:
    exact, rows = plane_beach.reference(), [1, 4, 7]
    panel.plot(exact.x, exact.surface[rows].T, **_REFERENCE)
    for prefix, style in _SOLVERS.items():
        if (path := folder / f"{prefix}plane_beach.npz").is_file():
            panel.plot(np.load(path)["x"], np.load(path)["surface"][rows].T, **style)
    panel.fill_between(exact.x, -1, plane_beach.bed(exact.x, exact.x), color="tan", zorder=3)
    panel.set(title="Plane beach, t = 40, 55 and 70", xlabel="x (m)", ylabel="surface (m)")
    panel.set(xlim=(-2, 10), ylim=(-0.04, 0.1))


def _gauge(panel: Axes, folder: Path, name: str, measured: Series, column: int) -> None:
    panel.plot(measured.time, 100 * measured.surface[:, column], **_REFERENCE)
    for prefix, style in _SOLVERS.items():
        if (path := folder / f"{prefix}{name}.npz").is_file():
            panel.plot(np.load(path)["time"], 100 * np.load(path)["surface"][:, column], **style)
    panel.set(xlabel="time (s)", ylabel="surface (cm)")
