"""Runs that take their steps together, as basins that follow each other in one state."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from somice_torch import sph
from somice_torch.coast.solver.basin import Basin, fluid_of
from somice_torch.coast.solver.settings import Discretization
from somice_torch.coast.structures.footprint import Footprint
from somice_torch.coast.structures.structure import Structure
from somice_torch.coast.waves.together import together
from somice_torch.codegen import choose
from somice_torch.sph.fluid import Flow
from somice_torch.sph.lattice import LEAST_SITES

_COLUMNS = 250  # an allowance for all that a step and its adjoint hold at each site


@dataclass(frozen=True)
class Item:
    """One run of a batch."""

    index: int
    label: str  # begins each message about it
    basin: Basin
    structures: Sequence[Structure]
    first: Mapping[str, Tensor]  # the columns [ny, nx] from which it starts


class Group:
    """The `items` share a lattice, a time step and an end. `basin` runs them all, from the earliest start."""

    def __init__(self, items: Sequence[Item]) -> None:
        self.items, basins = items, [item.basin for item in items]
        self.basin = basin = copy.copy(max(basins, key=lambda each: each.schedule.steps))
        labels, memory = tuple(item.label for item in items), len(items) * basin.schedule.memory
        basin.schedule = replace(basin.schedule, labels=labels, memory=memory)
        basin.incoming = together([each.incoming for each in basins], basin.lattice.bed.numel())
        basin.first = {name: torch.stack([item.first[name] for item in items]) for name in basin.first}

    def force(self) -> sph.Force:
        """All that acts on the water of every run."""
        basin, starts = self.basin, [item.basin.schedule.t0 for item in self.items]
        built = [item.basin.footprint(item.structures) for item in self.items]
        force = basin.force_with(Footprint.stack(built))
        if len(set(starts)) == 1:
            return force
        fluid = fluid_of(force)
        return _Delayed(force, fluid.flat(fluid.bed.new_tensor(starts)[:, None, None] - fluid.dt / 2))


class _Delayed(sph.Sum):
    """The `force` acts on each particle only `after` its own time [N]: no run begins before it would
    alone."""

    after: Tensor

    def __init__(self, force: sph.Force, after: Tensor) -> None:
        super().__init__(force)
        self.register_buffer("after", after)

    def rates(self, flow: Flow) -> sph.Rates:
        begun = (flow.t > self.after).to(self.after.dtype)
        return sph.Rates(**{name: begun * rate for name, rate in super().rates(flow).items()})


def strictest(basins: Sequence[Basin]) -> Discretization:
    """What several seas share. Each keeps a `peak_elevation` of its own, unless they all have the same."""
    own = [basin.discretization for basin in basins]
    rules = {"time_step": min, "remesh_every": min, "layer_width": max, "film": max, "deepest": max}
    shared = {name: rule(getattr(each, name) for each in own) for name, rule in rules.items()}
    peaks = {each.peak_elevation for each in own}
    return Discretization(**shared, peak_elevation=peaks.pop() if len(peaks) == 1 else None)


def largest_group(basin: Basin, runs: int) -> int:
    """How many of a batch's `runs` should take their steps together."""
    runtime, (rows, columns) = basin.runtime, basin.lattice.bed.shape
    # The C++ loops order a sum by the site's place in the state, so a run's last bits would follow its place.
    if not choose(runtime.backend, torch.device(runtime.device)).asynchronous:
        return 1
    room = runs * runtime.memory  # that of the whole call
    most = min(runs, int(room / (_COLUMNS * runtime.dtype.itemsize * rows * columns)))
    out_of_reach = rows >= LEAST_SITES and basin.site.periodic != "y"  # one basin from the next
    return most if most > 1 and out_of_reach and _keeps_runs_apart(basin) else 1


@torch.no_grad()
def _keeps_runs_apart(basin: Basin) -> bool:
    """Whether a user's forces and friction law do to two runs together what they do to each alone.

    One that holds a value for each site does not, nor does one that takes a mean over all the particles.
    """
    if not basin.forces and basin.site.friction_law is None:
        return True
    item = Item(0, "", basin, (), basin.first)
    alone, both = basin.force(), Group([item, item]).force()
    fluid, random = fluid_of(alone), torch.Generator().manual_seed(0)
    width = len(fluid.names)
    states = basin.cast(torch.rand(2, len(fluid.bed), width + 2, generator=random, device="cpu"))
    states[1] *= 0.3
    states[..., :2] *= 0.1 * fluid.unit
    apart = torch.cat([alone(*state.split([width, 2], 1), basin.end) for state in states])
    try:
        found = both(*states.flatten(0, 1).split([width, 2], 1), basin.end)
    except Exception:  # whatever a user's code makes of a size that it did not expect
        return False
    rounding = 100 * torch.finfo(apart.dtype).eps * (apart.abs() + apart.abs().mean(0))
    return bool(((found - apart).abs() <= rounding).all())
