"""The runs of one call to a `Simulation`: one for each item of a batch of outlines, of starts or of seas."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from somice_torch.coast.arguments import as_tensor, exact, require, share
from somice_torch.coast.solver.basin import Basin
from somice_torch.coast.solver.checks import check_walls
from somice_torch.coast.solver.group import Group, Item, largest_group
from somice_torch.coast.solver.state import BasinState, Start
from somice_torch.coast.structures.mound import Mound, check_mound
from somice_torch.coast.structures.structure import Structure, as_structures, walls_of
from somice_torch.dynamics.transforms import with_values
from somice_torch.errors import InputError
from somice_torch.geometry.raster import Array

Structures = Tensor | Structure | Sequence[Tensor | Structure] | None


class Batch:
    """Its `shape` is () for a single run. A bare outline is a wall with this `reflection`.

    `seas` is the shape of the waves: () for one sea, or the length of their list.
    """

    def __init__(
        self, given: Structures, reflection: float, start: Start | None, seas: tuple[int, ...]
    ) -> None:
        listed: Any = [] if given is None else given if isinstance(given, list | tuple) else [given]
        self.structures = as_structures(listed, reflection)
        for each in self.structures:
            part = each.outline
            require(
                isinstance(part, Tensor) and part.dim() > 1 and part.shape[-1] == 2 and part.shape[-2] > 2,
                "An outline must be a tensor [M, 2] of 3 corners or more, or a batch of them [B, M, 2], not "
                f"{list(part.shape) if isinstance(part, Tensor) else 'a ' + type(part).__name__}.",
            )
            with_values(partial(share, "reflection"), as_tensor("reflection", each.reflection))
        parts = [each.outline for each in self.structures]
        parts += [crest[..., None] for crest in map(_crests, self.structures) if crest is not None]
        parts += start.columns.values() if isinstance(start, BasinState) else []
        try:
            self.shape = np.broadcast_shapes(seas, *(part.shape[:-2] for part in parts))
        except ValueError:
            shapes = " and ".join(dict.fromkeys(str(list(part.shape)) for part in parts))
            shapes += f" and a list of {seas[0]} `waves`" if seas else ""
            raise InputError(f"The batches must be of one size, but they are {shapes}.") from None
        self.size, self._start = math.prod(self.shape), start
        require(self.size > 0, "The batch of outlines is empty.")

    def groups(self, basins: Sequence[Basin], gauges: Array) -> Iterator[Group]:
        """The runs, in the groups that take their steps together. There is a basin for each sea."""
        alike: dict[int, list[Item]] = {}
        for index in range(self.size):
            basin = basins[index % len(basins)]
            built = [self._member(each, index) for each in self.structures]
            label = f"Item {index} of the batch: " if self.shape else ""
            try:
                with_values(partial(check_walls, basin, gauges), *walls_of(built))
                for mound in (each for each in built if isinstance(each, Mound)):
                    check_mound(mound, basin.lattice)
            except InputError as error:
                raise InputError(f"{label}{error}") from None
            first = {name: self._item(column, index) for name, column in basin.first.items()}
            # Only still water can wait for its waves while another run is under way.
            steps = 0 if self._start is None else basin.schedule.steps
            alike.setdefault(steps, []).append(Item(index, label, basin, built, first))
        most = largest_group(basins[0], self.size)
        for items in alike.values():
            count = math.ceil(len(items) / most)
            yield from (Group(items[k::count]) for k in range(count))

    def gather(self, results: Sequence[tuple[Group, Mapping[str, Tensor]]]) -> dict[str, Tensor]:
        """From each group's values [B, ...] by name, those of all the runs, with the `shape` in front."""
        order = torch.tensor([item.index for group, _ in results for item in group.items]).argsort()
        joined = {name: torch.cat([values[name] for _, values in results]) for name in results[0][1]}
        return {
            name: each[order.to(each.device)].view(self.shape + each.shape[1:])
            for name, each in joined.items()
        }

    def _member(self, structure: Structure, index: int) -> Structure:
        own: dict[str, Any] = {"outline": self._item(exact(structure.outline), index)}
        if (crest := _crests(structure)) is not None:
            own["crest"] = self._item(crest[..., None], index)[:, 0]
        return replace(structure, **own)

    def _item(self, values: Tensor, index: int) -> Tensor:
        return values.expand(*self.shape, -1, -1).reshape(-1, *values.shape[-2:])[index]


def _crests(structure: Structure) -> Tensor | None:
    """A mound's heights, if they are a batch."""
    return crest if isinstance(structure, Mound) and (crest := structure.tensor("crest")).dim() > 1 else None
