"""A captured function as a list of stages over numbered buffers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from torch import Tensor

from somice_torch.codegen.loops import Loop


class Span(NamedTuple):
    """Evenly spaced elements of a buffer. A loop's point i has the element `offset + i stride`, or with a
    `shift` that of the point so much further on, which wraps round at the `length`."""

    buffer: int
    offset: int
    stride: int
    length: int
    shift: int = 0


@dataclass(frozen=True)
class View:
    """A tensor in a buffer. A buffer that a loop writes is real, whatever the tensor's type."""

    buffer: int
    shape: torch.Size
    stride: tuple[int, ...]
    offset: int
    dtype: torch.dtype

    def of(self, buffers: Sequence[Any]) -> Tensor:
        whole = buffers[self.buffer]
        whole = whole if whole.dtype is self.dtype else whole.to(self.dtype)
        return whole.as_strided(self.shape, self.stride, whole.storage_offset() + self.offset)


@dataclass
class LoopStage:
    """A compiled loop over `count` points. The `reads` and `writes` are its arguments after that count."""

    loop: Loop
    count: int
    reads: list[Span | int | float]
    writes: list[Span]
    shared: set[Span]  # the reads that are not at the point's own place

    @property
    def used(self) -> set[int]:
        return {read.buffer for read in self.reads if isinstance(read, Span)}

    @property
    def made(self) -> set[int]:
        return {write.buffer for write in self.writes}


@dataclass
class TorchStage:
    """An operation that PyTorch runs itself. Its tensors are `View`s."""

    op: Callable[..., Any]
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    used: set[int]
    results: dict[int, int]  # the buffer of each result that has a new one, by its place
    changed: set[int] = field(default_factory=set)

    @property
    def made(self) -> set[int]:
        return self.changed.union(self.results.values())

    def __call__(self, buffers: list[Any]) -> None:
        named = {name: _tensors(given, buffers) for name, given in self.kwargs.items()}
        results = self.op(*[_tensors(given, buffers) for given in self.args], **named)
        for place, buffer in self.results.items():
            buffers[buffer] = results if isinstance(results, Tensor) else results[place]


def _tensors(given: Any, buffers: list[Any]) -> Any:
    """Not a nested function, whose cycle would hold every buffer until the garbage collector came by."""
    if isinstance(given, list):
        return [_tensors(each, buffers) for each in given]
    return given.of(buffers) if isinstance(given, View) else given
