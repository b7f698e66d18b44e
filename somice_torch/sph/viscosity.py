"""Artificial viscosity."""

import torch
from torch import Tensor

from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.force import Force
from somice_torch.sph.interpolation import xy
from somice_torch.sph.pairs import Point, pair_sum


class Viscosity(Force):
    """nu laplace(u), as sum_j V_j (nu_i / H_i + nu_j / H_j) (u_i - u_j) W'(r) / r.

    It conserves momentum and can only take energy out. `viscosity` nu is in m^2/s, one for all or [N].
    H is the summed depth, unless a fixed `depth` [N] is given, which saves a pass over the neighbours.
    """

    viscosity: Tensor
    depth: Tensor | None

    def __init__(self, fluid: Fluid, viscosity: float | Tensor, depth: Tensor | None = None) -> None:
        super().__init__(fluid)
        self.register_buffer(
            "viscosity", torch.as_tensor(viscosity, dtype=fluid.volume.dtype).to(fluid.volume)
        )
        self.register_buffer("depth", depth)

    def law(self, i: Point, j: Point) -> tuple[Tensor, Tensor]:
        dx, dy = i.x - j.x, i.y - j.y
        drag = j.volume * (i.grip + j.grip) * self.fluid.kernel(dx * dx + dy * dy)[1]
        return drag * (i.u - j.u), drag * (i.v - j.v)

    def acceleration(self, flow: Flow) -> Tensor:
        u, v = flow.u.unbind(1)
        grip = self.viscosity / (flow.depth if self.depth is None else self.depth)
        own = xy(flow.x) | {"u": u, "v": v, "grip": grip}
        return torch.stack(pair_sum(self.law, own, own | {"volume": self.fluid.volume}, flow.pairs), 1)
