"""The running sums of the gradients by some controls."""

from collections.abc import Sequence

import torch
from torch import Tensor

_TOGETHER = 32  # columns in one array, which a fused step can still take apart


class Totals:
    """Controls with one value for each row of the state `x` share arrays, as a fused step has a price for
    each array that it takes."""

    def __init__(self, controls: Sequence[Tensor], x: Tensor) -> None:
        self.controls = controls
        alike = (len(x),), x.dtype, x.device
        columns = [k for k, q in enumerate(controls) if (q.shape, q.dtype, q.device) == alike]
        self._shared = [columns[first : first + _TOGETHER] for first in range(0, len(columns), _TOGETHER)]
        self._alone = [k for k in range(len(controls)) if k not in columns]

    def __len__(self) -> int:
        """Of the arrays."""
        return len(self._shared) + len(self._alone)

    def zeros(self) -> list[Tensor]:
        return self._together([torch.zeros_like(q) for q in self.controls])

    def plus(self, arrays: Sequence[Tensor], terms: Sequence[Tensor | None]) -> list[Tensor]:
        """The `arrays`, with a term added for each control."""
        pairs = zip(self.apart(arrays), terms, strict=True)
        return self._together([total if term is None else total + term for total, term in pairs])

    def apart(self, arrays: Sequence[Tensor]) -> list[Tensor]:
        """Each control's total."""
        found = dict(zip(self._alone, arrays[len(self._shared) :], strict=True))
        for group, array in zip(self._shared, arrays, strict=False):
            found.update(zip(group, array.unbind(1), strict=True))
        return [found[k] for k in range(len(self.controls))]

    def _together(self, totals: Sequence[Tensor]) -> list[Tensor]:
        shared = (torch.stack([totals[k] for k in group]).T for group in self._shared)
        return [*shared, *(totals[k] for k in self._alone)]
