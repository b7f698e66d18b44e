"""The particles' constants, and the sums that forces share at one instant."""

from dataclasses import dataclass
from functools import cached_property

from torch import Tensor, nn

from somice_torch.sph.interpolation import Sampled, interpolate
from somice_torch.sph.kernels import Kernel
from somice_torch.sph.neighbours import Neighbours
from somice_torch.sph.pairs import Pairs
from somice_torch.sph.rest import Ground, Rest
from somice_torch.sph.search import LANES


class Fluid(nn.Module):
    """Particles that each carry a `volume` [N] of water: their mass over the reference `density` rho0.

    With `rest`, the surface is measured from that state. Without it the basin is empty, as in the paper,
    and the surface is the summed depth. `skin` is in metres, and `width` is the neighbour table's least.
    """

    volume: Tensor

    def __init__(
        self,
        kernel: Kernel,
        volume: Tensor,
        *,
        density: float = 1000.0,
        gravity: float = 9.81,
        rest: Rest | None = None,
        skin: float | None = None,
        width: int = LANES,
    ) -> None:
        super().__init__()
        self.kernel, self.density, self.gravity, self.rest = kernel, density, gravity, rest
        self.neighbours = Neighbours(kernel.reach, kernel.h if skin is None else skin, width)
        self.register_buffer("volume", volume)


@dataclass(frozen=True)
class Flow:
    """The fluid at one instant. Each sum is taken when a force first asks for it."""

    fluid: Fluid
    x: Tensor  # [N, 2]
    u: Tensor  # [N, 2]
    t: Tensor  # []

    @cached_property
    def pairs(self) -> Pairs:
        return self.fluid.neighbours(self.x)

    @cached_property
    def ground(self) -> Ground | None:
        return None if self.fluid.rest is None else self.fluid.rest(self.x)

    @cached_property
    def summed(self) -> Sampled:
        """sum_j V_j W(x - x_j) / S(x_j), at the particles."""
        share = self.fluid.volume if self.ground is None else self.fluid.volume / self.ground.scale.value
        return interpolate(self.fluid.kernel, self.x, self.x, self.pairs, share=share)[0]

    @cached_property
    def depth(self) -> Tensor:
        """The water height H = rho / rho0 [N], in metres."""
        return self.summed.value if self.ground is None else self.summed.value / self.ground.scale.value

    @property
    def density(self) -> Tensor:
        """rho = sum_j m_j W(x - x_j), [N]."""
        return self.fluid.density * self.depth

    @cached_property
    def surface(self) -> Sampled:
        """The height above the rest state in metres, and its slope."""
        return self.summed if self.ground is None else (self.summed - self.ground.imprint) / self.ground.scale
