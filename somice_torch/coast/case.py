"""What the optimizer and the report need from any simulated site."""

from dataclasses import dataclass
from typing import Protocol

import torch
from torch import Tensor

from somice_torch.coast.raster import Array, Raster
from somice_torch.fields.mesh import Mesh


@dataclass(frozen=True)
class Runtime:
    """Where and how the time loop runs. Shapes and meshes stay in float64 on the CPU."""

    device: str = "cpu"
    dtype: torch.dtype = torch.float32
    compiled: bool = False


@dataclass(frozen=True)
class Record:
    """One simulation, in the site's own coordinates, metres and seconds."""

    objective: float
    time: Array  # [steps]
    gauges: Array  # [steps, G], the surface at each gauge
    gauge_points: Array  # [G, 2], in order along the shore
    wave_height: Raster  # highest minus lowest surface over the run; NaN where there is no water
    bed: Raster  # height above still water, over the simulated area
    position: Array  # [N, 2], the particles at the end
    velocity: Array  # [N, 2]


class Case(Protocol):
    """A site whose obstacle is given by a mesh."""

    @property
    def particles(self) -> int: ...

    @property
    def steps(self) -> int: ...

    def cost(self, mesh: Mesh) -> Tensor:
        """J [], in float64 on the CPU, differentiable in `mesh.vertices`."""

    def record(self, mesh: Mesh) -> Record:
        """Simulate without gradients, and keep what a report shows."""
