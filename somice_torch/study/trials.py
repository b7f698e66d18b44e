"""Runs that hold the back ends to each other: a beach with every term, and the paper's second example."""

import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from somice_torch.coast.paper import PaperCase, PaperSettings
from somice_torch.coast.simulation import Simulation
from somice_torch.coast.site.sand import Sand
from somice_torch.coast.solver.basin import Basin
from somice_torch.coast.solver.settings import Discretization, Runtime
from somice_torch.coast.solver.state import BasinState
from somice_torch.coast.structures.mound import Mound
from somice_torch.coast.structures.structure import Structure
from somice_torch.coast.waves.series import RegularWaves
from somice_torch.codegen.launches import Operations
from somice_torch.fields.meshing import triangulate
from somice_torch.progress import progress

_TIME_STEP = 0.5


@dataclass(frozen=True, eq=False)
class _Rubble(Structure):
    """A wall with a rough apron round it."""

    def drag(self, points: Tensor) -> Tensor:
        return 0.05 * torch.exp(-(points - self.outline.mean(0)).square().sum(-1) / 900)


@dataclass(frozen=True)
class TrialBeach:
    """Waves, a dry beach, friction, an absorbing wall, drag and sand. It remeshes at every step.

    The water starts in motion, so that a few steps reach every term. `size` stretches both of its sides.
    With `dispersion` it also starts with a bore, and has a rubble mound.
    """

    runtime: Runtime
    steps: int = 48
    size: int = 1
    dispersion: bool = False

    def basin(self) -> Basin:
        x, y = torch.linspace(0, 100, 21).double(), torch.linspace(0, 100, 21).double()[:, None]
        simulation = Simulation(
            (1 - y / 10).clamp(min=-4) + 0.2 * (x / 17).sin() * (y / 23).cos(),
            (0, 0, 100 * self.size, 100 * self.size),
            RegularWaves(0.2, 40.0),
            None,
            [self.steps * _TIME_STEP],
            spacing=5.0,
            friction=0.03,
            sand=Sand(morphological_factor=100),
            dispersion=self.dispersion,
            pinned=Discretization(_TIME_STEP, remesh_every=1, layer_width=120.0),
            backend=self.runtime.backend,
            device=self.runtime.device,
            dtype=self.runtime.dtype,
        )
        # From a state, a run takes just its own steps, and the waves are already at their full height.
        first = simulation.basin(self._start)
        sites = torch.tensor(first.lattice.x), torch.tensor(first.lattice.y)
        return simulation.basin(BasinState(50.0, first.first, *sites, first.discretization))

    def structures(self, shift: Tensor | float = 0.0) -> list[Structure]:
        wall = _Rubble((self.size * _circle(50, 62, 14) + shift).requires_grad_(), reflection=0.5)
        mounds = [Mound(wall.outline / 2 + self.size * torch.tensor([-5, 0]), -0.3, stone=0.4)]
        return [wall, *mounds * self.dispersion]

    def cost(self, shift: Tensor | float = 0.0) -> tuple[Tensor, Tensor]:
        """J, and the outline that it depends on, whose corners are moved by `shift` [16, 2]."""
        structures, basin = self.structures(shift), self.basin()
        force = basin.force(structures)
        end = basin.run(force, basin.gauges(force, self.size * np.array([[50.0, 38], [22, 62], [60, 94]])))
        return end.observed.square().sum() + end.x.square().mean(0).sum(), structures[0].outline

    def _start(self, points: Tensor) -> dict[str, Tensor]:
        x, y = (points / self.size).unbind(-1)
        bore = {"breaking": 0.8 * torch.exp(-(((y - 30) / 15) ** 2))} if self.dispersion else {}
        return bore | {
            "surface": 0.2 * (x / 19 + y / 13).sin(),
            "u": 0.6 * (y / 21).cos(),
            "v": (x / 27).sin() / 2,
        }


def paper_cost(runtime: Runtime) -> tuple[Tensor, Tensor]:
    """J of the paper's second example, on a coarse mesh, and the vertices that it depends on."""
    settings = PaperSettings(positions=(), cloud_count=180, mass=1 / 180, outline_size=0.05, far_size=0.1)
    case = PaperCase(settings, runtime=runtime)
    mesh = triangulate(case.domain, [_circle(0.625, 0.25, 0.1)])
    vertices = mesh.vertices.clone().requires_grad_()
    return case.cost(replace(mesh, vertices=vertices)), vertices


def with_gradient(cost: Tensor, control: Tensor) -> tuple[Tensor, Tensor]:
    return cost.detach().cpu(), torch.autograd.grad(cost, control)[0]


def errors(found: tuple[Tensor, ...], reference: tuple[Tensor, ...]) -> list[float]:
    """The relative error of each tensor, in the 2-norm. NaN becomes the largest float, which JSON holds."""
    pairs = zip(found, reference, strict=True)
    return [float(((a - b).norm() / b.norm()).double().nan_to_num(sys.float_info.max)) for a, b in pairs]


def launches(cost: Callable[[int], tuple[Tensor, Tensor]]) -> dict[str, float]:
    """For each step, from the `cost` of so many steps: the difference of two runs, so set-up is left out.

    A run reads back once in 16 steps, and both lengths are multiples of that.
    """
    counts = []
    for steps in (16, 48):
        with_gradient(*cost(steps))  # so that neither count holds a capture
        with Operations() as forward:
            result = cost(steps)
        with Operations() as backward:
            with_gradient(*result)
        counts.append({"forward": forward.total, "backward": backward.total})
    return {phase: (counts[1][phase] - count) / 32 for phase, count in counts[0].items()}


def timed(beach: TrialBeach) -> tuple[tuple[Tensor, Tensor], dict[str, float]]:
    """J and its gradient, and the seconds that a step takes in the middle third of each pass."""
    clock: dict[tuple[str, int], float] = {}
    with progress(lambda phase, done, total: clock.update({(phase, done): time.perf_counter()})):
        result = with_gradient(*beach.cost())
    third = beach.steps // 3
    phases = "forward", "backward"
    return result, {phase: (clock[phase, 2 * third] - clock[phase, third]) / third for phase in phases}


def _circle(x: float, y: float, radius: float) -> Tensor:
    angle = torch.arange(16, dtype=torch.float64) * (math.pi / 8) + 0.1
    return torch.stack([x + radius * angle.cos(), y + radius * angle.sin()], 1)
