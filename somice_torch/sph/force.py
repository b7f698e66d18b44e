"""What all SPH forces have in common. Each is a force for each unit of mass: integrate it with mass 1."""

import torch
from torch import Tensor, nn

from somice_torch.sph.fluid import Flow, Fluid


class Force(nn.Module):
    """One term of the momentum equation. A new one needs only `acceleration`."""

    def __init__(self, fluid: Fluid) -> None:
        super().__init__()
        self.fluid = fluid

    def acceleration(self, flow: Flow) -> Tensor:
        """[N, 2], in m/s^2."""
        raise NotImplementedError

    def forward(self, x: Tensor, u: Tensor, t: Tensor | float) -> Tensor:
        time = t if isinstance(t, Tensor) else torch.full((), t, dtype=x.dtype, device=x.device)
        return self.acceleration(Flow(self.fluid, x, u, time))


class Sum(Force):
    """Several forces on one fluid, which share its kernel sums."""

    def __init__(self, *terms: Force) -> None:
        super().__init__(terms[0].fluid)
        if any(term.fluid is not self.fluid for term in terms):
            raise ValueError("The terms of a Sum must all act on the same Fluid.")
        self.terms = nn.ModuleList(terms)

    def acceleration(self, flow: Flow) -> Tensor:
        first, *others = (term.acceleration(flow) for term in self.terms if isinstance(term, Force))
        return sum(others, first)
