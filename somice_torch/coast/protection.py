"""The design problem on a coast: from the outlines of the obstacles to the waves at the shore."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from somice_torch.coast import walls
from somice_torch.coast.basin import Basin, fluid_of
from somice_torch.coast.case import Record
from somice_torch.coast.frames import Frame, watch
from somice_torch.coast.raster import Raster
from somice_torch.coast.shore import Shore
from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.mesh import Mesh


class Protection:
    """A `Case`. J is half the integral of the squared surface, over the run and along the shore.

    The obstacles send back the share `reflection` of a wave's height.
    """

    def __init__(self, basin: Basin, shore: Shore, reflection: float = 1.0) -> None:
        self.basin, self.shore, self.reflection = basin, shore, reflection
        self.gauge_points, self.gauge_lengths = shore.gauges(basin.site, basin.water.spacing)

    @property
    def particles(self) -> int:
        return self.basin.particles

    @property
    def steps(self) -> int:
        return self.basin.schedule.steps

    def check(self, outlines: Sequence[Tensor]) -> None:
        walls.check_obstacles(outlines, self.basin.site, self.basin.water.spacing)

    def cost(self, mesh: Mesh) -> Tensor:
        return self.objective(self.gauges(mesh.outline_points()))

    def gauges(self, outlines: Sequence[Tensor]) -> Tensor:
        """The surface [steps, G] at the shore, differentiable in the outlines [M, 2]."""
        try:
            self.check(outlines)
        except InputError as error:  # a shape that the optimizer tries, and must then give up
            raise SimulationError(str(error)) from error
        force = self.basin.force(outlines, self.reflection)
        return self.basin.run(force, self.basin.gauges(force, self.gauge_points)).observed.to(
            "cpu", torch.float64
        )

    def objective(self, gauges: Tensor) -> Tensor:
        return 0.5 * self.basin.schedule.dt * (gauges.square() @ torch.from_numpy(self.gauge_lengths)).sum()

    @torch.no_grad()
    def record(self, mesh: Mesh) -> Record:
        basin, grid, site = self.basin, self.basin.grid, self.basin.site
        force = basin.force(mesh.outline_points(), self.reflection)
        fluid = fluid_of(force)
        highest, lowest = fluid.bed.new_zeros(2, *fluid.shape)

        def see(frame: Frame) -> None:
            torch.maximum(highest, frame.surface, out=highest)
            torch.minimum(lowest, frame.surface, out=lowest)

        end = watch(basin, force, see, basin.gauges(force, self.gauge_points))
        gauges, x, u, wet = (value.cpu().double() for value in (end.observed, end.x, end.u, fluid.wet))
        at_sea = (wet.view(fluid.shape) >= 0.5) & (grid.bed < 0)
        height = torch.where(at_sea, (highest - lowest).cpu().double(), torch.nan).numpy()
        west, south, east, north = site.bounds
        ix, iy = (grid.x >= west) & (grid.x <= east), (grid.y >= south) & (grid.y <= north)
        full = (wet * x[:, 2] > 0).numpy()
        return Record(
            objective=float(self.objective(gauges)),
            time=basin.times,
            gauges=gauges.numpy(),
            gauge_points=self.gauge_points,
            wave_height=Raster(grid.x[ix], grid.y[iy], height[np.ix_(iy, ix)], site.bed.crs),
            bed=Raster(site.bed.x, site.bed.y, site.bed.values - site.tide, site.bed.crs),
            position=(grid.points.reshape(-1, 2) + x[:, :2].numpy())[full],
            velocity=u[:, :2].numpy()[full],
        )
