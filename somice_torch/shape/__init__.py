"""Shape optimization of any cost that is differentiable in a mesh's vertices."""

from somice_torch.shape.constraints import Constraints
from somice_torch.shape.descent import optimize
from somice_torch.shape.domain import Domain
from somice_torch.shape.history import Iteration, Result
from somice_torch.shape.meshing import triangulate
from somice_torch.shape.outline import as_outline, ellipse
from somice_torch.shape.settings import Descent, Penalties
from somice_torch.shape.taylor import TaylorTest, taylor_test

__all__ = [
    "Constraints",
    "Descent",
    "Domain",
    "Iteration",
    "Penalties",
    "Result",
    "TaylorTest",
    "as_outline",
    "ellipse",
    "optimize",
    "taylor_test",
    "triangulate",
]
