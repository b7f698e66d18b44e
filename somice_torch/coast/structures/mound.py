"""A rubble mound, or a tight one: a rise of the bed with sloping sides."""

from dataclasses import dataclass, field
from typing import ClassVar

import torch
from torch import Tensor

from somice_torch.coast.arguments import as_tensor, at_least, exact, number, positive, require
from somice_torch.coast.site.lattice import Lattice
from somice_torch.coast.structures.structure import Structure
from somice_torch.dynamics.transforms import with_values
from somice_torch.geometry.distance import signed_distance
from somice_torch.geometry.outline import edge_lengths, interpolated, polygon, widths
from somice_torch.sph.smooth import ramp

_GAP = 0.05  # of a cell: the height over which a crest that sinks to the bed rounds off into a gap
# The rest are in spacings. A crest this wide, with shoulders this round, has a site on its level part.
_LEAST_WIDTH, _SHOULDER = 1.5, 0.25
# A coarse lattice lets too little water over a crest and through stone. These make up for that. They were
# fitted so that a flume's transmission at spacings of 4 and 2 m, over all places in a cell, is that at 1 m.
_LOWERING, _TIGHT_LOWERING, _LONGER_PATH = 0.08, 0.18, 0.6


@dataclass(frozen=True, eq=False)
class Mound(Structure):
    """A breakwater that waves break on, run over and seep through. It is taken wherever an outline is.

    Gradients reach each argument that is a tensor.

    Args:
        outline: the edge of the crest, as corners [M, 2] in metres, or a batch of them [B, M, 2].
        crest: its height in metres above still water, as one number or as one for each corner [M]. Where it
            is under the bed, the mound has a gap. [B, 1] or [B, M] is a batch.
        slope: of the sides, as run over rise. It may be 0.
        stone: the median diameter in metres, or None for a smooth, impermeable face.
        porosity: the share of the mound's volume that lies between its stones.
    """

    reflection: float | Tensor = field(default=1.0, init=False, repr=False)
    crest: float | Tensor
    slope: float | Tensor = 2.0
    stone: float | Tensor | None = None
    porosity: float | Tensor = 0.4

    walled: ClassVar[bool] = False

    def __post_init__(self) -> None:
        names = "crest", "slope", "porosity", *(() if self.stone is None else ("stone",))
        with_values(self._check_arguments, *map(self.tensor, names))

    def tensor(self, name: str) -> Tensor:
        """That argument, in float64 on the CPU. Not public."""
        return exact(as_tensor(name, getattr(self, name)))

    def crest_at(self, points: Tensor) -> Tensor:
        """The crest's height [P] that goes with points [P, 2] on the mound or near it."""
        crest = self.tensor("crest")
        if crest.numel() == 1:
            return crest.reshape(()).expand(len(points))
        return interpolated(exact(self.outline), crest, points)

    def thickness(self, points: Tensor, bed: Tensor, cell: float) -> Tensor:
        """Its height [...] over the `bed` [...] at points [..., 2], as a smooth mean over cells of that size.

        The mean keeps the volume.
        """
        near, flat, rise = self._over(points, bed, cell)
        return _placed(self._section(signed_distance(flat, [exact(self.outline)]), rise, cell), near, bed)

    def bed(self, points: Tensor, bed: Tensor, spacing: float) -> Tensor:
        return bed + self.on_lattice(points, bed, spacing)[0]

    def on_lattice(
        self, points: Tensor, bed: Tensor, spacing: float, peak: float = 0.0
    ) -> tuple[Tensor, Tensor]:
        """The thickness [...] that the water feels, and the share [...] of its stone that resists.

        A narrow crest would fall between two sites, and so be too low. It is widened, and its stone resists
        so much the less. Any crest is lowered: by less than one stone, which is how ragged a real one is, or
        if it is tight by less than the height of waves with this `peak` elevation. Not public.
        """
        near, flat, rise = self._over(points, bed, spacing)
        width = self._width_at(flat, spacing)
        added = ramp(_LEAST_WIDTH * spacing - width, spacing / 2)
        if self.stone is not None or peak:
            tight = self.stone is None
            share, most = (
                (_TIGHT_LOWERING, 2 * peak) if tight else (_LOWERING, self.tensor("stone").reshape(()))
            )
            rise = rise * rise / (rise + most * (share * (spacing + added / 2) / most).tanh())
        outside = signed_distance(flat, [exact(self.outline)]) - added / 2
        resisting = (width + rise) / (width + rise + added + _LONGER_PATH * spacing)
        thickness = self._section(outside, rise, _SHOULDER * spacing)
        return _placed(thickness, near, bed), _placed(resisting, near, bed)

    def _width_at(self, points: Tensor, spacing: float) -> Tensor:
        """The crest's width [P] near points [P, 2]. In this harmonic mean, a mound's ends hardly count."""
        outline = exact(self.outline)
        lengths = edge_lengths(outline) + 1e-9
        narrowness = lengths / (widths(outline) + spacing)
        at_corners = (narrowness + narrowness.roll(1)) / (lengths + lengths.roll(1))
        return 1 / interpolated(outline, at_corners, points) - spacing

    def _check_arguments(self, crest: Tensor, slope: Tensor, porosity: Tensor, *stone: Tensor) -> None:
        require(crest.isfinite().all(), "`crest` must be finite, but holds a NaN or an infinity.")
        if isinstance(self.outline, Tensor) and self.outline.dim() > 1:  # a run refuses any other
            corners = self.outline.shape[-2]
            require(
                crest.dim() == 0 or crest.shape[-1] in (1, corners),
                f"`crest` must be one height, or one for each of the {corners} corners, not "
                f"{list(crest.shape)}. A batch of heights is [B, 1].",
            )
        at_least(0, "slope", slope.detach())
        require(
            0 < (found := number("porosity", porosity.detach())) < 1,
            f"`porosity` must be over 0 and under 1, not {found:g}. Rock has about 0.4, and an "
            "impermeable mound has no `stone`.",
        )
        for each in stone:
            positive("stone", each.detach())

    def _over(self, points: Tensor, bed: Tensor, cell: float) -> tuple[Tensor, Tensor, Tensor]:
        """The indices [P] of the points on the mound or near it, those points, and the crest's rise there."""
        outline, flat, floor = exact(self.outline), points.reshape(-1, 2), bed.flatten()
        with torch.no_grad():
            rise = (self.tensor("crest").max() - floor + cell).clamp(min=0)
            reach = (self.tensor("slope").reshape(()) * rise + 2 * cell)[:, None]
            boxed = (flat > outline.amin(0) - reach) & (flat < outline.amax(0) + reach)
            near = boxed.all(1).nonzero()[:, 0]
            near = near[signed_distance(flat[near], [outline]) < reach[near, 0]]
        return near, flat[near], ramp(self.crest_at(flat[near]) - floor[near], _GAP * cell)

    def _section(self, outside: Tensor, rise: Tensor, reach: float) -> Tensor:
        """The trapezium's height at a distance `outside` its crest, averaged with a tent of that `reach`."""
        run = self.tensor("slope").reshape(()) * rise + 1e-3 * reach
        return rise * ((ramp(run - outside, reach) - ramp(-outside, reach)) / run)


def _placed(values: Tensor, indices: Tensor, like: Tensor) -> Tensor:
    return like.new_zeros(like.numel()).index_put((indices,), values).view(like.shape)


def check_mound(mound: Mound, lattice: Lattice) -> None:
    """Refuse one with an outline [M, 2] that cannot stand on this lattice's bed."""

    def check(bed: Tensor, outline: Tensor, crest: Tensor, slope: Tensor, stone: Tensor) -> None:
        points = torch.from_numpy(lattice.points).reshape(-1, 2)
        _check_site(Mound(outline, crest, slope), float(stone), points, bed.flatten(), lattice.spacing)

    stone = torch.zeros(()) if mound.stone is None else mound.tensor("stone")
    with_values(check, lattice.bed, *map(mound.tensor, ("outline", "crest", "slope")), stone)


def _check_site(mound: Mound, stone: float, points: Tensor, bed: Tensor, spacing: float) -> None:
    outline = mound.outline
    require(outline.isfinite().all(), "An outline holds a NaN or an infinity.")
    name = "the mound at ({:.0f}, {:.0f})".format(*outline.mean(0))
    require(
        polygon(outline).is_valid,
        f"The outline of {name} crosses itself, or has no width. List its crest's corners in order round it.",
    )
    boxed = (
        ((points > outline.amin(0) - spacing) & (points < outline.amax(0) + spacing)).all(1).nonzero()[:, 0]
    )
    under = boxed[signed_distance(points[boxed], [outline]) < spacing]
    if not len(under):
        require(
            mound.thickness(points, bed, spacing).any(),
            f"All of {name} lies outside `bounds`. Move it into the site, or check the coordinate system and "
            "unit of its outline.",
        )
        return
    crest = mound.crest_at(points[under])
    height = float((crest - bed[under]).max())
    require(
        height > 0,
        f"The crest of {name} is under the bed: it is at {crest.max():.3g} m from still water, and the "
        f"bed at {bed[under].min():.3g} m or higher. Raise `crest`, or move it into deeper water.",
    )
    require(
        stone <= height,
        f"`stone`={stone:g} m is larger than {name}, which is {height:.3g} m high. Give the diameter in "
        "metres, use smaller stone, or raise `crest`.",
    )
