import pytest
import torch

from somice_torch import integrate
from somice_torch.dynamics.memo import Memo, remembered

STEPS, BYTES = 10, 5 * 2 * 8  # of one state's x, and of one step's result


class Sine(torch.autograd.Function):
    calls = 0

    @staticmethod
    def forward(ctx, x):
        def compute():
            Sine.calls += 1
            return (x.sin(),)

        ctx.save_for_backward(x)
        return remembered(compute)[0]

    @staticmethod
    def backward(ctx, weight):
        return weight * ctx.saved_tensors[0].cos()


class Pendulum(torch.nn.Module):
    def forward(self, x, u, t):
        return -Sine.apply(Sine.apply(x) + u)


def gradients(spare, passes=1):
    """With memory for every state and for `spare` steps' results. Also the sines of the backward passes."""
    x = torch.linspace(-1, 2, 10, dtype=torch.float64).view(5, 2).requires_grad_()
    memory = 2 * BYTES * (STEPS + 1 + spare)
    loss = integrate(Pendulum(), x, 0.3 * x.detach(), dt=0.1, steps=STEPS, memory=memory).x.square().sum()
    Sine.calls = 0
    return [torch.autograd.grad(loss, x, retain_graph=True)[0] for _ in range(passes)], Sine.calls


@pytest.mark.parametrize("spare", [1, 4, STEPS, 100])
def test_spare_memory_saves_that_many_steps_and_changes_no_bit(spare):
    (plain,), most = gradients(0)
    found, calls = gradients(spare)
    assert most - calls == 2 * min(spare, STEPS)
    assert torch.equal(found[0], plain)


def test_a_second_backward_pass_gives_the_same():
    assert torch.equal(*gradients(STEPS, passes=2)[0])


def test_a_step_taken_again_forgets_its_first_try_even_with_no_room_left():
    memo, first, second = Memo(room=4), torch.ones(1), torch.zeros(1)
    for value in (first, second):
        with memo.recording(0):
            remembered(lambda value=value: (value,))
    with memo.replaying(0):
        assert remembered(lambda: (second,))[0] == 0
