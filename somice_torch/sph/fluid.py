"""The particles' constants, and the sums that forces share at one instant."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, cast

import torch
from torch import Tensor, nn

from somice_torch.sph.interpolation import Sampled, sample
from somice_torch.sph.kernels import Kernel
from somice_torch.sph.neighbours import Neighbours
from somice_torch.sph.pairs import Columns, Pairs

if TYPE_CHECKING:
    from functools import cached_property as once
else:

    def once(method: Callable[["Flow"], Any]) -> property:
        """`functools.cached_property` for a `Flow`, without the lock that `torch.compile` cannot trace."""
        name = method.__name__

        def get(flow: "Flow") -> Any:
            if name not in flow.known:
                flow.known[name] = method(flow)
            return flow.known[name]

        return property(get, doc=method.__doc__)


class Fluid(nn.Module):
    """What forces need to know of any set of particles.

    Pair laws measure length in the `unit`, so that one compiled loop serves every resolution. `kernel` is
    in that unit too. `density` is the reference rho0.
    """

    def __init__(self, kernel: Kernel, unit: float, density: float, gravity: float, compiled: bool) -> None:
        super().__init__()
        self.kernel: Kernel = replace(cast(Any, kernel), h=round(kernel.h / unit, 12))
        self.unit, self.density, self.gravity, self.compiled = unit, density, gravity, compiled

    def flow(self, x: Tensor, u: Tensor, t: Tensor) -> "Flow":
        raise NotImplementedError


@dataclass(frozen=True)
class Flow:
    """A fluid at one instant. Each sum is taken when a force first asks for it. All values are [N]."""

    fluid: Fluid
    x: Tensor  # [N, D]
    u: Tensor  # [N, D]
    t: Tensor  # []
    position: Columns  # x and y, in the fluid's unit
    volume: Tensor  # m / rho0, over the unit squared
    pairs: Pairs
    known: dict[str, Any] = field(default_factory=dict, kw_only=True, repr=False)

    @once
    def velocity(self) -> Columns:
        """u and v, in m/s."""
        return dict(zip("uv", self.u.T.contiguous().unbind(), strict=False))

    @once
    def summed(self) -> Sampled:
        """sum_j V_j W(x - x_j), in metres, and its gradient by the fluid's unit."""
        return sample(self.fluid.kernel, self.position, self.position, self.volume, self.pairs)

    @property
    def depth(self) -> Tensor:
        """The water height H = rho / rho0, in metres."""
        return self.summed.value

    @property
    def density(self) -> Tensor:
        """rho = sum_j m_j W(x - x_j)."""
        return self.fluid.density * self.depth

    @property
    def column(self) -> Tensor:
        """The depth that a particle's own viscosity and friction go by. It is never zero."""
        return self.depth

    @property
    def mobility(self) -> Tensor | float:
        """1 where a particle holds water, and 0 where it is empty."""
        return 1.0

    @once
    def surface(self) -> Sampled:
        """Its height in metres, and its slope."""
        return Sampled(self.summed.value, self.summed.dx / self.fluid.unit, self.summed.dy / self.fluid.unit)

    def pack(self, ax: Tensor, ay: Tensor, rise: Tensor | None, silting: Tensor | None) -> Tensor:
        """The rates as `integrate` takes them, shaped like x."""
        if rise is not None or silting is not None:
            raise ValueError("Free particles keep their volume. Use a LatticeFluid with this force.")
        return torch.stack([ax, ay], 1)


class FreeFluid(Fluid):
    """The paper's particles, which go where they will over a flat floor. The state x is their position.

    Each carries a `volume` [N] of water, its mass over rho0. The neighbour lists' `skin` is in metres.
    """

    volume: Tensor

    def __init__(
        self,
        kernel: Kernel,
        volume: Tensor,
        *,
        density: float = 1000.0,
        gravity: float = 9.81,
        skin: float | None = None,
        compiled: bool = False,
    ) -> None:
        super().__init__(kernel, kernel.h, density, gravity, compiled)
        self.neighbours = Neighbours(kernel.reach, kernel.h if skin is None else skin)
        self.register_buffer("volume", volume)

    def flow(self, x: Tensor, u: Tensor, t: Tensor) -> Flow:
        table = self.neighbours(x)
        pairs = Pairs(table, table, self.compiled)
        return Flow(self, x, u, t, xy(x / self.unit), self.volume / self.unit**2, pairs)


def xy(points: Tensor) -> Columns:
    """The first two columns of [P, D]."""
    return dict(zip("xy", points.T.contiguous().unbind(), strict=False))
