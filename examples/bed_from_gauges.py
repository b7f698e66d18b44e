"""Recovers a bed from the records of wave gauges.

A shoal and a hollow lie in a bay. One wave from each of two directions is recorded at twenty gauges, with
noise. The search starts from a flat bed, and knows the depth only along the open side.
"""

import torch
from torch import Tensor, nn

from somice_torch import RecordedWaves, Simulation

DEPTH, BOUNDS, NOISE = 4.0, (0, 0, 240, 240), 0.001  # all in metres
GAUGES = torch.cartesian_prod(torch.linspace(10, 230, 5), torch.linspace(10, 190, 4))
TIMES = torch.linspace(2, 80, 40)


def true_rise() -> Tensor:
    """Above the flat bed, at the unknown nodes [6, 7]."""
    x, y = torch.linspace(0, 240, 7), torch.linspace(0, 200, 6)[:, None]

    def hump(east: float, north: float) -> Tensor:
        return torch.exp(-((x - east) ** 2 + (y - north) ** 2) / 55**2)

    return 1.5 * hump(80, 120) - 0.8 * hump(180, 70)


def bed(rise: Tensor) -> Tensor:
    return nn.functional.pad(rise, (0, 0, 0, 1)).double() - DEPTH


def recover(evaluations: int = 25) -> tuple[float, float]:
    """The bed's root-mean-square error in metres, before and after."""
    torch.manual_seed(0)
    time = torch.linspace(0, 26, 53)
    seas = [RecordedWaves(time, 0.1 * torch.sin(torch.pi * time / 26) ** 4, side) for side in (-30, 30)]
    rise = torch.zeros_like(true_rise(), requires_grad=True)
    sim = Simulation(bed(rise.detach()), BOUNDS, seas[0], GAUGES, TIMES, spacing=10)

    def records(rise: Tensor) -> Tensor:
        return torch.stack([sim(bed=bed(rise), waves=waves) for waves in seas])

    def error() -> float:
        return (rise - true_rise()).square().mean().sqrt().item()

    measured = records(true_rise())
    measured += NOISE * torch.randn_like(measured)
    first = error()
    optimizer = torch.optim.LBFGS(
        [rise], max_iter=evaluations, max_eval=evaluations, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimizer.zero_grad()
        misfit = ((records(rise) - measured) / NOISE).square()
        # The prior: neighbouring nodes differ by about half a metre.
        total = misfit.sum() + sum((rise.diff(dim=axis) / 0.5).square().sum() for axis in range(2))
        total.backward()
        print(f"misfit {misfit.mean().sqrt():.2f} times the noise, bed within {error():.3f} m")
        return total

    optimizer.step(loss)
    return first, error()


if __name__ == "__main__":
    first, last = recover()
    print(f"The bed's error fell from {first:.3f} m to {last:.3f} m.")
    assert last < 0.15 * first
