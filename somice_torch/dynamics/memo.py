"""Lets the backward pass reuse the costly results of steps, in memory that the checkpoints leave over."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import torch
from torch import Tensor

Results = tuple[Tensor, ...]
Handler = Callable[[Callable[[], Results]], Results]

_handler: ContextVar[Handler | None] = ContextVar("handler", default=None)


def remembered(compute: Callable[[], Results]) -> Results:
    """What `compute` gives. A step must make the same such calls, in the same order, each time it is taken,
    and must not write to their results."""
    handler = None if torch.compiler.is_compiling() else _handler.get()
    return compute() if handler is None else handler(compute)


class Memo:
    """The results of as many steps as fit in `room` bytes."""

    def __init__(self, room: float = 0) -> None:
        self._room = room
        self._steps: dict[int, list[Results]] = {}

    @contextmanager
    def recording(self, step: int) -> Iterator[None]:
        self._steps.pop(step, None)  # from a try with outdated tables
        kept: list[Results] = []

        def keep(compute: Callable[[], Results]) -> Results:
            results = compute()
            kept.append(tuple(result.detach() for result in results))
            return results

        with _handled(keep if self._room > 0 else None):
            yield
        self._room -= sum(result.nbytes for results in kept for result in results)
        if kept and self._room >= 0:
            self._steps[step] = kept

    @contextmanager
    def replaying(self, step: int) -> Iterator[None]:
        """Once only, since it frees them."""
        kept = self._steps.pop(step, [])
        with _handled((lambda compute: kept.pop(0)) if kept else None):
            yield


@contextmanager
def _handled(handler: Handler | None) -> Iterator[None]:
    token = _handler.set(handler)
    try:
        yield
    finally:
        _handler.reset(token)
