"""Friction at the bed by a law of the user's own."""

from torch import Tensor, nn

from somice_torch import sph
from somice_torch.errors import InputError
from somice_torch.sph.force import drag


class Drag(sph.Force):
    """-c_f |u| u / H, with the coefficient c_f = `law(depth, speed)` from [N] in metres and [N] in m/s.

    It is taken implicitly over the step `dt`, like `sph.Manning`, whose law is g n^2 / depth^(1/3).
    """

    def __init__(self, fluid: sph.Fluid, law: nn.Module, dt: float) -> None:
        super().__init__(fluid)
        self.law, self.dt = law, dt

    def rates(self, flow: sph.Flow) -> sph.Rates:
        u, v = flow.velocity.values()
        speed = (u * u + v * v + 1e-18).sqrt()  # the root has no derivative at rest
        try:
            coefficient = self.law(flow.column, speed)
        except TypeError as error:
            raise InputError(
                f"The friction law is called as law(depth, speed), which failed: {error}"
            ) from error
        if not isinstance(coefficient, Tensor) or coefficient.shape not in ((), (1,), speed.shape):
            found = list(coefficient.shape) if isinstance(coefficient, Tensor) else type(coefficient).__name__
            raise InputError(
                f"The friction law must return a tensor {list(speed.shape)}, like the depth, not {found}."
            )
        rate = coefficient.to(speed.dtype) * speed / flow.column
        return drag(flow, rate / (1 + rate.abs() * self.dt))  # a law in training may dip below zero
