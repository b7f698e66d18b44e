"""Trains a network, through the solver, to give a breakwater for each direction of the waves.

The breakwater is an arc round a mooring in open water. The network chooses where both its ends lie, and is
told only how high the waves at the mooring are and what the arc's length costs. By symmetry the answer is
known: the middle of the arc faces the waves.
"""

import torch
from torch import Tensor, nn

from somice_torch import RegularWaves, Simulation

WIDEST = 40.0  # of the waves' directions, in degrees from north
STEPS = 30


def circle(radius: float, bearings: Tensor) -> Tensor:
    return radius * torch.stack([bearings.deg2rad().sin(), bearings.deg2rad().cos()], 1)


class Designer(nn.Module):
    """From the waves' direction [] to an outline [32, 2]. At first it faces north, whatever the waves."""

    def __init__(self) -> None:
        super().__init__()
        self.hidden, self.last = nn.Linear(1, 16), nn.Linear(16, 2, bias=False)
        nn.init.zeros_(self.last.weight)

    def ends(self, direction: Tensor) -> Tensor:
        """Their bearings [..., 2] from the mooring, in degrees."""
        change = self.last(self.hidden(direction[..., None] / WIDEST).tanh())
        return torch.tensor([-60, 60]) + WIDEST * change

    def forward(self, direction: Tensor) -> Tensor:
        first, last = self.ends(direction)
        bearings = torch.lerp(first, last, torch.linspace(0, 1, 16))
        return torch.cat([circle(105, bearings), circle(70, bearings.flip(0))])


def train(steps: int = STEPS) -> tuple[float, float]:
    """By how many degrees the arc faces away from unseen waves at worst, before and after."""
    torch.manual_seed(0)
    bed, bounds, times = torch.full((2, 2), -4.0), (-110, -70, 110, 110), torch.linspace(10, 60, 26)
    mooring = torch.cat([circle(radius, torch.arange(0.0, 360, 30)) for radius in (30, 55)])
    sides = "west", "south", "east", "north"
    sim = Simulation(bed, bounds, RegularWaves(0.1, 20), mooring, times, spacing=10, open_sides=sides)
    designer, unseen = Designer(), torch.linspace(-30, 30, 7)

    def error() -> float:
        return (designer.ends(unseen).mean(1) - unseen).abs().max().item()

    first, optimizer = error(), torch.optim.Adam(designer.parameters(), lr=0.03, betas=(0.6, 0.99))
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, STEPS)
    for step in range(steps):
        optimizer.zero_grad()
        for direction in WIDEST * torch.rand(2) * torch.tensor([-1, 1]):
            surface = sim(designer(direction), waves=RegularWaves(0.1, 20, direction))
            price = (designer.ends(direction).diff() / 100).square()
            (surface.square().mean().log() + price).backward()
        optimizer.step()
        schedule.step()
        print(f"step {step + 1}: the arc faces the waves within {error():.1f} degrees")
    return first, error()


if __name__ == "__main__":
    first, last = train()
    print(f"The arc's worst error fell from {first:.0f} to {last:.1f} degrees.")
    assert last < 5
