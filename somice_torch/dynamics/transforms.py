"""What a simulation does under PyTorch's transforms: reverse mode works, once, and the others are refused."""

from collections.abc import Callable
from typing import Any, TypeVar

import torch
from torch import Tensor
from torch.autograd import forward_ad

T = TypeVar("T")

_SECOND = "A simulation has first derivatives only. For a second one, take differences of its gradient."
_FORWARD = (
    "A simulation has no forward mode (jvp, jacfwd, dual tensors). Use backward or torch.func.grad, or take "
    "differences."
)
_VMAP = (
    "A simulation cannot run under vmap, which jacrev and batched gradients use too. Write a loop, or call "
    "torch.autograd.functional.jacobian."
)


class FirstOrder(torch.autograd.Function):
    """A node that refuses each derivative and transform which it does not define."""

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *weights: Tensor) -> Any:
        raise NotImplementedError(_SECOND)

    @staticmethod
    def jvp(ctx: Any, *tangents: Any) -> Any:
        raise NotImplementedError(_FORWARD)

    @staticmethod
    def vmap(info: Any, in_dims: Any, *inputs: Any) -> Any:
        raise NotImplementedError(_VMAP)


def with_values(function: Callable[..., T], *tensors: Tensor) -> T:
    """`function` of the tensors' bare values, which NumPy can read even under `torch.func.grad`.

    No gradient passes, so it is for checks, and for choices that a small change leaves as they are.
    """
    if forward_ad._current_level >= 0:  # a tangent that a force closes over would be dropped unseen
        raise NotImplementedError(_FORWARD)
    results: list[T] = []
    _Bare.apply(lambda *values: results.append(function(*values)), *tensors)
    return results[0]


def refuse_transforms(*tensors: Tensor) -> None:
    """Raises in forward mode and under vmap, before some other line fails with a message of PyTorch's."""
    with_values(lambda *values: None, *tensors)


def refuse_batched(*weights: Tensor) -> None:
    """`is_grads_batched` has a vmap of its own, which asks no node whether it can follow."""
    if any(map(torch._C._functorch.is_legacy_batchedtensor, weights)):
        raise NotImplementedError(_VMAP)


def full_precision(like: Tensor) -> torch.autocast:
    """Switches autocast off, since the backward pass must repeat the very steps of the forward one."""
    return torch.autocast(like.device.type, enabled=False)


class _Bare(FirstOrder):
    @staticmethod
    def forward(function: Callable[..., None], *tensors: Tensor) -> Tensor:
        function(*(tensor.detach() for tensor in tensors))
        return torch.empty(0)
