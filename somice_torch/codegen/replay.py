"""Replays a captured function, with as little work in Python as can be.

All that its loops hand on to each other lies at fixed places in one scratch array. So their arguments are
known beforehand, but for a few addresses, and the same memory stays in the processor's cache.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from somice_torch.codegen.loops import Kernel
from somice_torch.codegen.program import LoopStage, Span, TorchStage, View

Layout = dict[int, tuple[int, int]]  # each buffer's count of elements, and their bytes
Allocator = Callable[[Tensor, int], Tensor]  # an array like this one, with so many elements

_NOWHERE, _SCRATCH = -1, -2  # these follow the buffers' addresses. The first is 0, for plain numbers.
_LINE = 16  # elements in a cache line or two


class Launch(NamedTuple):
    """One call of a kernel, which runs one or more loops."""

    kernel: Kernel
    stages: Sequence[LoopStage]

    @property
    def used(self) -> set[int]:
        return set().union(*(stage.used for stage in self.stages))

    @property
    def made(self) -> set[int]:
        return set().union(*(stage.made for stage in self.stages))


class Program:
    """Maps tensors, which fill the first buffers, to the `outputs`. It holds no tensor itself."""

    def __init__(
        self, steps: Sequence[Launch | TorchStage], layout: Layout, outputs: Sequence[View | None]
    ) -> None:
        self.outputs, self.layout = outputs, layout
        results = {view.buffer for view in outputs if view}
        written = set().union(*(step.made for step in steps if isinstance(step, Launch)))
        self.fresh = sorted(written & results)
        last_use = {buffer: index for index, step in enumerate(steps) for buffer in step.used | step.made}
        self.places, self.size = _packed(steps, written - results, last_use, layout)
        self.steps: list[tuple[Any, set[int]]] = []  # each with the buffers that are then no longer needed
        for launches, numbered in groupby(enumerate(steps), lambda each: isinstance(each[1], Launch)):
            for group in [list(numbered)] if launches else ([each] for each in numbered):
                touched = set().union(*(step.used | step.made for _, step in group))
                done = {
                    buffer
                    for buffer in touched - results - self.places.keys()
                    if last_use[buffer] <= group[-1][0]
                }
                row: list[Any] = [step for _, step in group]
                self.steps.append((_Launches(row, self.places, layout) if launches else row[0], done))


class Replay:
    """A `program` with the `constants` that it reads, by buffer.

    `scratch` lends it an array for the length of a call, and `fresh` gives it one for each result.
    """

    def __init__(
        self, program: Program, constants: dict[int, Tensor], scratch: Allocator, fresh: Allocator
    ) -> None:
        self._program, self._lend, self._new = program, scratch, fresh
        self._buffers: list[Any] = [constants.get(buffer) for buffer in program.layout]
        self._addresses = np.array(
            [0 if each is None else each.data_ptr() for each in self._buffers] + [0, 0]
        )

    def __call__(self, inputs: Sequence[Tensor]) -> tuple[Any, ...]:
        like, addresses, program = inputs[0], self._addresses.copy(), self._program
        buffers = [*inputs, *self._buffers[len(inputs) :]]
        self._scratch = scratch = self._lend(like, program.size)  # kept, so that it can be lent again
        for buffer in program.fresh:
            buffers[buffer] = self._new(like, program.layout[buffer][0])
        for buffer in (*range(len(inputs)), *program.fresh):
            addresses[buffer] = buffers[buffer].data_ptr()
        addresses[_SCRATCH] = scratch.data_ptr()
        for step, done in program.steps:
            if isinstance(step, TorchStage):
                for buffer in step.used & program.places.keys():
                    buffers[buffer] = scratch.narrow(0, program.places[buffer], program.layout[buffer][0])
                step(buffers)
                for buffer in step.results.values():
                    addresses[buffer] = buffers[buffer].data_ptr()
            else:
                step(like.device, addresses)
            for buffer in done:
                buffers[buffer] = None
        return tuple([view and view.of(buffers) for view in program.outputs])


class _Launches:
    """Several in a row. Each argument is an address plus an offset."""

    def __init__(self, launches: Sequence[Launch], places: dict[int, int], layout: Layout) -> None:
        def slot(given: Span | int | float) -> tuple[int, int]:
            if not isinstance(given, Span):
                return _NOWHERE, struct.unpack("q", struct.pack("d", given))[0] if isinstance(
                    given, float
                ) else given
            buffer, offset = given.buffer, given.offset + places.get(given.buffer, 0)
            return _SCRATCH if buffer in places else buffer, offset * layout[buffer][1]

        slots = [
            [slot(each) for stage in stages for each in (stage.count, *stage.reads, *stage.writes)]
            for _, stages in launches
        ]
        self._buffers, self._offsets = np.array([each for row in slots for each in row], np.int64).T.copy()
        self._calls = [
            (kernel, max(stage.count for stage in stages), slice(end - 8 * len(row), end))
            for (kernel, stages), row, end in zip(
                launches, slots, accumulate(8 * len(row) for row in slots), strict=True
            )
        ]

    def __call__(self, device: torch.device, addresses: np.ndarray) -> None:
        arguments = (addresses[self._buffers] + self._offsets).tobytes()
        for kernel, count, own in self._calls:
            kernel(device, count, arguments[own])


def _packed(
    steps: Sequence[Launch | TorchStage], buffers: set[int], last_use: dict[int, int], layout: Layout
) -> tuple[dict[int, int], int]:
    """Each buffer's place in the scratch array, and that array's size. The last place to be freed is the
    first to be used again. Each is an odd number of lines long, which spreads them over the cache."""
    places: dict[int, int] = {}
    free: dict[int, list[int]] = defaultdict(list)
    sizes, total = {buffer: (-(-layout[buffer][0] // _LINE) | 1) * _LINE for buffer in buffers}, 0
    for index, step in enumerate(steps):
        for buffer in sorted((step.made & buffers) - places.keys()):
            if not free[sizes[buffer]]:
                free[sizes[buffer]].append(total)
                total += sizes[buffer]
            places[buffer] = free[sizes[buffer]].pop()
        for buffer in sorted((step.used | step.made) & buffers):
            if last_use[buffer] == index:
                free[sizes[buffer]].append(places[buffer])
    return places, total
