"""Turns a pure function of tensors into native code, once for each structure and set of sizes.

The function is traced with `make_fx` and the flat graph is handed to Inductor. Tracing runs through
`autograd.Function`s and `torch.func` transforms, so a force and its adjoint each become one graph.
"""

import dataclasses
import os
import shutil
import sysconfig
from collections.abc import Callable, Hashable, Sequence
from importlib.util import find_spec
from typing import Any

import torch
from torch import Tensor, nn

from somice_torch.errors import InputError

Pure = Callable[..., Sequence[Tensor]]

_OPTIONS = {
    # The search makes every index, so a bounds check in the pair loop only costs time.
    "assert_indirect_indexing": False,
    # Left to itself Inductor stores shared subexpressions, each an array with an entry for every pair.
    # Recomputing them inside the loop over neighbours is far cheaper than that traffic.
    "realize_reads_threshold": 10**6,
    "realize_opcount_threshold": 10**6,
    "realize_acc_reads_threshold": 10**6,
}
_MODULE_INTERNALS = frozenset(vars(nn.Module())) - {"training"}
_compiled: dict[Hashable, Pure] = {}


def why_not_compiled(device: str | torch.device) -> str | None:
    """What this machine lacks to compile for `device`, or None if it lacks nothing."""
    names = [os.environ["CXX"]] if "CXX" in os.environ else ["g++", "clang++", "cl"]
    if not any(shutil.which(name) for name in names):
        return f"no C++ compiler was found (looked for {', '.join(names)}); install one, or set CXX"
    if not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")):
        return "Python's C headers are missing; install them (python3-dev on Debian)"
    if torch.device(device).type == "cuda" and find_spec("triton") is None:
        return "Triton is missing; install the triton package"
    return None


def structure(value: Any) -> Hashable:
    """All that tracing freezes into the code: classes, and the attributes that are not tensors."""
    if isinstance(value, Tensor):
        return Tensor
    if isinstance(value, nn.Module):
        own = {name: item for name, item in vars(value).items() if name not in _MODULE_INTERNALS}
        return type(value), structure([own, value._parameters, value._buffers, value._modules])
    if isinstance(value, dict):
        return structure(list(value.items()))
    if isinstance(value, list | tuple):
        return tuple(structure(item) for item in value)
    if dataclasses.is_dataclass(value):
        return type(value), structure(vars(value))
    if value is None or isinstance(value, int | float | str | torch.dtype | torch.device):
        return type(value), value
    return object()  # it could hide anything, so it matches nothing and is traced afresh


def trace(function: Pure, tensors: Sequence[Tensor]) -> torch.fx.GraphModule:
    """The function as one graph of ATen calls. Nothing is computed."""
    from torch._subclasses.fake_tensor import DataDependentOutputException, DynamicOutputShapeException
    from torch.fx.experimental.proxy_tensor import make_fx
    from torch.fx.experimental.symbolic_shapes import GuardOnDataDependentSymNode

    try:
        return make_fx(function, tracing_mode="fake")(*(tensor.detach() for tensor in tensors))
    except (DataDependentOutputException, DynamicOutputShapeException, GuardOnDataDependentSymNode) as error:
        raise InputError(
            "The force or the observer branches on a tensor's values, so it cannot be compiled. "
            "Use torch.where, or pass compiled=False."
        ) from error


def compiled(key: Hashable, function: Pure, tensors: Sequence[Tensor], announce: Callable[[], None]) -> Pure:
    """Native code for contiguous tensors of these sizes. Functions with equal keys must be equal."""
    key = (key, torch.get_num_threads(), *((t.shape, t.dtype, t.device) for t in tensors))
    if key not in _compiled:
        announce()
        _compiled[key] = _compile(function, tensors)
    return _compiled[key]


@torch.no_grad()
def _compile(function: Pure, tensors: Sequence[Tensor]) -> Pure:
    import torch._inductor

    graph = trace(function, tensors)
    graph.graph.eliminate_dead_code()
    graph.recompile()
    return torch._inductor.compile(graph, [tensor.detach() for tensor in tensors], options=_OPTIONS)
