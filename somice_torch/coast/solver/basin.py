"""A site laid out on a lattice, with its water and its waves: all that a run needs but the structures."""

import math
from collections.abc import Sequence
from dataclasses import astuple, replace
from functools import cached_property

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from somice_torch import sph
from somice_torch.coast.site.lattice import fitted_spacing, lay_out
from somice_torch.coast.site.sand import Sand
from somice_torch.coast.site.site import Site
from somice_torch.coast.solver import physics, timing
from somice_torch.coast.solver.settings import SMOOTHING, Discretization, Numerics, Runtime
from somice_torch.coast.solver.state import BasinState, Start, depth_over, first_columns
from somice_torch.coast.structures.footprint import Footprint
from somice_torch.coast.structures.structure import Structure, as_structures
from somice_torch.coast.waves import relaxation
from somice_torch.coast.waves.bands import split
from somice_torch.coast.waves.maker import SAMPLES, WaveMaker
from somice_torch.coast.waves.rays import Rays, trace_rays
from somice_torch.coast.waves.sea import SeaInLayers, entry_of
from somice_torch.coast.waves.series import Waves
from somice_torch.dynamics import Schedule, Solution, solve
from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.distance import Distance
from somice_torch.fields.mesh import Mesh
from somice_torch.geometry.raster import Array, grid_points
from somice_torch.sph.forces.seepage import PORE_WATER, Seepage
from somice_torch.sph.gauges import LatticeGauges
from somice_torch.sph.kernels import make_kernel
from somice_torch.sph.lattice import LatticeFluid
from somice_torch.sph.remap import Remap
from somice_torch.sph.remesh import Remesh
from somice_torch.sph.stencils import StencilFluid

_FILM = 1e-4  # of the greatest depth
_FURTHEST = 2.5  # spacings between two remeshings; a particle that goes further outruns its neighbours


class Basin:
    """Runs until `duration` seconds after the waves reach the site, or after the state that is its `start`.

    `Simulation.basin` makes one, and describes the arguments. Gradients reach the tensors of the site, the
    waves and the start. They are exact where the `discretization` does not move with those.
    """

    def __init__(
        self,
        site: Site,
        waves: Waves | None,
        numerics: Numerics,
        duration: float,
        runtime: Runtime,
        start: Start | None = None,
        sand: Sand | None = None,
        forces: Sequence[sph.Force] = (),
        distance: Distance | None = None,
    ) -> None:
        asked, numerics = numerics.spacing, replace(numerics, spacing=fitted_spacing(site, numerics.spacing))
        self.site, self.waves, self.numerics, self.runtime = site, waves, numerics, runtime
        self.grains, self.forces = sand, tuple(forces)
        self.sand = sand if sand and sand.law else None  # that of a bed which moves
        self.distance = distance or Distance()
        if self.distance.cell_size is None:
            self.distance = replace(self.distance, cell_size=numerics.spacing)
        self.kernel = make_kernel(numerics.kernel, SMOOTHING * numerics.spacing)
        earlier = start if isinstance(start, BasinState) else None
        pinned = numerics.pinned.over(earlier.discretization) if earlier else numerics.pinned
        pinned = replace(pinned, remesh_every=1) if numerics.dispersion else pinned
        self.clock = earlier.time if earlier else 0.0  # the time from which the duration counts
        self.end = self.clock + duration

        layer = relaxation.layer_width(site, waves, numerics.spacing, pinned.layer_width, numerics.dispersion)
        self.lattice = lay_out(site, asked, layer)
        self.first = first_columns(start, self.lattice)
        self.entry = entry_of(site, waves, numerics.spacing, numerics.dispersion) if waves else None
        self.discretization = replace(pinned, layer_width=layer).over(self._choose())
        dt, every, _, self.film, peak, self.deepest = astuple(self.discretization)
        fastest = _FURTHEST * numerics.spacing / (every * dt)

        self.relaxation_rate = relaxation.relaxation_rate(site, self.lattice, layer, numerics.dispersion)
        in_layer = (self.relaxation_rate > 0) & (self.lattice.wet > 0)
        if numerics.dispersion:  # as if implicit, since its layers are thinner
            self.relaxation_rate = self.relaxation_rate / (1 + dt * self.relaxation_rate)
        self.sea, interval = None, dt / SAMPLES
        # Without these, every frequency takes the same path, and one train for each direction is exact.
        if waves and self.entry and (numerics.dispersion or site.periodic or waves.buoy_depth):
            bands = split(waves, self.entry, self.end, interval)
            self.sea = SeaInLayers(site, self.lattice, self.entry, bands, in_layer, peak)

        if waves is None or earlier:  # both ends are given, so the step shrinks to fit
            steps = max(1, math.ceil(duration / dt - 1e-9))
            dt = duration / steps
        else:
            arrival = self.sea.first_arrival if self.sea else relaxation.first_arrival(self.rays, in_layer)
            steps = math.ceil((duration - arrival) / dt)
            if numerics.rounded or pinned.time_step:  # remeshings keep their times, however early it starts
                steps += -steps % every
        self.schedule = Schedule(
            dt,
            steps,
            self.end - steps * dt,
            every,
            fastest,
            runtime.memory,
            guarded=True,
            backend=runtime.backend,
            remesh_last=numerics.dispersion,
        )
        self.incoming: nn.Module = relaxation.NoWaves()
        if self.sea:
            self.incoming = WaveMaker(self.sea, dt, interval, self.end, self.cast)
        elif waves is not None:
            self.incoming = relaxation.Incoming(waves.trains, self.rays, in_layer, dt, self.end, self.cast)

    @cached_property
    def rays(self) -> list[Rays]:
        """Each train as a long wave, which comes from a buoy as its main period does."""
        peak = self.discretization.peak_elevation or 0.0
        gains, directions = self.from_buoy()
        traced = (trace_rays(self.site, self.lattice, direction, peak) for direction in directions)
        return [replace(ray, gain=gain * ray.gain) for ray, gain in zip(traced, gains, strict=True)]

    def from_buoy(self) -> tuple[Tensor, Tensor]:
        """Each train's gain in height up to the open side, and its direction there, for the main period."""
        if self.waves is None or self.entry is None:
            return torch.ones(0), torch.ones(0)
        omega = torch.tensor(2 * math.pi / self.waves.typical_period, dtype=torch.float64)
        return self.entry.from_buoy(omega, self.waves.directions)

    @property
    def particles(self) -> int:
        """Those that can hold water."""
        return int((self.lattice.wet > 0).sum())

    @property
    def times(self) -> Array:
        """[steps], at the end of each step."""
        return self.schedule.t0 + self.schedule.dt * np.arange(1, self.schedule.steps + 1)

    @property
    def on_site(self) -> NDArray[np.bool_]:
        """[ny, nx]: whether each of the lattice's points lies inside the site's bounds."""
        return self.site.covers(grid_points(self.lattice.x, self.lattice.y))

    @property
    def window(self) -> tuple[slice, slice]:
        """The rows and the columns of the lattice that lie inside them."""
        rows, columns = (np.flatnonzero(self.on_site.any(axis)) for axis in (1, 0))
        return slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)

    def cast(self, values: Tensor) -> Tensor:
        """To the precision and the device of the time loop."""
        return values.to(self.runtime.device, self.runtime.dtype)

    def force(
        self, structures: Sequence[Tensor | Structure] = (), reflection: float = 1.0, mesh: Mesh | None = None
    ) -> sph.Force:
        """All that acts on the water. A bare outline [M, 2] is a wall with this `reflection`.

        Pass the `mesh` that the outlines belong to, if there is one, for a finite-element distance.
        """
        built = as_structures(structures, reflection)
        return self.force_with(self.footprint(built, mesh))

    def footprint(self, structures: Sequence[Structure], mesh: Mesh | None = None) -> Footprint:
        peak = self.discretization.peak_elevation or 0.0
        return Footprint.of(structures, self.lattice, self.distance, peak, mesh)

    def force_with(self, built: Footprint) -> sph.Force:
        """The same, from what the structures do to the lattice in one run, or in each of a batch."""
        # The waves are made for the surveyed bed, so the layers that make them keep it. So do mounds.
        movable = torch.from_numpy(self.site.covers(self.lattice.points)).double() if self.sand else None
        if movable is not None and built.cover is not None:
            movable = movable * (1 - built.cover)
        fluid = (StencilFluid if self.numerics.dispersion else LatticeFluid)(
            self.kernel,
            self.lattice.spacing,
            self.cast(built.bed),
            self.cast(built.wet),
            film=self.film,
            dt=self.schedule.dt,
            gravity=self.site.gravity,
            backend=self.runtime.backend,
            movable=None if movable is None else self.cast(movable),
            periodic=self.site.periodic,
            middle=self.lattice.middle,
        )
        _check_alike(fluid.bed, self.site.friction_law, *self.forces)
        return sph.Sum(*(force for term in physics.TERMS for force in term(self, built, fluid)), *self.forces)

    def gauges(self, force: sph.Force, points: Array) -> LatticeGauges:
        """An observer of the surface [G] above still water, at points [G, 2] of the site."""
        return LatticeGauges(fluid_of(force), self.lattice.offsets(points))

    def first_state(self, force: sph.Force) -> tuple[Tensor, ...]:
        """x and u, from the `first` columns."""
        fluid = fluid_of(force)
        named = {name: fluid.flat(self.cast(each)) for name, each in self.first.items()}
        named["depth"] = depth_over(fluid.bed, named)
        if (surface := named.pop("surface", None)) is not None:
            named |= {name: named[name] * (named["depth"] > 0) for name in "uv"}
            if stone := _stone_of(force):
                named.setdefault(PORE_WATER.name, stone.filled_to(surface))
        if self.numerics.dispersion:
            named = {f"last_{name}": named[name] for name in "uv"} | named
        return fluid.state(**named)

    def run(
        self,
        force: sph.Force,
        observer: nn.Module,
        first: Sequence[Tensor] = (),
        summed: tuple[nn.Module, Array] | None = None,
        clipped: bool = False,
    ) -> Solution:
        """Take the steps, from x and u as `first_state` gives them.

        `summed` is an observer of which only a sum is kept, with the weight [steps + 1] of each state in it.
        If it is `clipped`, so is the adjoint wherever a structure has raised the bed. It is then not exact.
        """
        x0, u0 = first or self.first_state(force)
        fluid = fluid_of(force)
        remesh = Remap(fluid) if isinstance(fluid, StencilFluid) else Remesh(fluid)
        modules = {"force": force, "remesh": remesh, "observer": observer}
        schedule = self.schedule
        if _stone_of(force):  # which trades water with the particles on their sites
            schedule = replace(schedule, every=1)
        if clipped:
            raised = fluid.bed != fluid.flat(self.cast(self.lattice.bed))
            schedule = replace(schedule, clipped=tuple(raised.nonzero()[:, 0].tolist()))
        if summed:
            modules["summand"], schedule = summed[0], replace(schedule, weights=tuple(summed[1].tolist()))
        try:
            return solve(modules, x0, u0, 1.0, schedule)
        except SimulationError as error:
            names = "`time_step`" if self.numerics.pinned.time_step else "`courant`"
            names += ", `morphological_factor`" if self.sand else ""
            raise SimulationError(f"{error} Lower {names}, or the waves' height.") from error

    @torch.no_grad()
    def _choose(self) -> Discretization:
        bed, gravity = self.lattice.bed, self.site.gravity
        depth, u, v = torch.broadcast_tensors(depth_over(bed, self.first), self.first["u"], self.first["v"])
        depth, surface, speed = (each[..., self.lattice.wet > 0] for each in (depth, bed + depth, u.hypot(v)))
        if not (depth > 0).any():
            raise InputError(
                "All of the site is dry. Check `bounds`, `tide`, and that the bed is positive up."
            )
        deepest, peak = float(depth.max()), self.waves.highest_crest(self.end) if self.waves else 0.0
        peak *= max(self.from_buoy()[0].tolist(), default=1.0)
        current = timing.fastest_current(depth, surface, speed, peak, gravity)
        dt, every = timing.choose(self.numerics, deepest, gravity, current)
        under_crests = timing.rounded_up(1.05 * deepest + 2 * peak)
        if self.numerics.rounded:
            deepest, peak = timing.rounded_up(deepest), timing.rounded_up(peak)
        return Discretization(dt, every, film=_FILM * deepest, peak_elevation=peak, deepest=under_crests)


def _stone_of(force: sph.Force) -> Seepage | None:
    return next((each for each in force.modules() if isinstance(each, Seepage)), None)


def _check_alike(bed: Tensor, *modules: nn.Module | None) -> None:
    """A user's module is called in the time loop, so it must share that loop's precision and device."""
    for module in modules:
        for each in () if module is None else module.parameters():
            if (each.dtype, each.device) != (bed.dtype, bed.device):
                raise InputError(
                    f"{type(module).__name__} is in {each.dtype} on {each.device}, and the simulation in "
                    f"{bed.dtype} on {bed.device}. Make them alike with .to()."
                )


def fluid_of(force: sph.Force) -> LatticeFluid:
    assert isinstance(force.fluid, LatticeFluid)
    return force.fluid
