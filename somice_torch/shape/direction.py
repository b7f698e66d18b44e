"""The direction of descent."""

import contextlib
from collections.abc import Iterator
from itertools import islice

import torch
from torch import Tensor

from somice_torch.errors import SimulationError
from somice_torch.fields.field import Field
from somice_torch.fields.mesh import Mesh
from somice_torch.fields.space import Space
from somice_torch.shape.metric import Elasticity
from somice_torch.shape.objective import Evaluation, Objective
from somice_torch.shape.settings import Descent


class Steepest:
    """The negative gradient in the elasticity metric, averaged over jittered shapes and earlier iterates.

    Each gradient is scaled to the same size before it is averaged. On a rugged cost their sizes span decades,
    and the largest, which belongs to the narrowest ripple, would otherwise decide alone.
    """

    def __init__(self, objective: Objective, descent: Descent, radius: float) -> None:
        self._objective, self._descent, self._jitter = objective, descent, descent.jitter * radius
        self._generator = torch.Generator().manual_seed(descent.seed)
        self._last: Tensor | None = None

    @property
    def attempts(self) -> int:
        """How many directions are worth a search: after `forget`, the next one may differ from the first."""
        return 2 if self._last is not None or self._descent.samples > 0 else 1

    def __call__(self, current: Evaluation, metric: Elasticity) -> Tensor:
        """A deformation [L, 2] of any size; zero if J does not respond to the shape."""
        direction = self._downhill(current, metric)
        for jittered in islice(self._jittered(current.mesh, metric), self._descent.samples):
            if jittered.quality() > 0:
                with contextlib.suppress(SimulationError):
                    direction = direction + self._downhill(self._objective(jittered), metric)
        if self._last is not None and direction.any():
            direction = direction + self._descent.momentum * self._last.masked_fill(metric.fixed[:, None], 0)
        self._last = direction if self._descent.momentum > 0 else None
        return direction

    def carry(self, old: Mesh, new: Mesh) -> None:
        """Take the memory of earlier iterates over to a new mesh of the same shape."""
        if self._last is not None:
            self._last = Field(Space(old, 1), self._last)(new.vertices)

    def forget(self) -> None:
        self._last = None

    def _jittered(self, mesh: Mesh, metric: Elasticity) -> Iterator[Mesh]:
        """Random shapes near that of `mesh`, in opposite pairs, which cancels the bias of each."""
        while True:
            shift = self._jitter * metric.random(self._generator)
            yield mesh.moved(mesh.vertices + shift)
            yield mesh.moved(mesh.vertices - shift)

    def _downhill(self, evaluation: Evaluation, metric: Elasticity) -> Tensor:
        if self._descent.interior_gradient:
            gradient = metric.deformation(evaluation.derivative)
        else:
            gradient = metric.spread(evaluation.derivative[metric.outline])
        size = metric.movement(gradient)
        return -gradient / size if size > 0 else torch.zeros_like(gradient)
