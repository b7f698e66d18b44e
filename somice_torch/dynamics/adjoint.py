"""The discrete adjoint of the symplectic Euler: the paper's Theorem 1, in the form of its first remark."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from somice_torch.dynamics.stepping import State, Stepper


@dataclass(frozen=True)
class Wanted:
    """Which controls q need a gradient: the mass, and these tensors of the force and of the observer."""

    mass: bool
    force: Sequence[int]
    observe: Sequence[int]


def recurse(
    stepper: Stepper, states: Iterable[State], by_x: Tensor, by_u: Tensor, by_observed: Tensor, wanted: Wanted
) -> list[Tensor]:
    """dJ/dx_0, dJ/du_0, and then dJ/dq for each wanted q, from the states n..0.

    `by_x`, `by_u` and `by_observed` are the gradients of J by the last state and by the observations.
    With w = mu_{k+1} + dt delta_{k+1}:

        mu_k    = w           + (dt/m) (dF/du)^T w + dJ_k/du
        delta_k = delta_{k+1} + (dt/m) (dF/dx)^T w + dJ_k/dx
        dJ/dq  +=               (dt/m) (dF/dq)^T w + dJ_k/dq
    """
    force, observe, mass, dt = stepper.force, stepper.observe, stepper.mass, stepper.dt
    delta, mu = by_x, by_u
    by_mass = [torch.zeros_like(mass)] if wanted.mass else []
    by_force = [torch.zeros_like(force.tensors[i]) for i in wanted.force]
    by_observe = [torch.zeros_like(observe.tensors[i]) for i in wanted.observe] if observe else []

    for state in states:
        k, x, u, tables = state.step, state.x, state.u, stepper.tables(state)
        if k < len(stepper.times) - 1:
            w = mu + dt * delta
            push = w * (dt / mass)
            f_x, f_u, *f_q = force.pullback((x, u, stepper.times[k]), tables, push, wanted.force)
            mu, delta = w + f_u, delta + f_x
            _accumulate(by_force, f_q)
            if wanted.mass:
                _accumulate(by_mass, [-(push * stepper.force_at(state) / mass).sum_to_size(mass.shape)])
        if observe and k > 0:
            j_x, j_u, *j_q = observe.pullback((x, u), tables, by_observed[k - 1], wanted.observe)
            mu, delta = mu + j_u, delta + j_x
            _accumulate(by_observe, j_q)

    return [delta, mu, *by_mass, *by_force, *by_observe]


def _accumulate(totals: Sequence[Tensor], terms: Sequence[Tensor]) -> None:
    for total, term in zip(totals, terms, strict=True):
        total.add_(term)
