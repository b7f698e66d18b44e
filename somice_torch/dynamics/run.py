"""One call of `integrate`: the forward sweep, and the checkpoints that it leaves for the backward one."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import torch
from torch import Tensor, nn

from somice_torch import progress
from somice_torch.codegen import choose
from somice_torch.dynamics.adjoint import Recursion
from somice_torch.dynamics.calls import Call, arguments, slots
from somice_torch.dynamics.chaos import Clip, Diverged, Fading, Guard
from somice_torch.dynamics.checkpoints import Checkpoints
from somice_torch.dynamics.probing import check_unchanged
from somice_torch.dynamics.schedule import Schedule
from somice_torch.dynamics.stepping import Instant, Stepper
from somice_torch.errors import GradientWarning, SimulationError


class Run:
    def __init__(self, modules: Mapping[str, nn.Module], schedule: Schedule, needs_grad: bool) -> None:
        self._modules, self._plan = modules, schedule
        self._memory = schedule.memory if needs_grad else 0
        self._report = progress.listener()

    def forward(self, x0: Tensor, u0: Tensor, mass: Tensor, *tensors: Tensor) -> tuple[Tensor, ...]:
        """The last x and u, the observations and the sum. `tensors` are those of each module in turn."""
        plan, pending, x0 = self._plan, iter(tensors), x0.detach()
        calls = {
            role: Call(part, list(islice(pending, len(slots(part)))), role)
            for role, part in self._modules.items()
        }
        times = plan.t0 + plan.dt * torch.arange(plan.steps + 1, dtype=torch.float64)
        backend = choose(plan.backend, x0.device)
        stepper = Stepper(calls, mass.detach(), times.to(x0), plan, backend)
        self._stepper = stepper
        first = last = Instant(0, x0, u0.detach(), x0)

        size = stepper.size(first)
        self._checkpoints = Checkpoints(first, plan.steps, int(min(plan.steps + 1, self._memory / size)))
        stepper.spare = self._memory - (plan.steps + 1) * size
        observed, summed = x0.new_empty(0), x0.new_empty(0)
        if "summand" in calls:
            summed = torch.zeros_like(calls["summand"]((first.x, first.u), stepper.lend(first)))
        stepper.add(summed, first)
        for last in stepper.run(first, plan.max_speed, plan.labels):
            self._checkpoints.offer(last.step, last)
            if "observer" in calls:
                value = stepper.observe(last)
                if last.step == 1:
                    observed = value.new_empty(plan.steps, *value.shape)
                observed[last.step - 1] = value
            stepper.add(summed, last)
            self._report("forward", last.step, plan.steps)
        stepper.release()
        self._last = last
        self._witness = self._outputs() if self._memory else {}
        return last.x.clone(), last.u.clone(), observed, summed  # the caller may write to them

    def backward(self, needs: Sequence[bool], *seeds: Tensor) -> list[Tensor]:
        """The gradient by each input of `forward` for which `needs` is true."""
        for role, output in self._outputs().items():
            check_unchanged(self._witness[role], output, role)
        pending = iter(needs[3:])
        wanted = {
            role: [index for index in range(len(call.tensors)) if next(pending)]
            for role, call in self._stepper.calls.items()
        }
        recursion = Recursion(self._stepper, needs[2], wanted, self._last.x)
        gradients = [each.clone() for each in self._recurse(recursion, seeds)]  # some share an array
        self._stepper.release()
        return [gradient for gradient, need in zip(gradients[:2], needs, strict=False) if need] + gradients[
            2:
        ]

    def _recurse(self, recursion: Recursion, seeds: Sequence[Tensor]) -> list[Tensor]:
        labels = self._plan.labels
        fadings = [Fading()] * len(labels)
        while max(rates := [each.rate for each in fadings]) < 1:
            guard = Guard(fadings, seeds[0]) if self._plan.guarded else None
            clip = Clip(self._plan.clipped, seeds[0]) if self._plan.clipped else None
            try:
                gradients = recursion(self._backwards(), seeds, guard, clip)
            except Diverged as growth:
                fadings = growth.fadings
                continue
            for label, fading in zip(labels, rates, strict=True):
                if fading > 0:
                    window = float(f"{self._stepper.dt / fading:.1g}")
                    warnings.warn(
                        f"{label}The flow is chaotic, so its exact gradient is noise. An estimate is used, "
                        f"which follows each change for about {window:g} s. Calmer waves or more friction "
                        "avoid this.",
                        GradientWarning,
                        stacklevel=1,
                    )
            return gradients
        raise SimulationError(
            f"{labels[rates.index(max(rates))]}The gradient grows without bound within a few steps. "
            "Use a shorter time step."
        )

    def _outputs(self) -> dict[str, Tensor]:
        """What each module makes of the last state."""
        stepper, state = self._stepper, self._last
        return {
            role: call(arguments(role, state.x, state.u, stepper.times[-2]), stepper.lend(state)).to(state.x)
            for role, call in stepper.calls.items()
        }

    def _backwards(self) -> Iterator[Instant]:
        for state in self._checkpoints.backwards(self._stepper.advance):
            yield state
            self._report("backward", self._plan.steps - state.step, self._plan.steps)
