"""The symplectic Euler (the paper's equation 1), and the watch kept on it.

x [N, D] may have more columns than u [N, d]. The force then returns [N, D] too: d forces, and the rate of
each further column, which takes a forward Euler step.
"""

import math
import weakref
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, pairwise
from types import MethodType
from typing import Any, cast

import torch
from torch import Tensor

from somice_torch.codegen import Backend, pairs
from somice_torch.codegen.backend import Function
from somice_torch.dynamics.calls import Call, Lent, closure
from somice_torch.dynamics.schedule import Schedule
from somice_torch.errors import InputError, SimulationError

_WINDOW = 16  # steps between two read-backs, where those stall the device

Sums = Sequence[Tensor | None]  # a step's pair sums in a row, with None after the results of each


@dataclass(frozen=True)
class Instant:
    """The state after some steps."""

    step: int
    x: Tensor  # [N, D]
    u: Tensor  # [N, d]
    anchor: Tensor  # the positions at which this state's tables are built


def joined(*parts: Tensor) -> Tensor:
    """Arrays [N, ...] side by side."""
    filled = [part for part in parts if part.shape[1]]
    return filled[0] if len(filled) == 1 else torch.cat(filled, 1)


def grouped(sums: Sums) -> list[pairs.Sums]:
    ends = [place for place, each in enumerate(sums) if each is None]
    return [cast(pairs.Sums, tuple(sums[last + 1 : end])) for last, end in pairwise([-1, *ends])]


class Stepper:
    """Takes steps. After `run`, `advance` repeats any of them bit for bit, with no read-back.

    `calls` holds the "force", and perhaps an "observer", a "summand" and a "remesh", as the `schedule` says.
    The pair sums of as many steps as fit in `spare` bytes are kept for the backward pass.
    """

    def __init__(
        self, calls: Mapping[str, Call], mass: Tensor, times: Tensor, schedule: Schedule, backend: Backend
    ) -> None:
        self.calls, self.mass, self.dt, self.times = calls, mass, float(schedule.dt), times
        self.steps, self._every, self.spare = len(times) - 1, schedule.every, 0.0
        self.remesh_last = schedule.remesh_last
        self.weights = schedule.weights if "summand" in calls else (0.0,) * len(times)
        self._anchored = list(dict.fromkeys(part for call in calls.values() for part in call.anchored))
        self._margin = min((part.margin for part in self._anchored), default=math.inf)
        self._anchor: Tensor | None = None
        self.tables: Lent = {}  # of the state last given to `lend`
        self._reanchored: set[int] = set()
        self._sums: dict[int, Sums] = {}
        self._has_sums: dict[bool, bool] = {}  # a step without a remeshing, and one with it
        self._window = _WINDOW if backend.asynchronous else 1
        if "remesh" in calls and self._margin < math.inf:
            raise InputError("Remeshing moves particles unwatched, so it needs tables that hold everywhere.")
        self._backend = Backend() if self._anchored else backend  # a fused step keeps its first tables
        self._take = self.fuse(self._step, ["force", "remesh"])
        self._summand = self.fuse(self._term, ["summand"])
        pure = "observer" in calls and calls["observer"].pure
        self._read = self.fuse(self._observed, ["observer"]) if pure else _weakly(self._observed)

    def fuse(self, function: Function, roles: Sequence[str], *others: Any) -> Function:
        """A method, which may read this stepper's settings, the calls in these `roles`, and the `others`."""
        calls = [self.calls[role] for role in roles if role in self.calls]
        return self._backend.fuse(
            _weakly(function), closure(calls, self.mass, self.dt, self.remesh_last, others)
        )

    def release(self) -> None:
        """At the end of a sweep."""
        self._backend.release()

    def advance(self, state: Instant) -> Instant:
        return self._advanced(state)[0]

    def observe(self, state: Instant) -> Tensor:
        self.lend(state)
        return self._read(state.x, state.u)[0]

    def add(self, total: Tensor, state: Instant) -> None:
        """Add this state's share to the summand's `total`."""
        if weight := self.weights[state.step]:
            self.lend(state)
            total.add_(self._summand(state.x, state.u)[0], alpha=weight)

    def sums(self, state: Instant) -> Sums:
        """The pair sums of the step from this state. Those that were kept are freed."""
        if state.step in self._sums or not self._has_sums[self.remeshes(state)]:
            return self._sums.pop(state.step, ())
        self.lend(state)
        return self._take(state.x, state.u, self.times[state.step], self.remeshes(state))[3:]

    def size(self, state: Instant) -> int:
        """The bytes of a checkpoint: x and u, and at worst an anchor of its own."""
        return (1 + (self._margin < math.inf)) * state.x.nbytes + state.u.nbytes

    def remeshes(self, state: Instant) -> bool:
        taken = state.step + self.remesh_last
        return "remesh" in self.calls and taken > 0 and taken % self._every == 0

    def lend(self, state: Instant) -> Lent:
        if state.anchor is not self._anchor:
            self.tables = {}  # free the old ones first
            self.tables = {part: part.build(state.anchor[:, : state.u.shape[1]]) for part in self._anchored}
            self._anchor = state.anchor
        return self.tables

    def run(self, state: Instant, max_speed: float, labels: Sequence[str]) -> Iterator[Instant]:
        """Each state after `state`, checked. Steps taken with outdated tables are taken again."""
        window = self._window
        while state.step < self.steps:
            block = [self._advanced(state)]
            while len(block) < window and block[-1][0].step < self.steps:
                block.append(self._advanced(block[-1][0]))
            readings = torch.stack(
                [part for each, speed in block for part in (speed, self._drift(each, speed))]
            )
            window = min(2 * window, self._window)
            for taken, squares in enumerate(readings.view(-1, 2).tolist(), start=1):
                state, (speed, drift) = block[taken - 1][0], map(math.sqrt, squares)
                self._check_speed(state, speed, max_speed, labels)
                if drift > self._margin:
                    self._reanchored.add(state.step)
                    state, window = replace(state, anchor=state.x), taken
                    yield state
                    break
                yield state

    def _step(self, x: Tensor, u: Tensor, t: Tensor, remesh: bool) -> tuple[Any, ...]:
        """The next x and u, the highest speed squared, and the step's pair sums."""
        with pairs.recording() as sums:
            if remesh and not self.remesh_last:
                x, u = self._remeshed(x, u)
            x, u = self.moved(x, u, self.calls["force"]((x, u, t), self.tables).detach())
            speed = _largest_square(u)
            if remesh and self.remesh_last:
                x, u = self._remeshed(x, u)
        return x, u, speed, *chain(*((*each, None) for each in sums))

    def moved(self, x: Tensor, u: Tensor, force: Tensor) -> tuple[Tensor, Tensor]:
        if force.shape != x.shape or force.dtype != x.dtype:
            raise InputError(
                f"The force must return one vector for each particle, {list(x.shape)} in {x.dtype}, "
                f"but returned {list(force.shape)} in {force.dtype}."
            )
        u = u + self.dt * force[:, : u.shape[1]] / self.mass
        return x + self.dt * joined(u, force[:, u.shape[1] :]), u

    def _remeshed(self, x: Tensor, u: Tensor) -> Sequence[Tensor]:
        return self.calls["remesh"]((x, u), self.tables).detach().split([x.shape[1], u.shape[1]], 1)

    def _observed(self, x: Tensor, u: Tensor) -> tuple[Tensor]:
        return (self.calls["observer"]((x, u), self.tables).detach(),)

    def _term(self, x: Tensor, u: Tensor) -> tuple[Tensor]:
        return (self.calls["summand"]((x, u), self.tables).detach(),)

    def _advanced(self, state: Instant) -> tuple[Instant, Tensor]:
        self.lend(state)
        remesh = self.remeshes(state)
        x, u, speed, *sums = self._take(state.x, state.u, self.times[state.step], remesh)
        self._has_sums[remesh] = bool(sums)
        self._sums.pop(state.step, None)  # from a try with outdated tables
        self.spare -= sum(each.nbytes for each in sums if each is not None)
        if sums and self.spare >= 0:
            self._sums[state.step] = sums
        step = state.step + 1
        return Instant(step, x, u, x if step in self._reanchored else state.anchor), speed

    def _drift(self, state: Instant, otherwise: Tensor) -> Tensor:
        """The square of the furthest drift from the anchor, if that matters."""
        if self._margin == math.inf:
            return otherwise
        return _largest_square((state.x - state.anchor)[:, : state.u.shape[1]])

    def _check_speed(self, state: Instant, speed: float, max_speed: float, labels: Sequence[str]) -> None:
        if math.isfinite(speed) and speed <= max_speed:
            return
        symptom = f"{speed:.3g}, above the limit of {max_speed:.3g}" if math.isfinite(speed) else "not finite"
        squares = state.u.square().sum(1).reshape(len(labels), -1)
        # Within a step a NaN can reach the edge of the next run, so the run with the most is named.
        worst = squares.amax(1) if math.isfinite(speed) else (~squares.isfinite()).sum(1)
        raise SimulationError(
            f"{labels[int(worst.argmax())]}The simulation blew up at step {state.step} of {self.steps}: a "
            f"particle's speed is {symptom}. Use a shorter time step than {self.dt:.3g}."
        )


def _largest_square(vectors: Tensor) -> Tensor:
    return vectors.square().sum(1).amax()


def _weakly(method: Function) -> Function:
    """A method that its object can hold with no cycle, so that a run's memory goes when the run does."""
    bound = cast(MethodType, method)
    return cast(Function, MethodType(bound.__func__, weakref.proxy(bound.__self__)))
