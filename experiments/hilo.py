"""Reproduce the figures on Hilo Bay in docs/validation.md and docs/numerics.md.

python -m experiments.hilo shares          ellipses against ANUGA's shares of J
python -m experiments.hilo gradients       the adjoint against differences: long runs, a beach, a random sea
python -m experiments.hilo refine FOLDER   an optimized run's gain, simulated again at finer spacings
python -m experiments.hilo boundaries      the finite-element distances against the exact one
python -m experiments.hilo surf FOLDER     a design in a breaking sea, with another seed and a finer spacing

The bed is found through SOMICE_DATA. The exit status is 1 if a figure is outside its tolerance.
"""

import argparse
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
import torch
from matplotlib.figure import Figure
from omegaconf import OmegaConf
from torch import Tensor

from somice_torch import Simulation, cli
from somice_torch.coast.design.protection import Protection
from somice_torch.coast.site.shore import Shore
from somice_torch.coast.solver.settings import Runtime
from somice_torch.coast.waves.series import RegularWaves, Waves
from somice_torch.coast.waves.spectra import SpectralWaves
from somice_torch.fields.distance import METHODS
from somice_torch.io.bed import read_bed
from somice_torch.io.folder import INITIAL_SHAPE, SHAPE
from somice_torch.io.outline import read_outlines

CRS, BOUNDS = "EPSG:32605", (281650, 2182000, 282650, 2183300)
SHORE = shapely.box(282000, 2182000, 282300, 2182340)
SWELL = RegularWaves(amplitude=0.15, period=20)
COMPILED = Runtime(backend="compiled")
ANUGA_SHARES = {60: 0.64, 120: 0.36, 150: 0.24}  # by half-axis; ANUGA 4.2 on 54,000 triangles
OPEN = {"open_sides": ("north", "east", "west")}
VARIANTS: dict[str, dict[str, Any]] = {
    "100 periods": {**OPEN, "periods": 100},
    "real beach": {**OPEN, "wall_depth": None, "friction": 0.025},
    "JONSWAP sea": {**OPEN, "waves": SpectralWaves(height=0.42, period=20, spread=15)},
}


def survey() -> Path:
    return Path(os.environ.get("SOMICE_DATA", "../shared/data"), "coast/hilo/hilo_grid_1_3_arsec.tif")


def hilo(
    spacing: float = 8, waves: Waves = SWELL, periods: float = 14, runtime: Runtime = COMPILED, **site: Any
) -> Protection:
    """The case of conf/experiment/hilo.yaml, with any of its site's settings changed."""
    bed = read_bed(survey(), BOUNDS, CRS, file_crs="EPSG:4326")
    options = {"wall_depth": 2.0, "rounded": False, "dispersion": False}
    options |= {"device": runtime.device, "dtype": runtime.dtype} | site
    options |= {"backend": runtime.backend, "memory": runtime.memory}
    simulation = Simulation(
        bed, BOUNDS, waves, None, [periods * waves.typical_period], spacing=spacing, **options
    )
    return Protection(simulation, Shore(SHORE, gauge_offset=2 if options["wall_depth"] else 0))


def ellipse(half_axis: float | Tensor) -> Tensor:
    """It lies east to west, and has the area of the starting circle."""
    angle = torch.arange(128, dtype=torch.float64) * (2 * torch.pi / 128)
    return torch.stack([282150 + half_axis * angle.cos(), 2182450 + 60**2 / half_axis * angle.sin()], 1)


def objective(case: Protection, *outlines: Tensor) -> Tensor:
    return case.total(case.measure(outlines))


def shares(_: argparse.Namespace) -> bool:
    case, met = hilo(), []
    bare = float(objective(case))
    print(f"J with no obstacle: {bare:.0f}\n| half-axis | share | ANUGA's |")
    for half_axis, theirs in ANUGA_SHARES.items():
        ours = float(objective(case, ellipse(half_axis))) / bare
        print(f"| {half_axis} m | {ours:.3f} | {theirs} |", flush=True)
        met.append(abs(ours - theirs) <= 0.08)
    return all(met)


def gradients(arguments: argparse.Namespace) -> bool:
    figure, met = Figure(figsize=(10, 5), layout="constrained"), []
    print("| case | spacing | steps | J | adjoint | difference over 1 m | apart |")
    for panels, (name, settings) in zip(figure.subplots(2, 3).T, VARIANTS.items(), strict=True):
        slopes = []
        for panel, spacing in zip(panels, (11, 8), strict=True):
            case, axis = (
                hilo(spacing, **settings),
                torch.tensor(90.0, dtype=torch.float64, requires_grad=True),
            )
            value = objective(case, ellipse(axis))
            slopes.append(float(torch.autograd.grad(value, axis)[0]))
            middle, ends = float(value.detach()), np.array([89.5, 90.5])
            low, high = (float(objective(case, ellipse(float(end)))) for end in ends)
            apart = abs(slopes[-1] / (high - low) - 1)
            cells = f"{case.steps} | {middle:.0f} | {slopes[-1]:.4g} | {high - low:.4g} | {apart:.1%}"
            print(f"| {name} | {spacing} m | {cells} |", flush=True)
            met.append(apart <= 0.1)
            panel.plot(ends, middle + slopes[-1] * (ends - 90), label="adjoint")
            panel.plot([89.5, 90, 90.5], [low, middle, high], "ko", label="simulated")
            panel.set(title=f"{name}, {spacing} m", xlabel="half-axis (m)", ylabel="J")
        met.append(slopes[0] * slopes[1] > 0)
    figure.axes[0].legend()
    arguments.picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(arguments.picture)
    return all(met)


def refine(arguments: argparse.Namespace) -> bool:
    shapes = [read_outlines(arguments.folder / name, CRS) for name in (INITIAL_SHAPE, SHAPE)]
    gains, dispersion = [], OmegaConf.load(arguments.folder / "config.yaml").water.get("dispersion", False)
    for spacing in (8, 5.6, 4):
        case = hilo(spacing, dispersion=dispersion)
        first, last = (float(objective(case, *outlines)) for outlines in shapes)
        gains.append(1 - last / first)
        print(f"| {spacing} m | {case.particles} | {first:.0f} | {last:.0f} | {gains[-1]:.1%} |", flush=True)
    return max(abs(gain - gains[0]) for gain in gains) < 0.04


@dataclass(frozen=True)
class Boundary:
    """What one way of measuring the distance to the breakwater gives."""

    initial: float  # J of the starting circle
    taylor_order: float  # in float64
    remeshed: float  # J of the design, on a fresh mesh
    exact: float  # the same with the exact distance

    @property
    def fall(self) -> float:
        return 1 - self.remeshed / self.initial

    def agrees_with(self, exact: "Boundary") -> bool:
        near = abs(self.initial / exact.initial - 1) <= 0.03 and abs(self.fall - exact.fall) <= 0.05
        return near and self.taylor_order >= 1.9


def command(folder: Path, *words: str) -> dict[str, Any]:
    """The result of a run on Hilo's survey."""
    if status := cli.main([*words, f"site.bed={survey()}", f"hydra.run.dir={folder}"]):
        sys.exit(status)
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def boundary(method: str, folder: Path, keys: Sequence[str] = ()) -> Boundary:
    """From three runs of the command line, which stay in `folder`. `keys` change the experiment."""

    def run(task: str, *own: str) -> dict[str, Any]:
        return command(folder / task, "experiment=hilo", *keys, f"task={task}", *own)

    check = run("check_gradient", f"obstacle.distance={method}", "precision=float64")
    design = run("optimize", f"obstacle.distance={method}")["objective"]
    again = run("simulate", f"obstacle.outline={folder / 'optimize' / SHAPE}")["objective"]
    return Boundary(design["initial"], check["taylor_order"], design["remeshed"], again["initial"])


def boundaries(arguments: argparse.Namespace) -> bool:
    found = {method: boundary(method, arguments.folder / method) for method in METHODS}
    print("| distance | J at the start | Taylor order | J on a fresh mesh | fall | by the exact distance |")
    for method, one in found.items():
        cells = f"{one.initial:.1f} | {one.taylor_order:.3f} | {one.remeshed:.1f} | {one.fall:.1%}"
        print(f"| {method} | {cells} | {one.exact:.1f} |")
    return all(one.agrees_with(found["exact"]) for one in found.values())


def surf(arguments: argparse.Namespace) -> bool:
    folder, job = arguments.folder, ["experiment=hilo_surf", *arguments.keys]
    design = command(folder / "design", *job)
    gains = {"as designed": 1 - design["objective"]["final"] / design["objective"]["initial"]}
    spacing = OmegaConf.load(folder / "design/config.yaml").water.spacing
    for name, key in {"another seed": "waves.seed=1", "finer": f"water.spacing={0.7 * spacing}"}.items():
        first, last = (
            command(
                folder / name / shape,
                *job,
                "task=simulate",
                key,
                f"obstacle.outline={folder / 'design' / shape}",
            )
            for shape in (INITIAL_SHAPE, SHAPE)
        )
        gains[name] = 1 - last["objective"]["initial"] / first["objective"]["initial"]
    print(f"At {spacing:g} m, J falls by", ", ".join(f"{gain:.1%} {name}" for name, gain in gains.items()))
    return min(gains.values()) >= 0.8 * gains["as designed"] > 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    studies = parser.add_subparsers(required=True)
    parsers = {
        study: studies.add_parser(study.__name__) for study in (shares, gradients, refine, boundaries, surf)
    }
    for study, own in parsers.items():
        own.set_defaults(study=study)
    parsers[gradients].add_argument("--picture", type=Path, default=Path("outputs/hilo_gradients.png"))
    parsers[refine].add_argument("folder", type=Path)
    parsers[boundaries].add_argument("--folder", type=Path, default=Path("outputs/hilo_boundaries"))
    parsers[surf].add_argument("folder", type=Path)
    parsers[surf].add_argument("keys", nargs="*", help="that change the experiment")
    arguments = parser.parse_args()
    return 0 if arguments.study(arguments) else 1


if __name__ == "__main__":
    sys.exit(main())
