"""The symplectic Euler, its adjoint and its checkpoints, for any force."""

from somice_torch.dynamics.anchored import Anchored, Tables
from somice_torch.dynamics.compiling import why_not_compiled
from somice_torch.dynamics.function import Trajectory, integrate
from somice_torch.dynamics.reporting import progress

__all__ = ["Anchored", "Tables", "Trajectory", "integrate", "progress", "why_not_compiled"]
