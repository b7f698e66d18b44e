"""Describes what a function reads besides its arguments, so that one capture can serve many runs.

Each simulation of a design builds new modules, which differ from the last ones only in their tensors' values.
Only this package's own classes are described, since a user's may read anything.
"""

import dataclasses
import sys
from collections.abc import Hashable
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from somice_torch.codegen.capture import storage_key

_PLAIN = bool, int, float, str, type(None), torch.dtype, torch.device
_TRUSTED = "somice_torch.", "torch.nn.modules."


class Closure(NamedTuple):
    """Given an equal `signature`, a function does the same with its `tensors`, one for each storage."""

    signature: Hashable
    tensors: list[Tensor]


class _Opaque(Exception):
    """An object may behave in a way that its attributes do not show."""


def closure_of(*values: Any) -> Closure | None:
    """Of numbers, tensors, modules and containers of those. None if anything else is among them."""
    tensors: dict[int, tuple[int, Tensor]] = {}
    modules: dict[nn.Module, int] = {}

    def described(value: Any) -> Hashable:
        kind = type(value)
        if isinstance(value, _PLAIN):
            return kind, value
        if kind in (Tensor, nn.Parameter) and value.layout == torch.strided:
            place = tensors.setdefault(storage_key(value), (len(tensors), value))[0]
            layout = value.shape, value.stride(), value.storage_offset(), value.untyped_storage().nbytes()
            return place, value.dtype, value.device, layout
        if isinstance(value, dict):
            return tuple(map(described, value.items()))
        if isinstance(value, list | tuple | set):
            return tuple(map(described, value))
        if not kind.__module__.startswith(_TRUSTED) or "<locals>" in kind.__qualname__:
            raise _Opaque
        if isinstance(value, nn.Module):
            if value in modules:
                return modules[value]
            modules[value] = len(modules)
        elif not dataclasses.is_dataclass(value):
            raise _Opaque
        # With the constants beside the class, which someone who calibrates them may change between runs.
        constants = tuple(each for each in vars(sys.modules[kind.__module__]).values() if type(each) is float)
        return kind, constants, described(vars(value))

    try:
        return Closure(described(values), [tensor for _, tensor in tensors.values()])
    except _Opaque:
        return None
