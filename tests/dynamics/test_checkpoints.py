from functools import cache
from itertools import islice

import pytest

from somice_torch.dynamics.checkpoints import Checkpoints


@cache
def fewest_steps(states, slots):
    """By trying every place for every checkpoint."""
    if states == 1 or slots == 1:
        return states * (states - 1) // 2
    return min(m + fewest_steps(m, slots) + fewest_steps(states - m, slots - 1) for m in range(1, states))


def filled(last, slots):
    checkpoints = Checkpoints(0, last, slots)
    for step in range(1, last + 1):
        checkpoints.offer(step, step)
    return checkpoints


@pytest.mark.parametrize("slots", [1, 2, 3, 5, 40])
def test_states_come_back_in_reverse_for_the_fewest_steps(slots):
    for last in range(1, 36):
        taken = []
        checkpoints = Checkpoints(0, last, slots)
        states = list(checkpoints.backwards(lambda state, taken=taken: taken.append(state) or state + 1))
        assert states == list(range(last, -1, -1))
        assert len(taken) == fewest_steps(last + 1, slots)


def test_no_step_is_repeated_when_all_states_fit():
    assert list(filled(30, 31).backwards(lambda state: pytest.fail("a step"))) == list(range(30, -1, -1))


def test_a_pass_that_was_given_up_can_be_made_again():
    checkpoints = filled(30, 4)
    assert list(islice(checkpoints.backwards(lambda state: state + 1), 3)) == [30, 29, 28]
    assert list(checkpoints.backwards(lambda state: state + 1)) == list(range(30, -1, -1))
