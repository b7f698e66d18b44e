"""The symplectic Euler, and the watch kept on it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from somice_torch.dynamics.calls import Call, Lent
from somice_torch.dynamics.memo import Memo
from somice_torch.errors import InputError, SimulationError

# Steps between two read-backs. They are free on a CPU, and stall a GPU.
WINDOW = {"cpu": 1, "accelerator": 16}


@dataclass(frozen=True)
class State:
    step: int
    x: Tensor  # [N, D]
    u: Tensor  # [N, D]
    anchor: Tensor  # [N, D], the positions at which this state's tables are built


class Stepper:
    """Takes steps. After `run`, `advance` repeats any of them bit for bit, with no read-back.

    `calls` holds the "force", and perhaps an "observer" and a "remap", which comes after `every` steps.
    """

    def __init__(self, calls: Mapping[str, Call], mass: Tensor, dt: float, times: Tensor, every: int) -> None:
        self.calls, self.mass, self.dt, self.times = calls, mass, dt, times
        self.steps, self._every = len(times) - 1, every
        self._anchored = list(dict.fromkeys(part for call in calls.values() for part in call.anchored))
        self._margin = min((part.margin for part in self._anchored), default=math.inf)
        self._anchor: Tensor | None = None
        self._tables: Lent = {}
        self._reanchored: set[int] = set()
        self.memo = Memo()
        if "remap" in calls and self._margin < math.inf:
            raise InputError("A remap moves particles unwatched, so it needs tables that hold everywhere.")

    def advance(self, state: State) -> State:
        x, u, tables = state.x, state.u, self.tables(state)
        with self.memo.recording(state.step):
            if self.remaps(state):
                x, u = self.calls["remap"]((x, u), tables).detach()
            force = self.calls["force"]((x, u, self.times[state.step]), tables).detach()
        if force.shape != x.shape or force.dtype != x.dtype:
            raise InputError(
                f"The force must return one vector for each particle, {list(x.shape)} in {x.dtype}, "
                f"but returned {list(force.shape)} in {force.dtype}."
            )
        u = torch.addcdiv(u, force, self.mass, value=self.dt)
        x = torch.add(x, u, alpha=self.dt)
        step = state.step + 1
        return State(step, x, u, x if step in self._reanchored else state.anchor)

    def size(self, state: State) -> int:
        """The bytes of a checkpoint: x and u, and at worst an anchor of its own."""
        return (2 + (self._margin < math.inf)) * state.x.nbytes

    def remaps(self, state: State) -> bool:
        return "remap" in self.calls and state.step > 0 and state.step % self._every == 0

    def tables(self, state: State) -> Lent:
        if state.anchor is not self._anchor:
            self._tables = {}  # free the old ones first
            self._tables = {part: part.build(state.anchor) for part in self._anchored}
            self._anchor = state.anchor
        return self._tables

    def run(self, state: State, max_speed: float) -> Iterator[State]:
        """Each state after `state`, checked. Steps taken with outdated tables are taken again."""
        window = longest = WINDOW["cpu" if state.x.is_cpu else "accelerator"]
        while state.step < self.steps:
            block = [self.advance(state)]
            while len(block) < window and block[-1].step < self.steps:
                block.append(self.advance(block[-1]))
            readings = torch.stack([part for each in block for part in self._squares(each)]).view(-1, 2)
            window = min(2 * window, longest)
            for taken, (state, squares) in enumerate(zip(block, readings.tolist(), strict=True), start=1):
                speed, drift = map(math.sqrt, squares)
                self._check_speed(state, speed, max_speed)
                if drift > self._margin:
                    self._reanchored.add(state.step)
                    state, window = replace(state, anchor=state.x), taken
                    yield state
                    break
                yield state

    def _squares(self, state: State) -> tuple[Tensor, Tensor]:
        """Of the highest speed, and of the furthest drift from the anchor."""
        speed = _largest_square(state.u)
        return speed, _largest_square(state.x - state.anchor) if self._margin < math.inf else speed

    def _check_speed(self, state: State, speed: float, max_speed: float) -> None:
        if math.isfinite(speed) and speed <= max_speed:
            return
        symptom = f"{speed:.3g}, above the limit of {max_speed:.3g}" if math.isfinite(speed) else "not finite"
        raise SimulationError(
            f"The simulation blew up at step {state.step} of {self.steps}: a particle's speed is "
            f"{symptom}. Use a shorter time step than {self.dt:.3g}."
        )


def _largest_square(vectors: Tensor) -> Tensor:
    first, *others = vectors.square().unbind(1)  # several times as fast as a sum along so short an axis
    return sum(others, first).amax()
