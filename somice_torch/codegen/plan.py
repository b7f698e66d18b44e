"""What a capture saw: one graph for all the elementwise arithmetic, and what has to be in memory.

Arithmetic is put off until a sum, a shift, a PyTorch operation or the caller needs it in memory.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from somice_torch.codegen.graph import ROW, Graph, Value
from somice_torch.codegen.loops import ARRAY, COLUMN, NUMBER, SIZE, Read
from somice_torch.codegen.program import LoopStage, Span, TorchStage

# These are written into a loop's source. All other numbers are arguments, so that they compile nothing new.
_LITERALS = (0.0, 1.0, -1.0, 2.0, 0.5)
_FEW = 2  # sums and products of columns, which cost less to repeat at a neighbour than to store


class Store(NamedTuple):
    span: Span
    value: Value


class Plan:
    """The graph's inputs are its `leaves`: numbers, and spans of buffers."""

    def __init__(self, itemsize: int) -> None:
        self.graph, self._itemsize = Graph(), itemsize
        self.layout: dict[int, tuple[int, int]] = {}  # each buffer's count of elements, and their bytes
        self.entries: list[Store | LoopStage | TorchStage] = []
        self.leaves: dict[int | None, tuple[Read, Span | int | float]] = {}
        self._stored: dict[tuple[Value, int], Span] = {}  # by value and count
        self._leaf = functools.lru_cache(maxsize=None, typed=True)(self._new_leaf)

    def buffer(self, size: int, itemsize: int | None = None) -> int:
        self.layout[len(self.layout)] = size, itemsize or self._itemsize
        return len(self.layout) - 1

    def column(self, count: int) -> Span:
        return Span(self.buffer(count), 0, int(count > 1), count)

    def number(self, number: float) -> Value:
        return Value(float(number)) if number in _LITERALS else self._leaf(Read(NUMBER), float(number))

    def load(self, span: Span, kind: str = COLUMN) -> Value:
        return self._leaf(Read(kind, span.stride), span)

    def take(self, array: Span, index: Value, op: str = "take") -> Value:
        source, size = self._leaf(Read(ARRAY), array), self._leaf(Read(SIZE), array.length)
        return self.graph.apply(op, source, size, index)

    def row(self, array: Span, index: Value) -> list[Value]:
        """Of an array in rows of `ROW` elements."""
        row = self.take(array, index, "row")
        return [self.graph.apply(f"part{k}", row) for k in range(ROW)]

    def shifted(self, value: Value, count: int, shift: int, factor: bool = False) -> Value:
        """At each of `count` points, the value of the one `shift` further on, which wraps round.

        A shift moves into a product with a simple factor, unless that product is a `factor` of another.
        A stencil and its transpose then each store one column, and not one for each neighbour.
        """
        whole, span = Value(1.0, value.node), self._span(value.node, count)
        if self._uniform(value.node):
            return value
        if span is None:
            op, operands = self.graph.nodes[whole.node or 0]
            nodes = [each.node for each in operands] if op == "mul" else []
            scaled = any(map(self._uniform, nodes))
            simple = not factor and any(self._operations(node, count) <= _FEW for node in nodes)
            if scaled or simple or self._operations(value.node, count) <= _FEW:
                moved = (self.shifted(each, count, shift, factor or not scaled) for each in operands)
                return self.graph.apply(op, *moved).times(value.factor)
            (span,) = self.in_memory([(whole, count)])
        shift = (span.shift + shift + count // 2) % count - count // 2
        return self.load(span._replace(shift=shift)).times(value.factor)

    def in_memory(self, values: Sequence[tuple[Value, int]]) -> list[Span]:
        """A contiguous span for each value at so many points."""
        spans = []
        for value, count in values:
            span = self._span(value.node, count) if value.factor == 1 else None
            if span is None or span.shift or span.length != count or (span.stride != 1 and count > 1):
                if (value, count) not in self._stored:
                    self._stored[value, count] = self.column(count)
                    self.store({self._stored[value, count]: value})
                span = self._stored[value, count]
            spans.append(span)
        return spans

    def store(self, values: dict[Span, Value]) -> None:
        self.entries += [Store(span, self.graph.number(value)) for span, value in values.items()]

    def add(self, stage: LoopStage | TorchStage) -> None:
        self.entries.append(stage)

    def _span(self, node: int | None, count: int) -> Span | None:
        """Where a node's column is, if it is in memory."""
        read, span = self.leaves.get(node, (None, None))
        if read and read.type == COLUMN and isinstance(span, Span):
            return span
        return self._stored.get((Value(1.0, node), count))

    def _uniform(self, node: int | None) -> bool:
        argument = self.leaves.get(node, (None, None))[1]
        return node is None or (argument.length == 1 if isinstance(argument, Span) else argument is not None)

    def _operations(self, node: int | None, count: int, most: int = _FEW) -> int:
        """The sums and products that make a node from columns in memory, as far as one above the `most`."""
        if node is None or self._uniform(node) or self._span(node, count):
            return 0
        op, operands = self.graph.nodes[node]
        if op not in ("add", "mul") or most < 1:
            return _FEW + 1
        return 1 + sum(self._operations(each.node, count, most - 1) for each in operands)

    def _new_leaf(self, read: Read, argument: Span | int | float) -> Value:
        value = self.graph.input()
        self.leaves[value.node] = read, argument
        return value
