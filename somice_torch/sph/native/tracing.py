"""Runs a function of scalar tensors once, and writes down its arithmetic as C++ statements."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.utils._python_dispatch import TorchDispatchMode

from somice_torch.errors import InputError

_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "rsub": "{1} - {0}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "reciprocal": "1 / {0}",
    "abs": "std::abs({0})",
    "sgn": "real({0} > 0) - real({0} < 0)",
    "sqrt": "std::sqrt({0})",
    "rsqrt": "1 / std::sqrt({0})",
    "exp": "exponential({0})",
    "log": "std::log({0})",
    "sin": "std::sin({0})",
    "cos": "std::cos({0})",
    "pow": "std::pow({0}, {1})",
    "maximum": "{0} < {1} ? {1} : {0}",
    "minimum": "{0} > {1} ? {1} : {0}",
    "clamp_min": "{0} < {1} ? {1} : {0}",
    "clamp_max": "{0} > {1} ? {1} : {0}",
    "where": "{0} ? {1} : {2}",
    "masked_fill": "{1} ? {2} : {0}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "eq": "{0} == {1}",
    "logical_and": "{0} & {1}",
    "bitwise_and": "{0} & {1}",
}
_COPIES = {"clone", "sum"}  # of one number
_FACTORIES = {"new_zeros", "new_ones", "new_empty", "new_full", "zeros_like", "ones_like", "full_like"}


def trace(function: Callable[..., Sequence[Tensor]], names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The statements that compute `function` from variables with these names, and its results' names."""
    inputs = [torch.ones((), dtype=torch.float64) for _ in names]
    recorder = _Recorder()
    for tensor, name in zip(inputs, names, strict=True):
        recorder.bind(tensor, name)
    with recorder:
        outputs = function(*inputs)
    statements = [f"const auto {name} = {formula};" for formula, name in recorder.variables.items()]
    return statements, [recorder.name(output) for output in outputs]


class _Recorder(TorchDispatchMode):
    """Each tensor holds one number, so its address says which it is, through any view of it."""

    def __init__(self) -> None:
        super().__init__()
        self.variables: dict[str, str] = {}  # by formula, so that none is computed twice
        self._bound: dict[int, tuple[str, Tensor]] = {}  # the tensor is kept so that its address stays taken

    def bind(self, tensor: Tensor, name: str) -> None:
        self._bound[tensor.data_ptr()] = name, tensor

    def name(self, value: Any) -> str:
        if self._varies(value):
            return self._bound[value.data_ptr()][0]
        number = float(value)
        return f"real({number!r})" if math.isfinite(number) else f"real({math.copysign(1, number)} / 0.0)"

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = op.overloadpacket.__name__.removesuffix("_")
        if op.is_view or name in _FACTORIES or not any(map(self._varies, args)):
            return op(*args, **(kwargs or {}))
        variable = self._variable(name, args, kwargs or {})
        result = op(*args, **(kwargs or {}))
        self.bind(result, variable)
        return result

    def _varies(self, value: Any) -> bool:
        if isinstance(value, list | tuple):
            return any(map(self._varies, value))
        return isinstance(value, Tensor) and value.data_ptr() in self._bound

    def _variable(self, op: str, args: Sequence[Any], kwargs: dict[str, Any]) -> str:
        if op in _COPIES:
            return self.name(args[0])
        if op == "clamp":
            value = self.name(args[0])
            for side, limit in zip(("clamp_min", "clamp_max"), args[1:], strict=False):
                value = value if limit is None else self._apply(side, value, self.name(limit))
            return value
        if op == "pow" and not self._varies(args[1]) and float(args[1]).is_integer():
            return self._power(self.name(args[0]), int(args[1]))
        if op not in _FORMULAS or kwargs or len(set(re.findall(r"{\d}", _FORMULAS[op]))) != len(args):
            raise InputError(
                f"A law uses {op!r} in a way that cannot be compiled. Write it with plain "
                f"{', '.join(_FORMULAS)} or clamp, or use the eager backend."
            )
        return self._apply(op, *map(self.name, args))

    def _power(self, base: str, exponent: int) -> str:
        if exponent < 0:
            return self._apply("reciprocal", self._power(base, -exponent))
        if exponent < 2:
            return base if exponent else self.name(1)
        return self._apply(
            "mul", self._power(base, exponent // 2), self._power(base, exponent - exponent // 2)
        )

    def _apply(self, op: str, *operands: str) -> str:
        return self.variables.setdefault(_FORMULAS[op].format(*operands), f"v{len(self.variables)}")
