"""A basin full of water, as a function from the outlines of its obstacles to the waves at its shore."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
import torch
from torch import Tensor, nn

from somice_torch import sph
from somice_torch.coast import sea
from somice_torch.coast.case import Record, Runtime
from somice_torch.coast.lattice import lay_out, wet_share
from somice_torch.coast.raster import Raster
from somice_torch.coast.site import Site
from somice_torch.coast.waves import Regular
from somice_torch.dynamics import Trajectory, integrate
from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.distance import signed_distance
from somice_torch.fields.mesh import Mesh

SMOOTHING = 1.2  # h in spacings; with less, particles catch on the imprint of the lattice
SKIN = 0.78  # in spacings: the most that keeps the next ring of the lattice, at 5 spacings, out of the lists
WIDTH = 80  # room for the 69 neighbours at rest, and for those that a crest adds


@dataclass(frozen=True)
class Water:
    spacing: float  # m between particles
    kernel: str = "gaussian"
    gravity: float = 9.81  # m/s^2
    courant: float = 0.6  # the time step, in smoothing lengths crossed by the fastest wave


class Basin:
    """Waves run for `duration` seconds from when they reach the site. J is half the integral of the squared
    surface over that time and along the protected shore."""

    def __init__(self, site: Site, waves: Regular, water: Water, duration: float, runtime: Runtime) -> None:
        self.site, self.water, self.runtime = site, water, runtime
        self.kernel = sph.make_kernel(water.kernel, SMOOTHING * water.spacing)
        points, lengths = site.gauges(water.spacing)
        self.gauge_points, self.gauge_lengths = torch.from_numpy(points), torch.from_numpy(lengths)

        layer = sea.layer_width(site, waves, water.gravity)
        self.lattice = lay_out(site, water.spacing, layer)
        self._incoming = sea.Incoming(site, self.lattice, waves, water.gravity)
        self._relaxation = sea.relaxation_rate(site, self.lattice, waves, layer)
        self._speed = (water.gravity * self.lattice.depth).sqrt()
        self.dt = water.courant * self.kernel.h / float(self._speed.max())
        self.steps = math.ceil((duration - self._incoming.start) / self.dt)
        self.start = duration - self.steps * self.dt

    @property
    def particles(self) -> int:
        return len(self.lattice.points)

    def check(self, outlines: Sequence[Tensor]) -> None:
        """Refuse an obstacle that stands in no water."""
        for outline in outlines:
            shape = shapely.Polygon(outline.detach().numpy())
            if not self.site.water.intersects(shape):
                inside = shapely.box(*self.site.bounds).intersects(shape)
                where = (
                    f"on land, or in under {self.site.wall_depth:g} m of water"
                    if inside
                    else "outside site.bounds"
                )
                x, y = shape.centroid.coords[0]
                raise InputError(f"The obstacle at ({x:.0f}, {y:.0f}) lies {where}. Move it into the water.")

    def cost(self, mesh: Mesh) -> Tensor:
        return self.objective(self.gauges(mesh.outline_points()))

    def gauges(self, outlines: Sequence[Tensor]) -> Tensor:
        """The surface [steps, G] at the shore, differentiable in the outlines [M, 2]."""
        force, gauges = self.assemble(outlines)
        return self.run(force, gauges, self.steps).observed.to("cpu", torch.float64)

    def objective(self, gauges: Tensor) -> Tensor:
        return 0.5 * self.dt * (gauges.square() @ self.gauge_lengths).sum()

    def wet(self, outlines: Sequence[Tensor]) -> Tensor:
        """chi [N], the share of each site's cell that holds water."""
        lattice = self.lattice
        return lattice.gather(lattice.wet) * wet_share(
            signed_distance(lattice.points, outlines), lattice.spacing
        )

    def assemble(self, outlines: Sequence[Tensor]) -> tuple[sph.Force, sph.Gauges]:
        """The force and the gauges, in the time loop's coordinates, precision and device."""
        lattice, h, spacing = self.lattice, self.kernel.h, self.lattice.spacing
        wet = self.wet(outlines)
        sites = lattice.points - lattice.origin
        volume = spacing**2 * lattice.depth * wet
        weight, scale = map(lattice.gather, sph.wall_scale(self.kernel, lattice.spread(wet), spacing))
        rest = sph.Rest(self.kernel, sites, weight, volume / scale, SKIN * spacing, WIDTH)
        fluid = sph.Fluid(
            self.kernel, volume, gravity=self.water.gravity, rest=rest, skin=SKIN * spacing, width=WIDTH
        )
        # Left free, the light particles in a wall's band wander off, and the gradient is lost with them.
        # Viscosity makes them follow their neighbours, and the nearly massless ones are pinned.
        force = sph.Sum(
            sph.Height(fluid),
            sph.Viscosity(fluid, (0.01 + 0.2 * (1 - wet)) * self._speed * h, lattice.depth),
            sph.Pin(fluid, sites, 0.7 * torch.exp(-wet / 0.1) * self._speed / h),
            sph.Relaxation(fluid, self._relaxation, copy.deepcopy(self._incoming)),
        )
        gauges = sph.Gauges(fluid, self.gauge_points - lattice.origin)
        nn.ModuleList([force, gauges]).to(self.runtime.device, self.runtime.dtype)
        return force, gauges

    def run(self, force: sph.Force, observe: nn.Module, steps: int) -> Trajectory:
        x0 = (self.lattice.points - self.lattice.origin).to(self.runtime.device, self.runtime.dtype)
        try:
            return integrate(
                force,
                x0,
                torch.zeros_like(x0),
                dt=self.dt,
                steps=steps,
                observe=observe,
                t0=self.start,
                max_speed=2 * float(self._speed.max()),  # that of a dam break's front
                compiled=self.runtime.compiled,
            )
        except SimulationError as error:
            raise SimulationError(f"{error} Lower water.courant, or waves.amplitude.") from error

    @torch.no_grad()
    def record(self, mesh: Mesh) -> Record:
        outlines, lattice = mesh.outline_points(), self.lattice
        force, gauges = self.assemble(outlines)
        out = self.run(force, _Both(gauges, sph.Surface(force.fluid)), self.steps)
        shore, surface = out.observed.cpu().split([len(self.gauge_points), self.particles], 1)
        height = torch.where(
            self.wet(outlines) >= 0.5, (surface.amax(0) - surface.amin(0)).double(), torch.nan
        )
        west, south, east, north = self.site.bounds
        ix, iy = (lattice.x >= west) & (lattice.x <= east), (lattice.y >= south) & (lattice.y <= north)
        grid = lattice.spread(height, math.nan).numpy()[np.ix_(iy, ix)]
        return Record(
            objective=float(self.objective(shore.double())),
            time=self.start + self.dt * np.arange(1, self.steps + 1),
            gauges=shore.double().numpy(),
            gauge_points=self.gauge_points.numpy(),
            wave_height=Raster(lattice.x[ix], lattice.y[iy], grid, self.site.bed.crs),
            bed=self.site.bed,
            position=(out.x.cpu() + lattice.origin).numpy(),
            velocity=out.u.cpu().double().numpy(),
        )


class _Both(nn.Module):
    def __init__(self, first: nn.Module, second: nn.Module) -> None:
        super().__init__()
        self.first, self.second = first, second

    def forward(self, x: Tensor, u: Tensor) -> Tensor:
        return torch.cat([self.first(x, u), self.second(x, u)])
