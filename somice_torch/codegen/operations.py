"""PyTorch's elementwise operations, in terms of a graph's."""

import re
from collections.abc import Callable, Sequence
from typing import Any

from torch import Tensor

from somice_torch.codegen.graph import FORMULAS, LOOK_UPS, ROOTS, Graph, Value

_ONE = Value(1.0)


def _minus(graph: Graph, a: Value, b: Value) -> Value:
    return graph.apply("add", a, graph.number(b).times(-1))


def _sigmoid(graph: Graph, a: Value) -> Value:
    return graph.apply("reciprocal", graph.apply("add", _ONE, graph.apply("exp", a.times(-1))))


# What the graph has no node for, in terms of what it has.
_REWRITES: dict[str, Callable[..., Value]] = {
    "clone": lambda graph, a: a,
    "copy": lambda graph, a, b: graph.number(b),
    "neg": lambda graph, a: a.times(-1),
    "sub": _minus,
    "rsub": lambda graph, a, b: _minus(graph, b, a),
    "div": lambda graph, a, b: graph.apply("mul", a, graph.apply("reciprocal", b)),
    "rsqrt": lambda graph, a: graph.apply("reciprocal", graph.apply("sqrt", a)),
    "masked_fill": lambda graph, a, mask, b: graph.apply("where", mask, b, a),
    "sigmoid": _sigmoid,
    "sigmoid_backward": lambda graph, weight, y: graph.apply(
        "mul", weight, graph.apply("mul", y, _minus(graph, _ONE, y))
    ),
    "tanh_backward": lambda graph, weight, y: graph.apply(
        "mul", weight, _minus(graph, _ONE, graph.apply("mul", y, y))
    ),
}
_ALIASES = {
    "sgn": "sign",
    "bitwise_and": "logical_and",
    "bitwise_or": "logical_or",
    "bitwise_not": "logical_not",
}
ARITY = {op: len(set(re.findall(r"{\d}", formula))) for op, formula in FORMULAS.items() if op not in LOOK_UPS}
ARITY |= {op: rewrite.__code__.co_argcount - 1 for op, rewrite in _REWRITES.items()}


def supported(op: str, args: Sequence[Any], kwargs: dict[str, Any]) -> bool:
    """Whether `translate` takes this call of an ATen operation."""
    plain = not kwargs or op == "clone"
    return plain and (op == "clamp" or ARITY.get(_ALIASES.get(op, op)) == len(args))


def translate(graph: Graph, op: str, args: Sequence[Any], value: Callable[[Any], Value]) -> Value:
    """The operation's result in the graph, where `value` gives an argument's."""
    op = _ALIASES.get(op, op)
    if op == "clamp":
        result = value(args[0])
        for side, limit in zip(("clamp_min", "clamp_max"), args[1:], strict=False):
            result = result if limit is None else graph.apply(side, result, value(limit))
        return result
    if op == "pow" and not isinstance(args[1], Tensor):
        base, exponent = value(args[0]), float(args[1])
        if exponent.is_integer():
            return _power(graph, base, int(exponent))
        return graph.apply("pow", base, Value(exponent) if exponent in ROOTS else value(exponent))
    operands = map(value, args)
    return _REWRITES[op](graph, *operands) if op in _REWRITES else graph.apply(op, *operands)


def _power(graph: Graph, base: Value, exponent: int) -> Value:
    if exponent < 0:
        return _power(graph, graph.apply("reciprocal", base), -exponent)
    if exponent < 2:
        return base if exponent else _ONE
    halves = _power(graph, base, exponent // 2), _power(graph, base, exponent - exponent // 2)
    return graph.apply("mul", *halves)
