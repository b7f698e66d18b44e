"""Steps that slide along the constraints: projections in the elasticity metric."""

from collections.abc import Sequence

import torch
from scipy.optimize import nnls
from torch import Tensor

from somice_torch.fields.mesh import Mesh
from somice_torch.shape.constraints import Limit
from somice_torch.shape.metric import Elasticity

_MARGIN = 1e-7  # as a share of the perimeter: aim this far inside, so that rounding never lands outside
_NEWTON_STEPS = 12
_RESCALINGS = 6
_LONGEST = 1e3  # a direction that the constraints shorten by more than this is blocked


def slide(mesh: Mesh, direction: Tensor, step: float, metric: Elasticity, limits: Sequence[Limit]) -> Tensor:
    """The deformation [L, 2] nearest to a multiple of `direction` that meets the linearized limits.

    The multiple is chosen so that the outlines move by about `step`, and no more, however much of the
    direction the limits take away.
    """
    unit = direction / metric.movement(direction)
    excess, jacobian = _linearize(mesh, limits)
    length = step
    for _ in range(_RESCALINGS):
        deformation = length * unit
        change = jacobian @ deformation[metric.outline].flatten()
        deformation = deformation + _correction(excess.clamp(max=0) + change, jacobian, metric)
        movement = metric.movement(deformation)
        if movement > 0.9 * step or length >= _LONGEST * step:
            break
        length = min(length * step / max(movement, step / _LONGEST), _LONGEST * step)
    return deformation * step / max(movement, step)


def restore(mesh: Mesh, metric: Elasticity, limits: Sequence[Limit]) -> Mesh:
    """Undo what the limits' curvature let through, by Newton's method with the least deformation."""
    margin = _MARGIN * float(mesh.obstacle_perimeter())
    for _ in range(_NEWTON_STEPS):
        excess, jacobian = _linearize(mesh, limits)
        if (excess <= 0).all():
            break
        mesh = mesh.moved(mesh.vertices + _correction(excess + margin, jacobian, metric))
    return mesh


def _linearize(mesh: Mesh, limits: Sequence[Limit]) -> tuple[Tensor, Tensor]:
    """Every limit's excess [K], and its derivative [K, 2M] by the outlines' coordinates."""
    points = torch.cat(mesh.outline_points()).detach().requires_grad_()
    outlines = points.split([len(loop) for loop in mesh.outlines])
    excess = torch.cat([limit.excess(outlines) for limit in limits])
    rows = torch.eye(len(excess), dtype=excess.dtype)
    (jacobian,) = torch.autograd.grad(excess, points, rows, is_grads_batched=True)
    return excess.detach(), jacobian.flatten(1)


def _correction(excess: Tensor, jacobian: Tensor, metric: Elasticity) -> Tensor:
    """The deformation V [L, 2] of least a(V, V) with excess + jacobian V <= 0.

    The dual problem, for the multipliers, is a non-negative least-squares problem.
    """
    if (excess <= 0).all():
        return excess.new_zeros(len(metric.fixed), 2)
    gram = jacobian @ metric.compliance @ jacobian.T
    scale = gram.diagonal().sqrt()
    # Limits repeat each other where two regions share a side, which would make the matrix singular.
    gram = gram / scale / scale[:, None] + 1e-10 * torch.eye(len(gram), dtype=gram.dtype)
    lower = torch.linalg.cholesky(gram)
    target = torch.linalg.solve_triangular(lower, (excess / scale)[:, None], upper=False)[:, 0]
    multipliers = torch.from_numpy(nnls(lower.T.numpy(), target.numpy(), maxiter=30 * len(gram))[0]) / scale
    return -metric.spread((multipliers @ jacobian).view(-1, 2))
