"""Learns a law of bed friction, as a network, from the records of wave gauges.

A long wave runs up a rough channel that shoals from 3 m to 0.5 m. Its records are made with Manning's law,
c_f = g n^2 / depth^(1/3). The network starts from a constant, and is told only that depth matters.
"""

import torch
from torch import Tensor, nn

from somice_torch import RegularWaves, Simulation

MANNING = 0.08  # s/m^(1/3), as of reeds
DEPTHS = torch.linspace(0.6, 2.8, 12, dtype=torch.float64)  # at which the laws are compared


class Law(nn.Module):
    """From depth [N] and speed [N] to c_f [N]."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden, self.last = nn.Linear(1, 8), nn.Linear(8, 1)
        nn.init.zeros_(self.last.weight)
        nn.init.constant_(self.last.bias, -4.0)

    def forward(self, depth: Tensor, speed: Tensor) -> Tensor:
        return self.last(self.hidden(depth.log()[:, None]).tanh())[:, 0].exp()


def learn(evaluations: int = 25) -> tuple[float, float]:
    """The law's worst relative error, before and after."""
    torch.manual_seed(0)
    bed, times = [[-3, -3, -1.75, -0.5, -0.5]] * 2, torch.linspace(10, 150, 29)
    gauges = [[x, 20] for x in range(20, 400, 40)]
    waves, law = RegularWaves(0.12, 80, direction=270), Law().double()
    sim = Simulation(
        bed, (0, 0, 400, 40), waves, gauges, times, spacing=12, friction=law, open_sides=("west", "east")
    )
    measured = sim(friction=MANNING)

    def error() -> float:
        known = 9.81 * MANNING**2 / DEPTHS ** (1 / 3)
        return (law(DEPTHS, torch.zeros_like(DEPTHS)) / known - 1).abs().max().item()

    first = error()
    optimizer = torch.optim.LBFGS(
        sim.parameters(), max_iter=evaluations, max_eval=evaluations, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimizer.zero_grad()
        misfit = (1000 * (sim() - measured)).square().mean()
        misfit.backward()
        print(f"misfit {misfit.sqrt():.3f} mm, law within {100 * error():.1f} %")
        return misfit

    optimizer.step(loss)
    return first, error()


if __name__ == "__main__":
    first, last = learn()
    print(f"The law's worst error fell from {100 * first:.0f} % to {100 * last:.1f} %.")
    assert last < 0.05
