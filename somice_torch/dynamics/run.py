"""One call of `integrate`: the forward sweep, and the checkpoints that it leaves for the backward one."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from somice_torch.dynamics import adjoint, reporting
from somice_torch.dynamics.calls import Call, slots
from somice_torch.dynamics.checkpoints import Checkpoints
from somice_torch.dynamics.probing import check_differentiable
from somice_torch.dynamics.stepping import State, Stepper


@dataclass(frozen=True)
class Plan:
    """The arguments of `integrate` that are not tensors."""

    force: nn.Module
    observe: nn.Module | None
    dt: float
    steps: int
    t0: float
    max_speed: float
    memory: float
    compiled: bool
    grad_enabled: bool
    needs_grad: bool


class Run:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._report = reporting.listener()

    def forward(self, x0: Tensor, u0: Tensor, mass: Tensor, *tensors: Tensor) -> tuple[Tensor, ...]:
        """The last x and u, and the observations. `tensors` are the force's and then the observer's."""
        plan = self._plan
        self._stepper = stepper = self._make_stepper(mass.detach(), tensors)
        x0 = x0.detach()
        state = State(0, x0, u0.detach(), x0)
        if plan.grad_enabled and not plan.compiled:  # tracing refuses a stray tensor by itself
            tables = stepper.tables(state)
            check_differentiable(stepper.force, (state.x, state.u, stepper.times[0]), tables, "force")
            if stepper.observe:
                check_differentiable(stepper.observe, (state.x, state.u), tables, "observer")

        # A checkpoint is x and u, and at worst an anchor of its own.
        room = int(min(plan.steps + 1, plan.memory / (3 * x0.nbytes))) if plan.needs_grad else 1
        self._checkpoints = Checkpoints(state, plan.steps, room)
        observed = x0.new_empty(0)
        for state in stepper.run(state, plan.max_speed):  # noqa: B020
            self._checkpoints.offer(state.step, state)
            if stepper.observe:
                value = stepper.observe((state.x, state.u), stepper.tables(state))
                if state.step == 1:
                    observed = value.new_empty(plan.steps, *value.shape)
                observed[state.step - 1] = value
            self._report("forward", state.step, plan.steps)
        return state.x.clone(), state.u.clone(), observed  # the caller may write to them

    def backward(self, needs: Sequence[bool], by_x: Tensor, by_u: Tensor, by_seen: Tensor) -> list[Tensor]:
        """The gradient by each input of `forward` for which `needs` is true."""
        end = 3 + len(self._stepper.force.tensors)
        of_force, of_observe = ([i for i, need in enumerate(n) if need] for n in (needs[3:end], needs[end:]))
        wanted = adjoint.Wanted(needs[2], of_force, of_observe)
        x0, u0, *rest = adjoint.recurse(self._stepper, self._backwards(), by_x, by_u, by_seen, wanted)
        return [x0] * needs[0] + [u0] * needs[1] + rest

    def _backwards(self) -> Iterator[State]:
        for state in self._checkpoints.backwards(self._stepper.advance):
            yield state
            self._report("backward", self._plan.steps - state.step, self._plan.steps)

    def _make_stepper(self, mass: Tensor, tensors: Sequence[Tensor]) -> Stepper:
        plan, report = self._plan, self._report

        def call(module: nn.Module, own: Sequence[Tensor]) -> Call:
            return Call(module, own, plan.compiled, lambda: report("compile", 0, 1))

        split = len(slots(plan.force))
        observe = None if plan.observe is None else call(plan.observe, tensors[split:])
        times = plan.t0 + plan.dt * torch.arange(plan.steps + 1, dtype=torch.float64)
        return Stepper(call(plan.force, tensors[:split]), observe, mass, plan.dt, times.to(mass))
