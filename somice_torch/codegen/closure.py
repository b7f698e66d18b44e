"""Describes what a function reads besides its arguments, so that one capture can serve many runs.

Each simulation of a design builds new modules, which differ from the last ones only in their tensors' values.
Only this package's own classes are described, since a user's may read anything.
"""

import dataclasses
import sys
from collections.abc import Hashable
from types import FunctionType
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from somice_torch.codegen.columns import storage_key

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

    def described(value: Any) -> Any:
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
        return kind, _definitions(kind), described(vars(value))

    try:
        return Closure(described(values), [tensor for _, tensor in tensors.values()])
    except _Opaque:
        return None


def _definitions(kind: type) -> Hashable:
    """The numbers and functions in a class, its bases and their files, which a user may edit between runs."""
    own = [base for base in kind.__mro__ if base.__module__.startswith(_TRUSTED[0])]
    found = (
        each
        for base in own
        for scope in (base, sys.modules[base.__module__])
        for each in vars(scope).values()
    )
    return tuple(
        getattr(each, "__code__", each) for each in found if type(each) in (int, float, FunctionType)
    )
