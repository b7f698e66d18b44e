"""Trial calls of a force or an observer, to refuse what would give a wrong gradient in silence."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn

from somice_torch.dynamics.calls import STATEFUL, Call, slots
from somice_torch.errors import InputError


def check_differentiable(module: nn.Module, inputs: Sequence[Tensor], role: str) -> None:
    """The backward pass calls the module again, and differentiates by its own tensors alone."""
    places = slots(module)
    call = Call(module, [store[name].detach().clone() for store, name in places], role)
    versions = [tensor._version for tensor in call.tensors]

    def output() -> Tensor:
        with torch.enable_grad():
            return call(inputs, {})

    before = _random_state(inputs[0].device)
    first = output()
    if len(slots(module)) != len(places) or versions != [tensor._version for tensor in call.tensors]:
        raise InputError(STATEFUL.format(role))
    if not torch.equal(before, _random_state(inputs[0].device)):
        raise InputError(
            f"The {role} draws random numbers, so the backward pass could not repeat its steps. "
            "Switch dropout off with .eval(), or draw the noise beforehand and keep it in a buffer."
        )
    # A leaf that two calls share lives outside the module. One that they don't was made during the call.
    if first.requires_grad and _leaves(first).keys() & _leaves(output()).keys():
        raise InputError(
            f"The {role} uses a tensor that needs a gradient but is not its own, so that gradient would be "
            "lost. Make it an nn.Module, with that tensor as a parameter, a buffer or an attribute."
        )


def check_unchanged(then: Tensor, now: Tensor, role: str) -> None:
    """Compares a call's output in the forward pass with that for the same state in the backward pass."""
    # Not bit for bit: a GPU may add in another order.
    if (then - now).double().norm() > 1e3 * torch.finfo(now.dtype).eps * then.double().norm():
        raise InputError(
            f"The {role} has changed since the forward pass, so the backward pass cannot repeat its steps. "
            "Call backward first, or give each run a module of its own."
        )


def _random_state(device: torch.device) -> Tensor:
    return torch.cuda.get_rng_state(device) if device.type == "cuda" else torch.get_rng_state()


def _leaves(output: Tensor) -> dict[int, Tensor]:
    if output.grad_fn is None:
        return {id(output): output}
    seen: set[object] = set()
    found, pending = {}, [output.grad_fn]
    while pending:
        node = pending.pop()
        if hasattr(node, "variable"):
            found[id(node.variable)] = node.variable
        parents = {parent for parent, _ in node.next_functions if parent is not None} - seen
        seen |= parents
        pending += parents
    return found
