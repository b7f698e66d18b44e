"""Arrays for the loops on a CPU, where the first touch of a page costs more than a pass over it.

They are cut from slabs, for which NumPy asks the system for huge pages, and are used again once dropped.
"""

import contextlib
import ctypes
import weakref
from collections import deque

import numpy as np
import torch
from torch import Tensor

_LINE = 64  # bytes
_SMALL, _SLAB = 2**16, 2**23
_IDLE = 2**26  # at most, for each size; with more, checkpoints would outlive the backward pass


class Arrays:
    """Hands out uninitialized arrays. A slab is freed when none of its arrays is in use or idle."""

    def __init__(self) -> None:
        self._idle: dict[int, deque[np.ndarray]] = {}
        self._uncut: dict[int, np.ndarray] = {}

    def __call__(self, like: Tensor, count: int) -> Tensor:
        size = count * like.itemsize
        if size < _SMALL:
            return like.new_empty(count)
        if (idle := self._idle.get(size)) is None:
            idle = self._idle[size] = deque(maxlen=min(32, 1 + _IDLE // size))
        block = idle.pop() if idle else self._cut(size)
        lent = block[:]  # lives as long as the tensor's storage
        weakref.finalize(lent, idle.append, block).atexit = False
        return torch.frombuffer(lent.data, dtype=like.dtype)

    def _cut(self, size: int) -> np.ndarray:
        rest = self._uncut.get(size)
        if rest is None or len(rest) < size + _LINE:
            rest = np.empty(max(1, _SLAB // size) * (size + _LINE) + _LINE, np.uint8)
        start = -rest.ctypes.data % _LINE
        block, self._uncut[size] = rest[start : start + size], rest[start + size :]
        return block


def trim_heap() -> None:
    """Give the heap's free pages back to the system, if the C library can."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
