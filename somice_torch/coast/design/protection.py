"""The design problem on a coast, in one sea state: from the outlines of the structures to J."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from somice_torch import sph
from somice_torch.coast.arguments import at_least, exact
from somice_torch.coast.design.mounds import ClippedMound, Layout, Mounds
from somice_torch.coast.design.record import Record
from somice_torch.coast.design.recorder import Recorder
from somice_torch.coast.objectives import window
from somice_torch.coast.objectives.base import Term
from somice_torch.coast.objectives.measurement import Measurement, exposure
from somice_torch.coast.objectives.probes import Readings
from somice_torch.coast.objectives.shore import WaveHeight
from somice_torch.coast.simulation import Simulation
from somice_torch.coast.site.shore import Shore
from somice_torch.coast.solver.basin import fluid_of
from somice_torch.coast.solver.maps import Averaged
from somice_torch.coast.solver.observers import Observers, watch
from somice_torch.coast.structures import walls
from somice_torch.coast.structures.structure import Structure, walls_of
from somice_torch.errors import InputError, SimulationError
from somice_torch.fields.mesh import Mesh
from somice_torch.geometry.raster import Array, Raster

Built = Sequence[Tensor | Structure]
Maps = dict[str, Tensor]


class Protection:
    """J is the weighted sum of the `terms`, and by default the paper's `WaveHeight` at the shore.

    The `simulation` gives the site and the waves as they are now, and its last time ends the run. The
    objectives bring their own gauges. Structures may reach onto land, as groins do. Every objective leaves
    out the first `spin_up` seconds, which `window.spin_up` estimates.
    """

    def __init__(
        self, simulation: Simulation, shore: Shore, terms: Sequence[Term] | None = None, spin_up: float = 0.0
    ) -> None:
        with torch.no_grad():  # one basin serves every design, so it must hold no graph
            self.basin = basin = simulation.basin()
        self.shore, self.reflection = shore, simulation.reflection
        self.spin_up = at_least(0, "spin_up", spin_up)
        least = spin_up + window.SHORTEST * (basin.waves.typical_period if basin.waves else math.inf)
        if spin_up and basin.end < (1 - 1e-6) * least:
            raise InputError(
                f"`duration`={basin.end:g} s leaves nothing to score after `spin_up`={spin_up:g} s. "
                f"Raise it to well over {least:g} s, or shorten the spin-up."
            )
        self.gauge_points, self.gauge_lengths, _ = shore.gauges(basin.site, basin.numerics.spacing)
        self.terms = (Term("wave_height", WaveHeight()),) if terms is None else tuple(terms)
        names = [term.name for term in self.terms]
        if len(set(names)) < len(names):
            raise InputError(f"Each objective needs a name of its own, but they are {', '.join(names)}.")
        if not any(term.weight > 0 for term in self.terms):
            raise InputError("There is nothing to minimize. Give at least one objective a positive weight.")
        self._measurements = [Measurement(term, basin, shore, spin_up) for term in self.terms]
        self._reads_means = any(each.means for each in self._measurements)

    @property
    def particles(self) -> int:
        return self.basin.particles

    @property
    def steps(self) -> int:
        return self.basin.schedule.steps

    @property
    def probe_points(self) -> Array:
        """[P, 2], of the shore's gauges and of all the objectives."""
        return np.concatenate([self.gauge_points, *(each.probes.points for each in self._measurements)])

    @property
    def scored_points(self) -> Array:
        """[P, 2], of the objectives that count in J; of those for a neighbour only if they are alone."""
        counted = [each for each in self._measurements if each.term.weight]
        return np.concatenate(
            [each.probes.points for each in [m for m in counted if not m.compares] or counted]
        )

    def check(self, structures: Built) -> None:
        """Refuse structures that cannot be simulated, or that bury most of what an objective measures."""
        outlines = [outline.detach() for outline in walls_of(structures)]
        walls.check_obstacles(outlines, self.basin.site, self.basin.numerics.spacing)
        for each in self._measurements:
            each.weights(outlines)

    def built(self, layout: Layout) -> tuple[Built, Mesh | None]:
        """The structures as they stand at this tide, and the mesh round any vertical ones."""
        if isinstance(layout, Mounds):
            return layout.at(self.basin.site.tide), None
        return layout.outline_points(), layout

    def cost(self, layout: Layout) -> Tensor:
        """J [] in float64 on the CPU, differentiable in `layout.vertices`."""
        return self.total(self.measure(*self.built(layout)))

    def measure(self, structures: Built, mesh: Mesh | None = None) -> dict[str, Tensor]:
        """Each term [] before its weight, from one run, differentiable in the structures and their `mesh`."""
        try:
            self.check(structures)
        except InputError as error:  # a shape that the optimizer tries, and must then give up
            raise SimulationError(str(error)) from error
        return self._values(*self._observe(structures, mesh), walls_of(structures))

    def total(self, values: Mapping[str, Tensor]) -> Tensor:
        """J [], from what `measure` returns."""
        return torch.stack([term.weight * values[term.name] for term in self.terms if term.weight]).sum()

    @torch.no_grad()
    def record(self, layout: Layout) -> Record:
        """Simulate without gradients, and keep what a report shows."""
        basin, site, (structures, mesh) = self.basin, self.basin.site, self.built(layout)
        force, outlines = basin.force(structures, self.reflection, mesh), walls_of(structures)
        fluid, count = fluid_of(force), len(self.gauge_points)
        recorder = Recorder(basin, fluid, self.spin_up)
        observers = Observers([basin.gauges(force, self.gauge_points), *self._instruments(force)])
        surf = window.is_steady(basin.waves) and site.has_friction and site.wall_depth is None
        summed = self._averaged(force) if surf or self._reads_means else None
        end = watch(basin, force, recorder.see, observers, summed)
        maps = self._maps(summed, end.summed)
        observed, x, u, wet = (value.cpu().double() for value in (end.observed, end.x, end.u, fluid.wet))
        values, full = (
            self._values(observed[:, count:], maps, outlines),
            (wet * fluid.named(x, u)["depth"] > 0).numpy(),
        )
        exposed = exposure(self.gauge_points, outlines, basin.numerics.spacing) > 0
        return Record(
            objective=float(self.total(values)),
            time=basin.times,
            gauges=(observed[:, :count] * exposed).numpy(),
            gauge_points=self.gauge_points,
            wave_height=recorder.wave_height(),
            bed=Raster(site.bed.x, site.bed.y, site.bed.values - site.tide, site.bed.crs),
            position=(basin.lattice.points.reshape(-1, 2) + x[:, :2].numpy())[full],
            velocity=u[:, :2].numpy()[full],
            terms={name: float(value) for name, value in values.items()},
            bed_change=recorder.bed_change(),
            animation=recorder.animation(),
            spin_up=self.spin_up,
            mean_current=recorder.mean_current(maps) if maps else None,
            erosion_rate=recorder.erosion_rate(maps) if maps else None,
        )

    def _observe(self, structures: Built, mesh: Mesh | None = None) -> tuple[Tensor, Maps]:
        force = self.basin.force(structures, self.reflection, mesh)
        summed = self._averaged(force) if self._reads_means else None
        clipped = any(isinstance(each, ClippedMound) for each in structures)
        end = self.basin.run(force, Observers(self._instruments(force)), summed=summed, clipped=clipped)
        return exact(end.observed), self._maps(summed, end.summed)

    def _averaged(self, force: sph.Force) -> tuple[Averaged, Array]:
        """What the mean flow is made from, and each state's share in the scored time."""
        time, waves = self.basin.times, self.basin.waves
        weights = window.window(time, self.spin_up, waves.typical_period if waves else 0.0) * (time > 0)
        return Averaged(fluid_of(force), surface=False), np.append(0, weights / weights.sum())

    def _maps(self, summed: tuple[Averaged, Array] | None, means: Tensor) -> Maps:
        if summed is None:
            return {}
        maps = {name: exact(each) for name, each in summed[0].maps(means, [self.basin]).items()}
        return maps | {"mean_current": maps["steady_current"]}

    def _instruments(self, force: sph.Force) -> list[torch.nn.Module]:
        return [part for each in self._measurements for part in each.instruments(fluid_of(force))]

    def _parts(self, observed: Tensor) -> list[tuple[Measurement, Tensor]]:
        parts = observed.split([measurement.width for measurement in self._measurements], 1)
        return list(zip(self._measurements, parts, strict=True))

    def _values(self, observed: Tensor, maps: Maps, outlines: Sequence[Tensor]) -> dict[str, Tensor]:
        values = {}
        for measurement, part in self._parts(observed):
            bare = self._unprotected[measurement] if measurement.compares else None
            values[measurement.term.name] = measurement.value(
                measurement.readings(part, maps, outlines, bare)
            )
        return values

    @cached_property
    def _unprotected(self) -> dict[Measurement, Readings]:
        with torch.no_grad():
            observed, maps = self._observe(())
        return {
            each: each.readings(part.clone(), maps, ())
            for each, part in self._parts(observed)
            if each.compares
        }
