"""What all the structures of one run do to the lattice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor

from somice_torch.coast.arguments import as_tensor, exact
from somice_torch.coast.site.lattice import BAND, Lattice, wet_share
from somice_torch.coast.structures import walls
from somice_torch.coast.structures.mound import Mound
from somice_torch.coast.structures.structure import Structure, walls_of
from somice_torch.fields.distance import Distance
from somice_torch.fields.mesh import Mesh
from somice_torch.sph.forces.seepage import Rubble
from somice_torch.sph.smooth import smoothstep

_COVERED = 0.1  # in spacings: the thickness from which a mound covers all of a cell
_TRACE = 1e-9  # m of stone, which gives the bare bed a porosity and a diameter too
_DITHER = 3.3  # in spacings: its period, which is shorter than the waves and no multiple of the lattice's


@dataclass(frozen=True)
class Footprint:
    """Each is [ny, nx] in float64 on the CPU, and differentiable in the structures' tensors."""

    wet: Tensor  # the share of each cell that no wall covers
    bed: Tensor  # m above still water
    uptake: Tensor | None  # 1/m, as `sph.Absorption` takes it; None if every wall reflects in full
    drag: Tensor | None  # c_f
    cover: Tensor | None  # the share of the bed that mounds cover
    # [4, ny, nx]: the thickness of stone under the bed, and that times each of the other maps of a `Rubble`.
    layer: Tensor | None

    @classmethod
    def of(
        cls,
        structures: Sequence[Structure],
        lattice: Lattice,
        distance: Distance,
        peak: float,
        mesh: Mesh | None = None,
    ) -> "Footprint":
        """`peak` is the incoming waves' highest elevation.

        With the `mesh` whose outlines the walls are, a finite-element `distance` is a field on it.
        """
        points, spacing, bed = torch.from_numpy(lattice.points), lattice.spacing, lattice.bed
        to_wall = distance(points, mesh or walls_of(structures), BAND * spacing)
        rises: list[Tensor] = []
        layers = []
        for each in structures:
            if not isinstance(each, Mound):
                bed = each.bed(points, bed, spacing)
                continue
            rise, resisting = each.on_lattice(_dithered(points, spacing), bed, spacing, peak)
            bed, rises = bed + rise, [*rises, rise]
            if each.stone is not None:
                parts = 1, each.tensor("porosity").reshape(()), each.tensor("stone").reshape(()), resisting
                layers.append(torch.stack([rise * part for part in parts]))
        drags = [drag for each in structures if (drag := each.drag(points)) is not None]
        reflection = _reflection([each for each in structures if each.walled], points, spacing)
        return cls(
            lattice.wet * wet_share(to_wall, spacing),
            bed,
            None if reflection is None else walls.uptake(to_wall, spacing, reflection),
            torch.stack(drags).sum(0) if drags else None,
            smoothstep(torch.stack(rises).sum(0) / (_COVERED * spacing)) if rises else None,
            torch.stack(layers).sum(0) if layers else None,
        )

    def rubble(self, column: Callable[[Tensor], Tensor]) -> Rubble | None:
        """The stone, if there is any. `column` turns each map into the particles' column."""
        if self.layer is None:
            return None
        thickness, *sums = self.layer.unbind(-3)
        means = ((each + 0.5 * _TRACE) / (thickness + _TRACE) for each in sums)
        return Rubble(*map(column, (thickness, *means)))

    @classmethod
    def stack(cls, runs: Sequence["Footprint"]) -> "Footprint":
        """That of a batch, [B, ny, nx]. A map that only some of the runs have is 0 in the others."""
        zero, maps = torch.zeros_like(runs[0].wet), {}
        for name in (field.name for field in fields(cls)):
            if any(getattr(run, name) is not None for run in runs):
                parts = (getattr(run, name) for run in runs)
                maps[name] = torch.stack([zero if part is None else part for part in parts])
        return replace(runs[0], **maps)


def _dithered(points: Tensor, spacing: float) -> Tensor:
    """The sites [ny, nx, 2], shifted by up to half a cell in a zigzag along each row and each column.

    What passes a crest that runs along a row would otherwise depend on where in a cell it lies, by a fifth of
    J or more. The shifts cover a cell evenly, so they average that out. A single row or column has none.
    """
    across = (points - points[0, 0]).flip(-1) / (_DITHER * spacing) + 0.25
    return points + spacing * (2 * (across - across.round()).abs() - 0.5)


def _reflection(structures: Sequence[Structure], points: Tensor, spacing: float) -> Tensor | None:
    """[] or [ny, nx]. Where two walls are felt, it passes smoothly from that of one to that of the other."""
    values = [exact(as_tensor("reflection", each.reflection)).reshape(()) for each in structures]
    if not any(value.requires_grad or value != values[0] for value in values):
        return values[0] if values and values[0] < 1 else None
    distances = torch.stack([Distance()(points, [each.outline], BAND * spacing) for each in structures], -1)
    nearness = walls.profile(distances, spacing) + 1e-30
    return nearness @ torch.stack(values) / nearness.sum(-1)
