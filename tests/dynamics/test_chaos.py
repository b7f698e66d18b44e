import warnings

import pytest
import torch
from torch import nn

from somice_torch import GradientWarning
from somice_torch.dynamics import Schedule, solve
from somice_torch.dynamics.chaos import Clip, clipped

DT = 0.01


class Lorenz(nn.Module):
    """Each particle is a copy of Lorenz's system, which is chaotic at rho = 28 and settles at rho = 10."""

    def __init__(self, rho):
        super().__init__()
        self.rho = rho

    def forward(self, state, u, t):
        x, y, z = state.unbind(1)
        return (torch.stack([10 * (y - x), x * (self.rho - z) - y, x * y - 8 / 3 * z], 1) - u) / DT


class Height(nn.Module):
    def forward(self, x, u):
        return x[:, 2].mean()


def mean_height(rho, guarded=False):
    generator = torch.Generator().manual_seed(0)
    x0 = 4 + torch.randn(400, 3, dtype=torch.float64, generator=generator)
    out = solve(
        {"force": Lorenz(rho), "observer": Height()}, x0, 0 * x0, 1, Schedule(DT, 2000, guarded=guarded)
    )
    return out.observed.mean()


def slope(rho, guarded):
    rho = torch.tensor(rho, dtype=torch.float64, requires_grad=True)
    return float(torch.autograd.grad(mean_height(rho, guarded), rho)[0])


@pytest.mark.slow
def test_a_chaotic_run_warns_and_gives_the_trend_in_place_of_noise():
    trend = float(mean_height(30.0) - mean_height(26.0)) / 4
    assert abs(slope(28.0, guarded=False)) > 100 * trend
    with pytest.warns(GradientWarning, match="chaotic"):
        assert 0.5 * trend < slope(28.0, guarded=True) < 1.5 * trend


@pytest.mark.slow
def test_a_stable_run_keeps_its_exact_gradient():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GradientWarning)
        assert slope(10.0, guarded=True) == slope(10.0, guarded=False)


@pytest.mark.slow
def test_in_a_batch_only_the_chaotic_run_is_named_and_estimated():
    rho = torch.tensor([10.0, 28.0], dtype=torch.float64, requires_grad=True)
    x0 = 4 + torch.randn(400, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0)).repeat(2, 1)
    modules = {"force": Lorenz(rho.repeat_interleave(400)), "observer": Height()}
    out = solve(modules, x0, 0 * x0, 1, Schedule(DT, 2000, guarded=True, labels=("Calm: ", "Wild: ")))
    with pytest.warns(GradientWarning) as caught:
        (found,) = torch.autograd.grad(2 * out.observed.mean(), rho)
    assert [str(each.message)[:25] for each in caught] == ["Wild: The flow is chaotic"]
    with pytest.warns(GradientWarning):
        assert found.tolist() == pytest.approx(
            [slope(10.0, guarded=False), slope(28.0, guarded=True)], rel=1e-9
        )


class SettlingLorenz(Lorenz):
    def forward(self, state, u, t):
        wild = 18 * (t < 15) * torch.stack([0 * state[:, 0], state[:, 0], 0 * state[:, 0]], 1)
        return super().forward(state, u, t) + wild / DT


@pytest.mark.slow
def test_chaos_in_a_spin_up_leaves_the_gradient_of_the_calm_that_follows():
    rho = torch.tensor(10.0, dtype=torch.float64, requires_grad=True)
    x0 = 4 + torch.randn(400, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    modules = {"force": SettlingLorenz(rho), "observer": Height()}
    out = solve(modules, x0, 0 * x0, 1, Schedule(DT, 3000, guarded=True))
    with pytest.warns(GradientWarning):
        (found,) = torch.autograd.grad(out.observed[1600:].mean(), rho)
    assert float(found) == pytest.approx(1, abs=0.1)  # the height settles at rho - 1


def test_clipping_holds_only_the_named_particles_and_only_their_spikes():
    adjoint = torch.ones(200, 2)
    adjoint[[3, 7], 0], adjoint[4, 1] = -1e4, 5
    (found,) = clipped([adjoint], *Clip([3, 4], adjoint).bounds(adjoint))
    assert found[[3, 4, 7]].tolist() == [[-10, 1], [1, 5], [-1e4, 1]]
