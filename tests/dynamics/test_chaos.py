import warnings

import pytest
import torch
from torch import nn

from somice_torch import GradientWarning
from somice_torch.dynamics import Schedule, solve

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


def test_a_chaotic_run_warns_and_gives_the_trend_in_place_of_noise():
    trend = float(mean_height(30.0) - mean_height(26.0)) / 4
    assert abs(slope(28.0, guarded=False)) > 100 * trend
    with pytest.warns(GradientWarning, match="chaotic"):
        assert 0.5 * trend < slope(28.0, guarded=True) < 1.5 * trend


def test_a_stable_run_keeps_its_exact_gradient():
    with warnings.catch_warnings():
        warnings.simplefilter("error", GradientWarning)
        assert slope(10.0, guarded=True) == slope(10.0, guarded=False)
