"""Describes what a function reads besides its arguments, so that one capture can serve many runs.

Each simulation of a design builds new modules, which differ from the last ones only in their tensors' values.
Only this package's own classes are described, since a user's may read anything.
"""

import dataclasses
import sys
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.module import _has_any_global_hook

from somice_torch.codegen.columns import storage_key

_PLAIN = bool, int, float, np.float64, str, type(None), torch.dtype, torch.device
_OURS = "somice_torch."


class Closure(NamedTuple):
    """Given an equal `signature`, a function does the same with its `tensors`, one for each storage."""

    signature: Hashable
    tensors: list[Tensor]


class _Opaque(Exception):
    """An object may behave in a way that its attributes do not show."""


def closure_of(*values: Any) -> Closure | None:
    """Of numbers, tensors, modules and containers of those. None if anything else is among them."""
    if _has_any_global_hook():
        return None
    walk = _Walk()
    try:
        signature = walk(values)
    except _Opaque:
        return None
    files = sorted({base.__module__ for kind in walk.kinds for base in kind.__mro__ if _is_ours(base)})
    definitions = tuple(each for file in files for each in _definitions(sys.modules[file]))
    return Closure((signature, definitions), [tensor for _, tensor in walk.tensors.values()])


class _Walk:
    def __init__(self) -> None:
        self.tensors: dict[int, tuple[int, Tensor]] = {}  # each with its place, by storage
        self.kinds: set[type] = set()
        self._modules: dict[nn.Module, int] = {}

    def __call__(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return kind, value
        if kind in (Tensor, nn.Parameter) and value.layout == torch.strided:
            place = self.tensors.setdefault(storage_key(value), (len(self.tensors), value))[0]
            layout = value.shape, value.stride(), value.storage_offset(), value.untyped_storage().nbytes()
            return place, value.dtype, value.device, layout
        if kind in (dict, OrderedDict):
            return tuple(map(self, value.items()))
        if kind in (list, tuple, set, torch.Size):
            return tuple(map(self, value))
        if not (_is_ours(kind) or kind is nn.ModuleList) or "<locals>" in kind.__qualname__:
            raise _Opaque
        self.kinds.add(kind)
        if isinstance(value, tuple):
            return kind, self(tuple(value))
        if isinstance(value, nn.Module):
            if value in self._modules:
                return self._modules[value]
            self._modules[value] = len(self._modules)
        elif not dataclasses.is_dataclass(value):
            raise _Opaque
        return kind, self(vars(value))


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith(_OURS)


def _definitions(scope: Any) -> Iterator[Hashable]:
    """The numbers, functions and properties of a file and its classes, which may be edited between runs."""
    for each in vars(scope).values():
        if isinstance(each, type):
            yield from _definitions(each) if _is_ours(each) and not isinstance(scope, type) else ()
        elif isinstance(each, int | float) or hasattr(type(each), "__get__"):
            yield each, getattr(each, "__code__", None)
