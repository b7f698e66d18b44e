"""Arrays for the loops on a CPU, where the first touch of a page costs more than a pass over it.

They are used again once dropped. They are cut from slabs of huge pages, outside the heap, which checkpoints
of several sizes would fragment. A slab is kept for the next run, but the system may take its pages back.
"""

import contextlib
import ctypes
import mmap
import threading
import weakref
from collections import deque

import numpy as np
import torch
from torch import Tensor

_LINE, _HUGE_PAGE = 64, 2**21  # bytes
_SMALL, _SLAB = 2**16, 2**23
_IDLE = 2**26  # at most, for each size; with more, checkpoints would outlive the backward pass

_SPARE: deque[mmap.mmap] = deque()


class Arrays(threading.local):
    """Hands out uninitialized arrays. A slab becomes spare when none of its arrays is in use or idle."""

    def __init__(self) -> None:
        self.clear()

    def clear(self) -> None:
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
        padded = size + -size % _LINE
        if rest is None or len(rest) < size:
            rest = _slab(_SLAB if padded < _HUGE_PAGE else padded)
        self._uncut[size] = rest[padded:]
        return rest[:size]


def _slab(size: int) -> np.ndarray:
    """Spare slabs of other sizes make way for it, so slabs never take more than their peak in use."""
    length, freed, pages = size + -size % _HUGE_PAGE, 0, None
    with contextlib.suppress(IndexError):
        while pages is None and freed < length:
            if len(spare := _SPARE.pop()) == length:
                pages = spare
            freed += len(spare)
    if pages is None:
        try:
            pages = mmap.mmap(-1, length, access=mmap.ACCESS_COPY)
        except OSError as error:
            raise MemoryError(f"Cannot allocate {size} bytes: {error.strerror}.") from error
        with contextlib.suppress(AttributeError, OSError):
            pages.madvise(mmap.MADV_HUGEPAGE, 0, size)  # not the rest of the last, which would be wasted
    slab = np.frombuffer(pages, np.uint8)
    weakref.finalize(slab, _keep, pages).atexit = False
    return slab


def _keep(pages: mmap.mmap) -> None:
    with contextlib.suppress(AttributeError, OSError):
        pages.madvise(mmap.MADV_FREE)
        _SPARE.append(pages)


def trim_heap() -> None:
    """Give the heap's free pages back to the system, if the C library can."""
    with contextlib.suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)
