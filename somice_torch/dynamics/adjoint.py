"""The discrete adjoint of the symplectic Euler: the paper's Theorem 1, in the form of its first remark."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import torch
from torch import Tensor

from somice_torch.codegen import pairs
from somice_torch.dynamics.chaos import Clip, Guard, clipped, size_of
from somice_torch.dynamics.stepping import Instant, Stepper, grouped, joined
from somice_torch.dynamics.totals import Totals


class Recursion:
    """With w = mu_{k+1} + dt delta_{k+1}, and the controls q:

        mu_k    = w           + (dt/m) (dF/du)^T w + dJ_k/du
        delta_k = delta_{k+1} + (dt/m) (dF/dx)^T w + dJ_k/dx
        dJ/dq  +=               (dt/m) (dF/dq)^T w + dJ_k/dq

    The controls are the `mass`, if it is wanted, and the `wanted` tensors of each call. `x` is
    any state's.
    """

    def __init__(self, stepper: Stepper, mass: bool, wanted: Mapping[str, Sequence[int]], x: Tensor) -> None:
        self._stepper, self._wanted = stepper, wanted
        controls = {"mass": [stepper.mass] * mass} | {
            role: [call.tensors[index] for index in wanted[role]] for role, call in stepper.calls.items()
        }
        self._totals = {role: Totals(each, x) for role, each in controls.items()}
        self._through_step = stepper.fuse(self._step, ["force", "remesh"], mass, wanted)
        self._through_observer = stepper.fuse(self._observer, ["observer", "summand"], wanted)

    def __call__(
        self,
        states: Iterable[Instant],
        seeds: Sequence[Tensor],
        guard: Guard | None,
        clip: Clip | None = None,
    ) -> list[Tensor]:
        """dJ/dx_0, dJ/du_0 and each dJ/dq, from the states n..0.

        The `seeds` are the gradients of J by the last x, by the last u, by the observations and by the sum.
        """
        stepper, (delta, mu, by_observed, by_sum) = self._stepper, seeds
        totals = {role: each.zeros() for role, each in self._totals.items()}
        if guard:
            guard.feed(size_of(delta, mu, stepper.dt, guard.runs))
        for state in states:
            k, x, u = state.step, state.x, state.u
            stepper.lend(state)
            if k < stepper.steps:
                roles = ("mass", "force", "remesh") if stepper.remeshes(state) else ("mass", "force")
                bounds = clip.bounds(delta, mu) if clip else []
                given = *(total for role in roles for total in totals[role]), *stepper.sums(state)
                delta, mu, *sums = self._through_step(
                    x, u, stepper.times[k], delta, mu, roles, len(bounds), *bounds, *given
                )
                totals |= self._by_role(sums, roles)
                if guard:
                    if guard.fades:
                        mu, delta = guard.keep * mu, guard.keep * delta
                    guard.step(delta, last=k == 0)
            feeds = {"observer": by_observed[k - 1]} if k > 0 and "observer" in stepper.calls else {}
            if stepper.weights[k]:
                feeds["summand"] = stepper.weights[k] * by_sum
            for role, seed in feeds.items():
                delta, mu, fed, *totals[role] = self._through_observer(
                    x, u, delta, mu, seed, role, guard.runs if guard else 0, *totals[role]
                )
                if guard:
                    guard.feed(fed)
        return [
            delta,
            mu,
            *(total for role, each in totals.items() for total in self._totals[role].apart(each)),
        ]

    def _step(
        self,
        x: Tensor,
        u: Tensor,
        t: Tensor,
        delta: Tensor,
        mu: Tensor,
        roles: tuple[str, ...],
        bounds: int,
        *given: Any,
    ) -> tuple[Tensor, ...]:
        """delta, mu and the totals before a step. `given` holds so many `bounds` of a `Clip`, then the totals
        after the step, and then its pair sums."""
        if bounds:
            (delta, mu), given = clipped([delta, mu], *given[:bounds]), given[bounds:]
        stepper, d = self._stepper, u.shape[1]
        dt, mass, count = stepper.dt, stepper.mass, sum(len(self._totals[role]) for role in roles)
        before, after = ("remesh" in roles and stepper.remesh_last == last for last in (False, True))
        with pairs.replaying(grouped(given[count:])):
            if before:
                state, through_remesh = self._linearized("remesh", x, u)
                x, u = state.split([x.shape[1], d], 1)
            force, through_force = self._linearized("force", x, u, t)
            if after:
                _, through_remesh = self._linearized("remesh", *stepper.moved(x, u, force))

        by_remesh: Sequence[Tensor] = ()
        if after:
            delta, mu, *by_remesh = _pulled_back(through_remesh, delta, mu)
        w = mu + dt * delta[:, :d]
        f_x, f_u, *by_q = through_force(dt * joined(w / mass, delta[:, d:]))
        mu, delta = _plus(w, f_u), _plus(delta, f_x)
        by_mass = [
            (-dt / q**2 * w * force[:, :d]).sum_to_size(q.shape) for q in self._totals["mass"].controls
        ]
        if before:
            delta, mu, *by_remesh = _pulled_back(through_remesh, delta, mu)
        terms, totals = {"mass": by_mass, "force": by_q, "remesh": by_remesh}, self._by_role(given, roles)
        return (
            delta,
            mu,
            *(total for role in roles for total in self._totals[role].plus(totals[role], terms[role])),
        )

    def _observer(
        self,
        x: Tensor,
        u: Tensor,
        delta: Tensor,
        mu: Tensor,
        seed: Tensor,
        role: str,
        guarded: int,
        *totals: Tensor,
    ) -> tuple[Any, ...]:
        """delta, mu and the totals with this state's share of J, and its size in each of the `guarded`
        runs."""
        j_x, j_u, *by_q = self._linearized(role, x, u)[1](seed)
        fed = size_of(j_x, j_u, self._stepper.dt, guarded) if guarded else None
        return _plus(delta, j_x), _plus(mu, j_u), fed, *self._totals[role].plus(totals, by_q)

    def _linearized(self, role: str, *inputs: Tensor) -> tuple[Tensor, Any]:
        return self._stepper.calls[role].linearize(inputs, self._stepper.tables, self._wanted[role])

    def _by_role(self, totals: Sequence[Tensor], roles: Sequence[str]) -> dict[str, list[Tensor]]:
        pending = iter(totals)
        return {role: list(islice(pending, len(self._totals[role]))) for role in roles}


def _pulled_back(through_remesh: Any, delta: Tensor, mu: Tensor) -> tuple[Tensor, ...]:
    by_x, by_u, *by_q = through_remesh(joined(delta, mu))
    return _plus(torch.zeros_like(delta), by_x), _plus(torch.zeros_like(mu), by_u), *by_q


def _plus(total: Tensor, term: Tensor | None) -> Tensor:
    return total if term is None else total + term
