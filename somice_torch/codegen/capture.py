"""Runs a function of tensors once, and writes what it does into a `Plan`.

A tensor counts as a few columns along its longest axis. Each column is known by where it lies in its storage,
so views need no rules of their own. An operation with no rule here is left to PyTorch, which is slower but
always right. A function that reads a value back cannot be captured, as it may act on that value.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tag, Tensor
from torch.multiprocessing.reductions import StorageWeakRef
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import _disable_current_modes, _get_current_dispatch_mode_stack

from somice_torch.codegen.columns import (
    NoRule,
    Place,
    by_columns,
    long_axis,
    places_of,
    storage_key,
    storage_size,
    whole,
)
from somice_torch.codegen.cpp.memory import trim_heap
from somice_torch.codegen.graph import ROW, Value
from somice_torch.codegen.loops import INDEX, LatticeSum, TableSum
from somice_torch.codegen.operations import supported, translate
from somice_torch.codegen.plan import Plan
from somice_torch.codegen.program import LoopStage, Span, TorchStage, View
from somice_torch.codegen.tracing import Tracer

_TRIM_EVERY = 2**26  # bytes of results
_FILLS = {"zeros": 0, "ones": 1, "empty": 0, "full": -1, "scalar_tensor": -1}  # -1: the last argument
_READS_BACK = {Tensor.numpy, Tensor.tolist, Tensor.__array__, Tensor.__dlpack__}
_UNREPEATABLE = {
    Tag.data_dependent_output,
    Tag.dynamic_output_shape,
    Tag.nondeterministic_seeded,
    Tag.inplace_view,
}


class Uncapturable(Exception):
    """The function might not do the same with other values."""


class NoReadBack(TorchFunctionMode):
    """Catches the ways of reading a tensor that are no ATen operations."""

    def __torch_function__(self, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        if function in _READS_BACK:
            raise Uncapturable
        return function(*args, **(kwargs or {}))


@dataclass
class _Storage:
    """What a storage holds: values that are still to be computed, or a buffer, or both."""

    size: int
    dtype: torch.dtype
    reference: StorageWeakRef  # keeps its key from going to another storage
    columns: dict[Place, Value] = field(default_factory=dict)
    buffer: int | None = None
    external: bool = False

    @classmethod
    def of(cls, tensor: Tensor, **contents: Any) -> "_Storage":
        return cls(storage_size(tensor), tensor.dtype, StorageWeakRef(tensor.untyped_storage()), **contents)


def current() -> "Capture | None":
    """Found among the dispatch modes, which follow a backward pass to autograd's thread."""
    return next((mode for mode in _get_current_dispatch_mode_stack() if isinstance(mode, Capture)), None)


def _tensors(given: Any) -> Iterator[Tensor]:
    if isinstance(given, Tensor):
        yield given
    elif isinstance(given, list | tuple):
        for each in given:
            yield from _tensors(each)


@functools.cache
def _traits(op: Any) -> tuple[str, bool, bool, list[tuple[int, str]]]:
    """An operation's name, whether it is made of others, whether it repeats, and the arguments it writes."""
    arguments = enumerate(op._schema.arguments)
    writes = [(place, each.name) for place, each in arguments if each.alias_info and each.alias_info.is_write]
    return op.overloadpacket.__name__, op._can_decompose(), not _UNREPEATABLE.intersection(op.tags), writes


class Capture(Tracer):
    """The `inputs` have storages of their own, and are the first buffers. The first sets the precision."""

    def __init__(self, inputs: Sequence[Tensor]) -> None:
        super().__init__()
        self._dtype, self._device = inputs[0].dtype, inputs[0].device
        self.plan = Plan(self._dtype.itemsize)
        self.constants: dict[int, Tensor] = {}
        self._storages: dict[int, _Storage] = {}
        self._untrimmed = 0
        for tensor in inputs:
            self._in_buffer(tensor).external = True

    def __torch_dispatch__(self, op: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs, (name, composite, repeats, writes) = kwargs or {}, _traits(op)
        if composite:  # inference mode leaves these whole, and some "views" among them copy
            with self:
                return op.decompose(*args, **kwargs)
        if op.is_view or name in ("_unsafe_view", "detach_", "t_", "squeeze_", "unsqueeze_", "transpose_"):
            return op(*args, **kwargs)
        by_integers = name == "index" and all(index.dtype in INDEX for index in _tensors(args[1]))
        changed = list(
            _tensors([args[place] if place < len(args) else kwargs.get(key) for place, key in writes])
        )
        if (
            not (repeats or by_integers)
            or any(tensor.layout != torch.strided for tensor in _tensors([*args, *kwargs.values()]))
            or any(self._storage(tensor).external for tensor in changed)
        ):
            raise Uncapturable
        result = op(*args, **kwargs)
        self._untrimmed += sum(each.nbytes for each in _tensors(result) if each.is_cpu)
        if self._untrimmed > _TRIM_EVERY:  # the plan's small objects pin the heap between these temporaries
            self._untrimmed = 0
            trim_heap()
        try:
            self._record(name.removesuffix("_"), args, kwargs, result, in_place=bool(changed))
        except NoRule:
            self._leave_to_torch(op, args, kwargs, result, changed)
        return result

    def pair_sum(
        self, loop: TableSum | LatticeSum, columns: Sequence[Tensor], table: Tensor, count: int
    ) -> tuple[Tensor, ...]:
        """Stand-ins for the sums, whose values are never used."""
        with _disable_current_modes():
            try:
                values = [(self._values(column)[0], len(column)) for column in columns]
            except NoRule:  # a sum in another precision
                raise Uncapturable from None
            reads, listed = self.plan.in_memory(values), self.view(table.contiguous())
            sums = tuple(columns[0].new_ones(count) for _ in range(loop.outputs))
            writes = [Span(self.view(each, new=True).buffer, 0, int(count > 1), count) for each in sums]
        far = loop.at_partner if isinstance(loop, TableSum) else [True] * len(reads)
        index = Span(listed.buffer, listed.offset, 1, table.numel())
        shared = {index, *(span for span, is_far in zip(reads, far, strict=True) if is_far)}
        self.plan.add(LoopStage(loop, count, [index, table.shape[-1], *reads], writes, shared))
        return sums

    def view(self, tensor: Tensor, new: bool = False) -> View:
        """The tensor in a buffer, where it is put now if it is not there yet."""
        storage = self._in_buffer(tensor) if new else self._storage(tensor)
        if storage.buffer is None:
            storage.buffer = self._written_out(storage)
        return View(storage.buffer, tensor.shape, tensor.stride(), int(tensor.storage_offset()), tensor.dtype)

    def results(self, tensors: Sequence[Tensor | None]) -> list[View | None]:
        """Where they lie in the end. Those still to be computed take one pass, and get contiguous columns."""
        views: list[View | None] = []
        stores: dict[Span, Value] = {}
        for tensor in tensors:
            try:
                if tensor is None or self._storage(tensor).buffer is not None:
                    raise NoRule
                values, packed = self._values(tensor), by_columns(torch.empty_like(tensor, device="meta"))
                buffer = self.plan.buffer(tensor.numel())
                stores |= {
                    Span(buffer, *place): v for place, v in zip(places_of(packed), values, strict=True)
                }
                views.append(View(buffer, packed.shape, packed.stride(), 0, tensor.dtype))
            except NoRule:
                views.append(None if tensor is None else self.view(tensor))
        self.plan.store(stores)
        return views

    def _record(
        self, name: str, args: Sequence[Any], kwargs: dict[str, Any], out: Any, in_place: bool
    ) -> None:
        graph, fill = self.plan.graph, name.removeprefix("new_").removesuffix("_like")
        if not isinstance(out, Tensor) or out.device != self._device or not out.numel():
            raise NoRule
        places, axis, real = places_of(out), long_axis(out.shape), out.dtype == self._dtype
        if supported(name, args, kwargs) and (real or out.dtype == torch.bool):
            if any(each.dtype not in (self._dtype, torch.bool) for each in _tensors(args)) or (
                not real and name in ("add", "mul", "copy", "maximum", "minimum", "where", "masked_fill")
            ):
                raise NoRule
            operands = {id(each): self._values(each, out.shape, axis) for each in _tensors(args)}
            values = [
                translate(graph, name, args, lambda a, k=k: self._operand(a, operands, k))  # type: ignore[misc]
                for k in range(len(places))
            ]
            values = [graph.number(value) for value in values] if real else values
        elif name == "_to_copy" and args[0].dtype == self._dtype and out.dtype == torch.int64:
            values = self._values(args[0])  # an index, which `take` truncates
        elif in_place or not real:
            raise NoRule
        elif name == "_to_copy" and args[0].dtype in (self._dtype, torch.bool):
            values = [graph.number(value) for value in self._values(args[0])]
        elif fill in _FILLS:
            values = [self.plan.number(args[-1] if _FILLS[fill] < 0 else _FILLS[fill])] * len(places)
        elif name in ("cat", "stack", "select_backward", "slice_backward"):
            values = self._assembled(name, args, out, places, axis)
        elif name == "sum" and len(args) > 1 and args[1] and not kwargs:
            values = self._summed(args[0], args[1], out)
        elif name in ("index_select", "gather") and args[1] % args[0].dim() == axis:
            values = self._taken(args[0], args[2], out, axis, name == "gather")
        elif name == "roll" and out.dim() == 1 and len(args[1]) == 1:
            values = [self.plan.shifted(self._values(args[0])[0], len(out), -args[1][0])]
        else:
            raise NoRule
        self._bind(out, dict(zip(places, values, strict=True)), in_place)

    def _operand(self, given: Any, operands: dict[int, list[Value]], column: int) -> Value:
        return operands[id(given)][column] if isinstance(given, Tensor) else self.plan.number(given)

    def _assembled(self, name: str, args: Any, out: Tensor, places: list[Place], axis: int) -> list[Value]:
        """The columns of a tensor that is put together from others, and zeros."""
        if name in ("cat", "stack"):
            dim, parts = args[1] if len(args) > 1 else 0, args[0]
            if any((part.dtype, part.dim() + (name == "stack")) != (out.dtype, out.dim()) for part in parts):
                raise NoRule
            parts = [part.unsqueeze(dim) for part in parts] if name == "stack" else parts
            targets = out.split([part.shape[dim] for part in parts], dim)
        elif name == "select_backward":
            dim, parts, targets = args[2], [args[0].unsqueeze(args[2])], [out.narrow(args[2], args[3], 1)]
        else:
            dim, parts, targets = args[2], args[:1], [torch.ops.aten.slice(out, *args[2:])]
        if dim % out.dim() == axis and targets[0].shape != out.shape:
            raise NoRule
        columns = dict.fromkeys(places, Value(0.0))
        for part, target in zip(parts, targets, strict=True):
            if part.numel():
                values = self._values(part, part.shape, axis)
                columns.update(zip(places_of(target, target.shape, axis), values, strict=True))
        return list(columns.values())

    def _summed(self, tensor: Tensor, dims: Sequence[int], out: Tensor) -> list[Value]:
        """A sum across columns."""
        dims = sorted(dim % max(tensor.dim(), 1) for dim in dims)
        if long_axis(tensor.shape) in dims or tensor.dtype != self._dtype:
            raise NoRule
        terms = self._values(tensor.movedim(dims, list(range(len(dims)))))
        totals = [Value(0.0)] * len(places_of(out))
        for index, term in enumerate(terms):
            totals[index % len(totals)] = self.plan.graph.apply("add", totals[index % len(totals)], term)
        return totals

    def _taken(self, source: Tensor, index: Tensor, out: Tensor, axis: int, each: bool) -> list[Value]:
        """A gather along the columns, with one `index` for all or one for `each`."""
        if source.shape[axis] >= 2**24 or source.numel() // source.shape[axis] != len(places_of(out)):
            raise NoRule  # float32 could not count so far
        count = source.shape[axis]
        if not each and source.stride() == (ROW, 1) and source.shape[1:] == (ROW,) and axis == 0:
            table = self.view(source)
            return self.plan.row(Span(table.buffer, table.offset, 1, ROW * count), self._values(index)[0])
        indices = self._values(index, out.shape, axis) if each else self._values(index) * len(places_of(out))
        arrays = self.plan.in_memory([(value, count) for value in self._values(source, source.shape, axis)])
        return [self.plan.take(*pair) for pair in zip(arrays, indices, strict=True)]

    def _values(
        self, tensor: Tensor, shape: torch.Size | None = None, axis: int | None = None
    ) -> list[Value]:
        storage, places = self._storage(tensor), places_of(tensor, shape, axis)
        if all(place in storage.columns for place in places):
            return [storage.columns[place] for place in places]
        is_index = tensor.dtype in INDEX and not storage.columns
        if tensor.device != self._device or not (tensor.dtype == self._dtype or is_index):
            raise NoRule
        buffer, kind = self.view(tensor).buffer, [INDEX[tensor.dtype]] if is_index else []
        return [self.plan.load(Span(buffer, *place), *kind) for place in places]

    def _bind(self, out: Tensor, columns: dict[Place, Value], in_place: bool) -> None:
        if not in_place:
            self._storages[storage_key(out)] = _Storage.of(out, columns=columns)
            return
        storage = self._storage(out)
        if not columns.keys() <= storage.columns.keys():
            raise NoRule
        storage.columns, storage.buffer = storage.columns | columns, None

    def _leave_to_torch(self, op: Any, args: Any, kwargs: Any, result: Any, changed: list[Tensor]) -> None:
        for tensor in changed:  # it gets a copy, since loops that are put off may still read the old values
            storage = self._storage(tensor)
            if storage.columns and storage.dtype == self._dtype:
                copy = self._written_out(storage)
            else:
                old = self.view(tensor.as_strided((storage.size,), (1,), 0))
                copy = self.plan.buffer(storage.size, storage.dtype.itemsize)
                self.plan.add(TorchStage(torch.clone, (old,), {}, {old.buffer}, {0: copy}))
            storage.columns, storage.buffer = {}, copy
        used: set[int] = set()

        def views(given: Any) -> Any:
            if isinstance(given, list | tuple):
                return [views(each) for each in given]
            if isinstance(given, Tensor):
                used.add((given := self.view(given)).buffer)
            return given

        stage = TorchStage(op, tuple(views(args)), {name: views(v) for name, v in kwargs.items()}, used, {})
        stage.changed = {self.view(tensor).buffer for tensor in changed}
        for place, each in enumerate([result] if isinstance(result, Tensor) else result or ()):
            if isinstance(each, Tensor) and storage_key(each) not in self._storages:
                stage.results[place] = self.view(each, new=True).buffer
        self.plan.add(stage)

    def _storage(self, tensor: Tensor) -> _Storage:
        """One that was not made here is a constant, such as a module's buffer."""
        if (storage := self._storages.get(storage_key(tensor))) is None:
            storage = self._in_buffer(tensor)
            storage.external = True
            self.constants[len(self.plan.layout) - 1] = whole(tensor)
        if storage.dtype != tensor.dtype:
            raise Uncapturable
        return storage

    def _in_buffer(self, tensor: Tensor) -> _Storage:
        buffer = self.plan.buffer(storage_size(tensor), tensor.dtype.itemsize)
        storage = self._storages[storage_key(tensor)] = _Storage.of(tensor, buffer=buffer)
        return storage

    def _written_out(self, storage: _Storage) -> int:
        buffer = self.plan.buffer(storage.size)
        self.plan.store({Span(buffer, *place): value for place, value in storage.columns.items()})
        return buffer
