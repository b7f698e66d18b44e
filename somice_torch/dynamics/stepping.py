"""The symplectic Euler (the paper's equation 1), and the watch kept on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from somice_torch.dynamics.calls import Call, Lent
from somice_torch.errors import InputError, SimulationError

# Steps between two read-backs. They are free on a CPU, and stall a GPU.
WINDOW = {"cpu": 1, "accelerator": 16}


@dataclass(frozen=True)
class State:
    step: int
    x: Tensor  # [N, 2]
    u: Tensor  # [N, 2]
    anchor: Tensor  # [N, 2], the positions at which this state's tables are built


class Stepper:
    """Takes steps. After `run`, `advance` repeats any of them bit for bit, with no read-back."""

    def __init__(self, force: Call, observe: Call | None, mass: Tensor, dt: float, times: Tensor) -> None:
        self.force, self.observe, self.mass, self.dt, self.times = force, observe, mass, dt, times
        self._anchored = list(dict.fromkeys(force.anchored + (observe.anchored if observe else [])))
        self._margin = min((part.margin for part in self._anchored), default=math.inf)
        self._anchor: Tensor | None = None
        self._tables: Lent = {}
        self._reanchored: set[int] = set()

    def advance(self, state: State) -> State:
        u = torch.addcdiv(state.u, self.force_at(state), self.mass, value=self.dt)
        x = torch.add(state.x, u, alpha=self.dt)
        step = state.step + 1
        return State(step, x, u, x if step in self._reanchored else state.anchor)

    def force_at(self, state: State) -> Tensor:
        force = self.force((state.x, state.u, self.times[state.step]), self.tables(state))
        if force.shape != state.x.shape or force.dtype != state.x.dtype:
            raise InputError(
                f"The force must return one vector for each particle, {list(state.x.shape)} in "
                f"{state.x.dtype}, but returned {list(force.shape)} in {force.dtype}."
            )
        return force

    def tables(self, state: State) -> Lent:
        if state.anchor is not self._anchor:
            self._tables = {}  # free the old ones first
            self._tables = {part: part.build(state.anchor) for part in self._anchored}
            self._anchor = state.anchor
        return self._tables

    def run(self, state: State, max_speed: float) -> Iterator[State]:
        """Each state after `state`, checked. Steps taken with outdated tables are taken again."""
        steps = len(self.times) - 1
        longest = WINDOW["cpu" if state.x.is_cpu else "accelerator"]
        window = longest
        while state.step < steps:
            block = [self.advance(state)]
            while len(block) < window and block[-1].step < steps:
                block.append(self.advance(block[-1]))
            readings = torch.stack([_speed_and_drift(each) for each in block]).tolist()
            window = min(2 * window, longest)
            for taken, (state, (speed, drift)) in enumerate(zip(block, readings, strict=True), start=1):
                self._check_speed(state, speed, max_speed)
                if drift > self._margin:
                    self._reanchored.add(state.step)
                    state, window = replace(state, anchor=state.x), taken
                    yield state
                    break
                yield state

    def _check_speed(self, state: State, speed: float, max_speed: float) -> None:
        if math.isfinite(speed) and speed <= max_speed:
            return
        symptom = f"{speed:.3g}, above the limit of {max_speed:.3g}" if math.isfinite(speed) else "not finite"
        raise SimulationError(
            f"The simulation blew up at step {state.step} of {len(self.times) - 1}: a particle's speed is "
            f"{symptom}. Use a shorter time step than {self.dt:.3g}."
        )


def _speed_and_drift(state: State) -> Tensor:
    ones = state.x.new_ones(state.x.shape[-1])  # a product is several times as fast as a sum over two columns
    squares = state.u.square() @ ones, (state.x - state.anchor).square() @ ones
    return torch.stack([square.amax() for square in squares]).sqrt()
