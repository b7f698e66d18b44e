"""A module as a pure function of its tensors: its value, and its transposed Jacobian times a vector."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import torch
from torch import Tensor, nn

from somice_torch.dynamics import compiling
from somice_torch.dynamics.anchored import Anchored, Tables

Lent = Mapping[Anchored, Tables]
Slot = tuple[dict[str, Any], str]


def slots(module: nn.Module) -> list[Slot]:
    """Each place where the module keeps a tensor: parameters, buffers and plain attributes."""
    return [
        (store, name)
        for part in module.modules()
        for store in (part._parameters, part._buffers, vars(part))
        for name, value in store.items()
        if isinstance(value, Tensor)
    ]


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
    """Calls `module(x, u, ...)` with `tensors` in place of its own, and keeps no graph."""

    def __init__(
        self, module: nn.Module, tensors: Sequence[Tensor], compiled: bool, announce: Callable[[], None]
    ) -> None:
        self.anchored = [part for part in module.modules() if isinstance(part, Anchored)]
        self.tensors = [tensor.detach() for tensor in tensors]
        self._module = module
        self._slots = slots(module) + [(vars(part), "_lent") for part in self.anchored]
        self._structure = compiling.structure(module) if compiled else None
        self._announce = announce

    def __call__(self, inputs: Sequence[Tensor], lent: Lent) -> Tensor:
        """The module's output for `inputs`, which are x, u and perhaps t."""

        def value(*flat: Tensor) -> list[Tensor]:
            return [self._apply(flat, len(inputs), lent)]

        return self._run("value", value, self._flatten(inputs, lent))[0]

    def pullback(
        self, inputs: Sequence[Tensor], lent: Lent, weight: Tensor, wanted: Sequence[int]
    ) -> Sequence[Tensor]:
        """The gradients of `sum(weight * output)` by x, by u and by each of the `wanted` tensors."""
        varied = (0, 1, *(len(inputs) + index for index in wanted))

        def gradients(weight: Tensor, *flat: Tensor) -> Sequence[Tensor]:
            with torch.enable_grad():
                leaves = [t.detach().requires_grad_() if i in varied else t for i, t in enumerate(flat)]
                output = self._apply(leaves, len(inputs), lent)
                targets = [leaves[i] for i in varied]
                if not output.requires_grad:
                    return [torch.zeros_like(target) for target in targets]
                return torch.autograd.grad(output, targets, weight, materialize_grads=True)

        return self._run(varied, gradients, [weight, *self._flatten(inputs, lent)])

    def eagerly(self, inputs: Sequence[Tensor], lent: Lent) -> Tensor:
        """The output with whatever graph the module builds."""
        return self._apply(self._flatten(inputs, lent), len(inputs), lent)

    def _flatten(self, inputs: Sequence[Tensor], lent: Lent) -> list[Tensor]:
        return [*inputs, *self.tensors, *(table for part in self.anchored for table in lent[part].values())]

    def _apply(self, flat: Sequence[Tensor], inputs: int, lent: Lent) -> Tensor:
        end = inputs + len(self.tensors)
        rest = iter(flat[end:])
        tables = [{name: next(rest) for name in lent[part]} for part in self.anchored]
        with _filled(self._slots, [*flat[inputs:end], *tables]):
            return self._module(*flat[:inputs])

    def _run(self, name: Hashable, function: compiling.Pure, flat: Sequence[Tensor]) -> Sequence[Tensor]:
        # Fresh views, as a force may set requires_grad on its inputs to take a derivative of its own.
        flat = [tensor.detach() for tensor in flat]
        if self._structure is not None:
            flat = [tensor.contiguous() for tensor in flat]
            function = compiling.compiled((self._structure, name), function, flat, self._announce)
        return [tensor.detach() for tensor in function(*flat)]
