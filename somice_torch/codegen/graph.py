"""Scalar arithmetic as a graph in which nothing is computed twice.

A value is a number times a node. Signs and constant factors therefore cost nothing, and a law for the pair
(i, j) shares its nodes with the same law for (j, i): a - b is -1 times b - a, and their squares are one node.
"""

import math
import operator
from collections.abc import Callable, Container, Sequence
from typing import Any, NamedTuple

import torch
from torch import Tensor

ROW = 4
LOOK_UPS = {
    "take": "take({0}, {1}, {2})",  # from an array of this length, at this index
    "row": "row({0}, {1}, {2})",  # likewise `ROW` elements side by side, which only the next can read
    **{f"part{k}": f"{{0}}.part[{k}]" for k in range(ROW)},
}
# Each operation in C++, which is also CUDA C. A back end's prelude defines the functions.
FORMULAS = {
    "add": "{0} + {1}",
    "mul": "{0} * {1}",
    "reciprocal": "1 / {0}",
    "abs": "larger({0}, -{0})",
    "sign": "({0} > 0 ? constant<V>(1) : {0} < 0 ? constant<V>(-1) : constant<V>(0))",
    "sqrt": "root({0})",
    "exp": "exponential({0})",
    **{op: f"{op}_of({{0}})" for op in ("log", "log1p", "expm1", "sin", "cos", "tanh", "floor")},
    "pow": "power({0}, {1})",
    "maximum": "larger({0}, {1})",
    "minimum": "smaller({0}, {1})",
    "clamp_min": "larger({0}, {1})",
    "clamp_max": "smaller({0}, {1})",
    "where": "{0} ? {1} : {2}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "gt": "{0} > {1}",
    "ge": "{0} >= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
    "logical_and": "{0} & {1}",
    "logical_or": "{0} | {1}",
    "logical_not": "{0} == 0",
    **LOOK_UPS,
}
ROOTS = {0.5: "root({0})", 1.5: "{0} * root({0})"}  # powers that have a faster form
_CONDITIONS = {"where": 1, "logical_and": 2, "logical_or": 2, "logical_not": 1}  # the operands that are masks
_MASKS = {"lt", "le", "gt", "ge", "eq", "ne", "logical_and", "logical_or", "logical_not"}
_MONOTONE: dict[str, Callable[..., float]] = {"add": operator.add, "clamp_min": max, "clamp_max": min}
_SAFE_EXPONENT = 80.0  # within the prelude's limit for either precision


class Value(NamedTuple):
    """`factor` times the node with this index. A constant has no node."""

    factor: float
    node: int | None = None

    def times(self, factor: float) -> "Value":
        return Value(self.factor * factor, self.node) if factor else Value(0.0)

    def __str__(self) -> str:
        number = f"constant<V>({self.factor!r})".replace("inf", "INFINITY").replace("nan", "NAN")
        if self.node is None:
            return number
        if abs(self.factor) == 1:
            return f"v{self.node}" if self.factor > 0 else f"(-v{self.node})"
        return f"({number} * v{self.node})"


Node = tuple[str, tuple[Value, ...]]  # an operation and its operands
_INPUT: Node = ("input", ())


class Graph:
    """Its `nodes` are in an order in which they can be computed."""

    def __init__(self, nodes: Sequence[Node] = ()) -> None:
        self.nodes = list(nodes)
        self._index: dict[Node, int] = {}

    def input(self) -> Value:
        self.nodes.append(_INPUT)
        return Value(1.0, len(self.nodes) - 1)

    def apply(self, op: str, *operands: Value) -> Value:
        """One of `FORMULAS`."""
        conditions = _CONDITIONS.get(op, 0)
        operands = (*map(self._mask, operands[:conditions]), *map(self.number, operands[conditions:]))
        if op == "add":
            return self._sum(*operands)
        if op == "mul":
            return self._product(*operands)
        first = operands[0]
        if op == "reciprocal":
            inverse = Value(1.0) if first.node is None else self._node(op, Value(1.0, first.node))
            return inverse.times(1 / first.factor if first.factor else math.inf)
        if op == "abs":
            return self._node(op, Value(1.0, first.node)).times(abs(first.factor))
        if op == "sign":
            return self._node(op, Value(1.0, first.node)).times((first.factor > 0) - (first.factor < 0))
        if op == "where":
            return self._choice(*operands)
        return self._node(op, *operands)

    def number(self, value: Value) -> Value:
        """A comparison's result is a mask, which counts as 1 or 0."""
        is_mask = self._made_of(value)[0] in _MASKS
        return self._node("where", value, Value(1.0), Value(0.0)) if is_mask else value

    def extract(
        self, values: Sequence[Value], known: Container[int]
    ) -> tuple["Graph", list[Value], list[int]]:
        """The part that computes `values` from inputs and `known` nodes, and those values in it. Also the
        node here that each of its inputs stands for."""
        needed, pending = set(), [value.node for value in values]
        while pending:
            if (node := pending.pop()) is not None and node not in needed:
                needed.add(node)
                pending += [] if node in known else [operand.node for operand in self.nodes[node][1]]
        leaves = sorted(node for node in needed if node in known or self.nodes[node] is _INPUT)
        inner = sorted(needed.difference(leaves))
        place: dict[int | None, int] = {node: index for index, node in enumerate(leaves + inner)}

        def moved(group: Sequence[Value]) -> tuple[Value, ...]:
            return tuple([Value(value.factor, place.get(value.node)) for value in group])

        nodes = [_INPUT] * len(leaves) + [(self.nodes[n][0], moved(self.nodes[n][1])) for n in inner]
        return Graph(nodes), list(moved(values)), leaves

    def statements(self, reads: Sequence[str], uses: Sequence[tuple[Value, str]]) -> list[str]:
        """C++ that runs each use's statement on its value. `reads` give the inputs, which come first.

        Each node comes just before its first use. A transpose has more live values than there are registers,
        and in this order fewer of them are spilled.
        """
        lines: dict[object, str] = {}

        def define(node: int | None) -> None:
            if node is None or node in lines:
                return
            if node < len(reads):
                lines[node] = f"const auto v{node} = {reads[node]};"
                return
            op, operands = self.nodes[node]
            for operand in sorted(operands, key=_age):
                define(operand.node)
            lines[node] = f"const auto v{node} = {self._formula(op, operands).format(*operands)};"

        for value, statement in sorted(uses, key=lambda use: _age(use[0])):
            define(value.node)
            lines[statement] = statement
        return list(lines.values())

    def evaluate(self, inputs: Sequence[Tensor], outputs: Sequence[Value]) -> list[Tensor]:
        """The same in torch, so that a derivative passes through each shared node only once."""
        nodes = list(inputs)

        def tensor(value: Value) -> Any:
            if value.node is None:
                return torch.tensor(value.factor, dtype=torch.float64)
            return nodes[value.node] if value.factor == 1 else value.factor * nodes[value.node]

        for op, operands in self.nodes[len(inputs) :]:
            first, *others = map(tensor, operands)
            if op in ("clamp_min", "clamp_max", "pow") and operands[1].node is None:
                others = [operands[1].factor]
            nodes.append(getattr(torch, op)(first, *others))
        return [tensor(output) for output in outputs]

    def _formula(self, op: str, operands: tuple[Value, ...]) -> str:
        if op == "exp" and max(map(abs, self._range(operands[0]))) <= _SAFE_EXPONENT:
            return "bounded_exponential({0})"
        if op == "pow" and operands[1].node is None:
            return ROOTS.get(operands[1].factor, FORMULAS[op])
        return FORMULAS[op]

    def _range(self, value: Value) -> tuple[float, float]:
        """The least and the most that it can be, as far as squares, sums and clamps show."""
        op, operands = self._made_of(value)
        ends = [-math.inf, math.inf]
        if value.node is None:
            ends = [1.0, 1.0]
        elif op == "mul" and operands[0] == operands[1]:
            ends[0] = 0.0
        elif op in _MONOTONE:
            ends = list(map(_MONOTONE[op], *map(self._range, operands)))
        low, high = sorted(value.factor * end for end in ends)
        return low, high

    def _mask(self, value: Value) -> Value:
        return value if self._made_of(value)[0] in _MASKS else self._node("ne", value, Value(0.0))

    def _made_of(self, value: Value) -> Node:
        return _INPUT if value.node is None else self.nodes[value.node]

    def _node(self, op: str, *operands: Value) -> Value:
        index = self._index.setdefault((op, operands), len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append((op, operands))
        return Value(1.0, index)

    def _product(self, a: Value, b: Value) -> Value:
        if a.node is None or b.node is None:
            return b.times(a.factor) if a.node is None else a.times(b.factor)
        return self._node("mul", *sorted([Value(1.0, a.node), Value(1.0, b.node)])).times(a.factor * b.factor)

    def _sum(self, a: Value, b: Value) -> Value:
        if a.node == b.node:
            return Value(1.0, a.node).times(a.factor + b.factor)
        if not a.factor or not b.factor:
            return a if a.factor else b
        # A square's derivative is a + (b + k a), which is one addition.
        for term, other in ((a, b), (b, a)):
            op, parts = self._made_of(other)
            if op == "add" and term.node is not None and term.node in (part.node for part in parts):
                same, rest = sorted(parts, key=lambda part: part.node != term.node)
                return self._sum(self._sum(term, same.times(other.factor)), rest.times(other.factor))
        # A term that had no factor gets none, so that a + 10 b is still exactly a where b is zero.
        a, b = sorted([a, b], key=lambda term: (term.node is None, abs(term.factor) != 1, term.node))
        common = math.copysign(1, a.factor) if b.node is None else a.factor
        return self._node("add", *(Value(term.factor / common, term.node) for term in (a, b))).times(common)

    def _choice(self, condition: Value, a: Value, b: Value) -> Value:
        common = next((each.factor for each, other in ((a, b), (b, a)) if not other.factor), 1.0) or 1.0
        a, b = (Value(term.factor / common + 0.0, term.node) for term in (a, b))
        return self._node("where", condition, a, b).times(common)


def _age(value: Value) -> int:
    return -1 if value.node is None else value.node
