"""The discrete adjoint of the symplectic Euler: the paper's Theorem 1, in the form of its first remark."""

from collections.abc import Iterable, Mapping, Sequence

import torch
from torch import Tensor

from somice_torch.dynamics.calls import Lent
from somice_torch.dynamics.chaos import Guard
from somice_torch.dynamics.stepping import State, Stepper


def recurse(
    stepper: Stepper, states: Iterable[State], seeds: Sequence[Tensor], q: "Controls", guard: Guard | None
) -> tuple[Tensor, Tensor]:
    """dJ/dx_0 and dJ/du_0 from the states n..0, with dJ/dq added up in `q`.

    The `seeds` are the gradients of J by the last x, by the last u and by the observations.
    With w = mu_{k+1} + dt delta_{k+1}:

        mu_k    = w           + (dt/m) (dF/du)^T w + dJ_k/du
        delta_k = delta_{k+1} + (dt/m) (dF/dx)^T w + dJ_k/dx
        dJ/dq  +=               (dt/m) (dF/dq)^T w + dJ_k/dq
    """
    dt, mass = stepper.dt, stepper.mass
    delta, mu, by_observed = seeds
    if guard:
        guard.feed(delta, mu)
    for state in states:
        k, x, u, tables = state.step, state.x, state.u, stepper.tables(state)
        if k < stepper.steps:
            with stepper.memo.replaying(k):
                remap = _Linear(stepper, "remap", (x, u), tables, q) if stepper.remaps(state) else None
                start = remap.output.unbind() if remap else (x, u)
                force = _Linear(stepper, "force", (*start, stepper.times[k]), tables, q)

            w = torch.add(mu, delta, alpha=dt)
            f_x, f_u = force.transposed(w * (dt / mass))
            mu, delta = _plus(w, f_u), _plus(delta, f_x)
            if q.by_mass is not None:
                q.by_mass -= (dt / mass**2 * w * force.output).sum_to_size(mass.shape)
            if remap:
                delta, mu = _before_remap(remap, delta, mu)
            if guard:
                if guard.keep < 1:
                    mu, delta = guard.keep * mu, guard.keep * delta
                guard.step(delta, last=k == 0)
        if k > 0 and "observer" in stepper.calls:
            j_x, j_u = _Linear(stepper, "observer", (x, u), tables, q).transposed(by_observed[k - 1])
            mu, delta = _plus(mu, j_u), _plus(delta, j_x)
            if guard:
                guard.feed(j_x, j_u)
    return delta, mu


def _plus(total: Tensor, term: Tensor | None) -> Tensor:
    return total if term is None else total + term


def _before_remap(remap: "_Linear", delta: Tensor, mu: Tensor) -> tuple[Tensor, Tensor]:
    weight = torch.empty_like(remap.output)  # in its layout, as a copy into another is ten times as slow
    weight[0], weight[1] = delta, mu
    by_x, by_u = (torch.zeros_like(mu) if part is None else part for part in remap.transposed(weight))
    return by_x, by_u


class Controls:
    """The sums dJ/dq: for the mass if it is wanted, and for the `wanted` tensors of each call."""

    def __init__(self, stepper: Stepper, mass: bool, wanted: Mapping[str, Sequence[int]]) -> None:
        self.wanted = wanted
        self.by_mass = torch.zeros_like(stepper.mass) if mass else None
        self.by_tensor = {
            role: [torch.zeros_like(call.tensors[index]) for index in wanted[role]]
            for role, call in stepper.calls.items()
        }


class _Linear:
    """One call at one state: its output, and its Jacobians to be applied backwards."""

    def __init__(
        self, stepper: Stepper, role: str, inputs: Sequence[Tensor], tables: Lent, q: Controls
    ) -> None:
        self.output, self._pullback = stepper.calls[role].linearize(inputs, tables, q.wanted[role])
        self._totals = q.by_tensor[role]

    def transposed(self, weight: Tensor) -> tuple[Tensor | None, Tensor | None]:
        """The products for x and u, or None for a zero. Those for the controls go into their sums."""
        by_x, by_u, *by_q = self._pullback(weight)
        for total, term in zip(self._totals, by_q, strict=True):
            if term is not None:
                total.add_(term)
        return by_x, by_u
