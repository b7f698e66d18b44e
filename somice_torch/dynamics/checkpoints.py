"""Binomial checkpointing (Griewank and Walther's "revolve"): the fewest repeated steps for a given memory."""

from collections.abc import Callable, Iterator
from math import comb
from typing import Generic, TypeVar

State = TypeVar("State")


def stride(states: int, slots: int) -> int:
    """How far on the next checkpoint lies, when `states` in a row are to be handed out backwards.

    The first of them is held in one of the `slots`. With s slots and each step taken at most r times,
    C(s + r, s) states can be reversed.
    """
    if slots == 1:
        return states
    repeats = 1
    while comb(slots + repeats, slots) < states:
        repeats += 1
    return max(1, comb(slots + repeats - 2, slots), states - comb(slots - 1 + repeats, slots - 1))


class Checkpoints(Generic[State]):
    """Holds at most `slots` of the states 0..last, and gives them all back in reverse."""

    def __init__(self, first: State, last: int, slots: int) -> None:
        self._last = last
        self._slots = max(1, slots)
        self._held = [(0, first)]
        self._begun = False

    def offer(self, step: int, state: State) -> None:
        """Called with each state of the forward run, in order."""
        self._keep_if_due(step, state, self._last)

    def backwards(self, advance: Callable[[State], State]) -> Iterator[State]:
        """States last..0. Checkpoints are freed on the way, so a second pass starts again from state 0."""
        if self._begun:  # the checkpoints that are left were placed for a shorter stretch
            del self._held[1:]
        self._begun = True
        for wanted in range(self._last, -1, -1):
            step, state = self._held[-1]
            while step < wanted:
                step, state = step + 1, advance(state)
                self._keep_if_due(step, state, wanted)
            if wanted > 0 and self._held[-1][0] == wanted:
                self._held.pop()
            yield state

    def _keep_if_due(self, step: int, state: State, last: int) -> None:
        previous = self._held[-1][0]
        if step == previous + stride(last - previous + 1, self._slots - len(self._held) + 1):
            self._held.append((step, state))
