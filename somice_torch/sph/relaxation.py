"""Forces that draw particles towards a prescribed motion."""

from torch import Tensor, nn

from somice_torch.sph.fluid import Flow, Fluid
from somice_torch.sph.force import Force


class Pin(Force):
    """Holds particles at their `sites` [N, 2] with -r^2 (x - x0) - r u. The `rate` r [N] is in 1/s."""

    sites: Tensor
    rate: Tensor

    def __init__(self, fluid: Fluid, sites: Tensor, rate: Tensor) -> None:
        super().__init__(fluid)
        self.register_buffer("sites", sites)
        self.register_buffer("rate", rate)

    def acceleration(self, flow: Flow) -> Tensor:
        rate = self.rate[:, None]
        return -rate * (rate * (flow.x - self.sites) + flow.u)


class Relaxation(Force):
    """-r (u - u_in(t)): it makes the incoming wave, and absorbs whatever differs from it.

    `incoming` maps the time to that wave's velocity at each particle [N, 2]. The `rate` r [N] is in 1/s.
    """

    rate: Tensor

    def __init__(self, fluid: Fluid, rate: Tensor, incoming: nn.Module) -> None:
        super().__init__(fluid)
        self.incoming = incoming
        self.register_buffer("rate", rate)

    def acceleration(self, flow: Flow) -> Tensor:
        return self.rate[:, None] * (self.incoming(flow.t) - flow.u)
