"""Where a tensor's columns lie in its storage. A column runs along the tensor's longest axis."""

import functools
import math
from collections.abc import Sequence
from itertools import product

import torch
from torch import Tensor

Place = tuple[int, int, int]  # of a column in its storage: offset, stride and length

_MOST_COLUMNS = 48


class NoRule(Exception):
    """The operation is left to PyTorch."""


def long_axis(shape: Sequence[int]) -> int:
    return max(range(len(shape)), key=lambda axis: shape[axis], default=0)


def places_of(tensor: Tensor, shape: torch.Size | None = None, axis: int | None = None) -> list[Place]:
    """Of each column along `axis`, when the tensor is broadcast to `shape`."""
    own = tensor.shape
    return _laid_out(own, tensor.stride(), tensor.storage_offset(), own if shape is None else shape, axis)


@functools.lru_cache(maxsize=4096)
def _laid_out(
    own: torch.Size, apart: tuple[int, ...], start: int, full: torch.Size, axis: int | None
) -> list[Place]:
    shape = list(full) or [1]
    axis = long_axis(shape) if axis is None else axis
    strides = [0] * (len(shape) - len(own)) + [
        stride * (size > 1) for size, stride in zip(own, apart, strict=True)
    ]
    length, stride = shape.pop(axis), strides.pop(axis)
    if not 0 < math.prod(shape) <= _MOST_COLUMNS:
        raise NoRule
    steps = ([index * step for index in range(size)] for size, step in zip(shape, strides, strict=True))
    return [(start + sum(offsets), stride, length if stride else 1) for offsets in product(*steps)]


def storage_key(tensor: Tensor) -> int:
    return tensor.untyped_storage()._cdata


def storage_size(tensor: Tensor) -> int:
    return tensor.untyped_storage().nbytes() // tensor.dtype.itemsize


def whole(tensor: Tensor) -> Tensor:
    """All of its storage."""
    return tensor.detach().as_strided((storage_size(tensor),), (1,), 0)


def by_columns(tensor: Tensor) -> Tensor:
    """The same values, with each column contiguous."""
    if tensor.dim() < 2:
        return tensor.contiguous()
    if tensor.dim() == 2 and tensor.stride() == (1, len(tensor)) and len(tensor) >= tensor.shape[1]:
        return tensor  # as a state is, from one step to the next
    axis = long_axis(tensor.shape)
    return tensor.movedim(axis, -1).contiguous().movedim(-1, axis)
