"""A module as a pure function of its tensors: its value, and its transposed Jacobian times a vector."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from somice_torch.codegen.closure import Closure, closure_of
from somice_torch.dynamics.anchored import Anchored, Tables
from somice_torch.errors import InputError

Lent = Mapping[Anchored, Tables]
Pullback = Callable[[Tensor], Sequence[Tensor | None]]
Slot = tuple[dict[str, Any], str]
STATEFUL = (
    "The {} changes its own tensors when it is called, so its steps could not be repeated. Keep state in "
    "further columns of x, fill caches beforehand, and switch batch norms off with .eval()."
)


def slots(module: nn.Module) -> list[Slot]:
    """Each place where the module keeps a tensor: parameters, buffers and plain attributes."""
    return [
        (store, name)
        for part in module.modules()
        for store in (part._parameters, part._buffers, vars(part))
        for name, value in store.items()
        if isinstance(value, Tensor)
    ]


def arguments(role: str, x: Tensor, u: Tensor, t: Tensor) -> tuple[Tensor, ...]:
    """Only the force is told the time."""
    return (x, u, t) if role == "force" else (x, u)


@contextmanager
def _filled(places: Sequence[Slot], values: Sequence[Any]) -> Iterator[None]:
    before = [store[name] for store, name in places]
    try:
        for (store, name), value in zip(places, values, strict=True):
            store[name] = value
        yield
    finally:
        for (store, name), value in zip(places, before, strict=True):
            store[name] = value


class Call:
    """Calls `module(x, u, ...)` with `tensors` in place of its own."""

    def __init__(self, module: nn.Module, tensors: Sequence[Tensor], role: str) -> None:
        self.anchored = [part for part in module.modules() if isinstance(part, Anchored)]
        self.tensors = [tensor.detach() for tensor in tensors]
        self.pure = getattr(module, "pure", True)  # if not, it has side effects, and must really be called
        self._module, self._role = module, role
        self._slots = slots(module) + [(vars(part), "_lent") for part in self.anchored]

    def __call__(
        self, inputs: Sequence[Tensor], lent: Lent, tensors: Sequence[Tensor] | None = None
    ) -> Tensor:
        """The module's output for `inputs`, which are x, u and perhaps t."""
        if tensors is None:
            # Fresh views, as a force may set requires_grad on its inputs to take a derivative of its own.
            inputs, tensors = [tensor.detach() for tensor in inputs], self.tensors
        values = [*tensors, *map(lent.get, self.anchored)]
        with _filled(self._slots, values):
            output = self._module(*inputs)
            if any(
                store[name] is not value for (store, name), value in zip(self._slots, values, strict=True)
            ):
                raise InputError(STATEFUL.format(self._role))
        if not isinstance(output, Tensor):
            raise InputError(f"The {self._role} must return one tensor, not a {type(output).__name__}.")
        return output

    @contextmanager
    def filled(self) -> Iterator[nn.Module]:
        """The module, while it holds the `tensors`."""
        with _filled(self._slots[: len(self.tensors)], self.tensors):
            yield self._module

    def linearize(
        self, inputs: Sequence[Tensor], lent: Lent, wanted: Sequence[int]
    ) -> tuple[Tensor, Pullback]:
        """The output, and a function from a weight to the gradients of `sum(weight * output)` by x, by u
        and by each of the `wanted` tensors. One on which the output does not depend has None."""
        x, u = (tensor.detach().requires_grad_() for tensor in inputs[:2])
        tensors = list(self.tensors)
        for index in wanted:
            tensors[index] = tensors[index].detach().requires_grad_()
        targets = [x, u, *(tensors[index] for index in wanted)]
        with torch.enable_grad():
            output = self((x, u, *inputs[2:]), lent, tensors)

        def pullback(weight: Tensor) -> Sequence[Tensor | None]:
            if not output.requires_grad:
                return [None] * len(targets)
            return torch.autograd.grad(output, targets, weight, allow_unused=True)

        return output.detach(), pullback


def closure(calls: Sequence[Call], *others: Any) -> Closure | None:
    """Of a function that makes these `calls`, and reads these `others`."""
    with ExitStack() as stack:
        return closure_of([stack.enter_context(call.filled()) for call in calls], others)
