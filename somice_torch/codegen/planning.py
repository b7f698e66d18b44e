"""Turns a plan into stages, and leaves out all that the results do not need.

Each value is stored as early as it can be, and all that are due together share one pass. A value that a later
pass needs too is computed again if it is cheap, and is otherwise stored by the first.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from somice_torch.codegen.graph import Value
from somice_torch.codegen.loops import ARRAY, COLUMN, Formula, Read
from somice_torch.codegen.plan import Plan, Store
from somice_torch.codegen.program import LoopStage, Span, TorchStage

# Rough costs for each point, in additions.
_COSTS = {
    "input": 2,
    "reciprocal": 4,
    "sqrt": 4,
    **dict.fromkeys(("exp", "log", "pow", "tanh", "take", "row"), 20),
}
_WORTH_STORING = 60  # the loops wait on memory more than on arithmetic

Stage = LoopStage | TorchStage
Entry = Store | Stage


@dataclass
class _Pass:
    """Values that go to memory in one loop over `count` points."""

    count: int
    values: dict[Span, Value]


def stages(plan: Plan, results: Iterable[int]) -> list[Stage]:
    """Those that the buffers of the `results` need, in order."""
    passes = _Passes(plan)
    for level in _levels(plan, _needed(plan, set(results))):
        stores = [entry for entry in level if isinstance(entry, Store)]
        for count in sorted({store.span.length for store in stores}):
            passes.add(_Pass(count, {span: value for span, value in stores if span.length == count}))
        passes.entries += [entry for entry in level if not isinstance(entry, Store)]
    return list(passes.stages())


def _needed(plan: Plan, buffers: set[int]) -> list[Entry]:
    entries: list[Entry] = []
    seen: set[int | None] = {None}
    for entry in reversed(plan.entries):
        if not isinstance(entry, Store):
            if entry.made & buffers:
                buffers |= entry.used
                entries.append(entry)
        elif entry.span.buffer in buffers:
            entries.append(entry)
            pending = [entry.value.node]
            while pending:
                if (node := pending.pop()) not in seen and node is not None:
                    seen.add(node)
                    pending += [operand.node for operand in plan.graph.nodes[node][1]]
                    if isinstance(span := plan.leaves.get(node, (None, None))[1], Span):
                        buffers.add(span.buffer)
    return entries[::-1]


def _levels(plan: Plan, entries: list[Entry]) -> list[list[Entry]]:
    """Groups of entries, each of which reads only what earlier groups have written."""
    levels: dict[int, list[Entry]] = defaultdict(list)
    ready: dict[int, int] = defaultdict(int)  # the first level that may read each buffer
    earliest: list[int] = []  # the same for each node. A buffer is complete before any node reads it.
    for entry in entries:
        if isinstance(entry, Store):
            while len(earliest) <= (entry.value.node or 0) and len(earliest) < len(plan.graph.nodes):
                span, operands = (
                    plan.leaves.get(len(earliest), (None, None))[1],
                    plan.graph.nodes[len(earliest)][1],
                )
                inner = [earliest[each.node] for each in operands if each.node is not None]
                earliest.append(ready[span.buffer] if isinstance(span, Span) else max(inner, default=0))
            level, made = 0 if entry.value.node is None else earliest[entry.value.node], {entry.span.buffer}
        else:
            level, made = max((ready[buffer] for buffer in entry.used), default=0), entry.made
        levels[level].append(entry)
        ready |= {buffer: max(ready[buffer], level + 1) for buffer in made}
    return [levels[level] for level in sorted(levels)]


class _Passes:
    """Decides what each pass stores for the later ones."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._changed = set().union(*(each.changed for each in plan.entries if isinstance(each, TorchStage)))
        self.entries: list[_Pass | Stage] = []
        # All by node and count: where it is and which entry put it there, and its first pass and its cost.
        self._stored: dict[tuple[int, int], tuple[Span, int]] = {}
        self._computed: dict[tuple[int, int], tuple[int, int]] = {}

    def add(self, new: _Pass) -> None:
        for value in new.values.values():
            self._cost(value.node, new.count)
        for span, (factor, node) in new.values.items():
            if (
                factor == 1
                and node is not None
                and node not in self._plan.leaves
                and span.buffer not in self._changed
            ):
                self._stored.setdefault((node, new.count), (span, len(self.entries)))
        self.entries.append(new)

    def stages(self) -> Iterator[Stage]:
        for place, entry in enumerate(self.entries):
            yield self._formula(entry, place) if isinstance(entry, _Pass) else entry

    def _cost(self, node: int | None, count: int) -> int:
        """Of a node in the pass that is being added. A dear one is read from the pass that first had it."""
        plan = self._plan
        if node is None or (node in plan.leaves and not isinstance(plan.leaves[node][1], Span)):
            return 0
        value, here, (op, operands) = Value(1.0, node), len(self.entries), plan.graph.nodes[node]
        if not operands or (node, count) in self._stored:
            return _COSTS["input"]
        if (node, count) not in self._computed:
            inputs = sum(self._cost(each, count) for each in {operand.node for operand in operands})
            self._computed[node, count] = here, inputs and inputs + _COSTS.get(op, 1)
        place, cost = self._computed[node, count]
        if place == here or cost < _WORTH_STORING:
            return cost
        if op == "row" or plan.graph.number(value) != value:  # neither it nor a mask is a column
            return 1 + sum(self._cost(operand.node, count) for operand in operands)
        first, span = self.entries[place], plan.column(count)
        assert isinstance(first, _Pass)
        first.values[span], self._stored[node, count] = value, (span, place)
        return _COSTS["input"]

    def _formula(self, own: _Pass, place: int) -> LoopStage:
        known = {
            node: (Read(COLUMN, span.stride), span)
            for (node, count), (span, written) in self._stored.items()
            if count == own.count and written < place
        }
        graph, values, leaves = self._plan.graph.extract(list(own.values.values()), known)
        found = [self._plan.leaves.get(node) or known[node] for node in leaves]
        spans = [(read, span) for read, span in found if isinstance(span, Span)]
        shifts = list(dict.fromkeys(span.shift for _, span in spans if span.shift))
        reads = tuple(
            read._replace(shift=shifts.index(span.shift)) if isinstance(span, Span) and span.shift else read
            for read, span in found
        )
        formula = Formula(tuple(graph.nodes), reads, tuple(values), tuple(span.stride for span in own.values))
        shared = {
            span for read, span in spans if read.type == ARRAY or span.shift or span.length != own.count
        }
        return LoopStage(
            formula, own.count, [*(given for _, given in found), *shifts], list(own.values), shared
        )
