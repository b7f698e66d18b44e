"""The interface that every back end has. The base class runs eagerly, and is the reference for the others."""

import contextlib
import functools
import struct
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar, cast

import torch
from torch import Tensor
from torch.func import vmap

from somice_torch.codegen import capture
from somice_torch.codegen.closure import Closure
from somice_torch.codegen.columns import by_columns, storage_key, whole
from somice_torch.codegen.loops import Kernel, LatticeSum, Loop, TableSum
from somice_torch.codegen.planning import stages
from somice_torch.codegen.program import LoopStage, TorchStage
from somice_torch.codegen.replay import Launch, Program, Replay

Function = TypeVar("Function", bound=Callable[..., tuple[Any, ...]])

_PAIRS_AT_ONCE = 2**20  # bounds the eager temporaries on a CPU
_MOST_CAPTURES = 64

# A program, and each of its constants by buffer: a tensor, or a place among those of a closure.
Captured = tuple[Program, dict[int, Tensor | int]]


class Backend:
    """On an `asynchronous` device work is queued, so each read-back stalls it and each launch has a price."""

    name = "eager"

    def __init__(self, asynchronous: bool = False) -> None:
        self.asynchronous = asynchronous

    def pair_sum(self, loop: Any, columns: Sequence[Tensor], table: Tensor, count: int) -> tuple[Tensor, ...]:
        """The sums [count] of a `TableSum`, or for a compiled back end of a `LatticeSum` too.

        `table` lists each point's partners [count, K], padded with -1, or a lattice's offsets [K]. Nothing is
        checked here: sizes, types and indices must be right.
        """
        rows, parts = _PAIRS_AT_ONCE * (16 if self.asynchronous else 1) // table.shape[-1], []
        for start in range(0, count, rows):
            points = torch.arange(start, min(count, start + rows), device=table.device)
            partners, arguments = gathered(loop.at_partner, columns, table, points)
            terms = vmap(vmap(lambda *scalars: loop.law(*scalars)))(
                *arguments
            )  # torch.compile wants a function
            parts.append([torch.where(partners >= 0, term, 0).sum(1) for term in terms])
        return tuple(torch.cat(pieces) for pieces in zip(*parts, strict=True))

    def fuse(self, function: Function, closure: Closure | None = None) -> Function:
        """The same function, in as few passes over memory as this back end can manage.

        It maps tensors and hashable values, a real tensor first, to a tuple of tensors and Nones, which carry
        no gradient. All else that it reads must stay as it is. Given a `closure` of that, the work of
        fusing is done once for all functions with the same code and signature.
        """
        return function

    def release(self) -> None:
        """Give back any memory that this thread keeps for further steps."""


def gathered(
    at_partner: Sequence[bool], columns: Sequence[Tensor], table: Tensor, points: Tensor
) -> tuple[Tensor, list[Tensor]]:
    """The partners [P, K] of some points [P], and a law's arguments [P, K] for those pairs."""
    if table.dim() == 1:
        partners = points[:, None] + table
        partners = torch.where(partners < len(columns[0]), partners, -1).clamp(min=-1)
    else:
        partners = table[points].long()
    pairs = zip(columns, at_partner, strict=True)
    return partners, [c[partners] if far else c[points, None].expand(partners.shape) for c, far in pairs]


class Compiled(Backend):
    """Builds a kernel for each loop, or for each group of loops that it can run in one launch."""

    def __init__(self, asynchronous: bool = False) -> None:
        super().__init__(asynchronous)
        self.kernel = functools.lru_cache(maxsize=1024)(self.build)
        # For each signature in recent use, a list that holds its capture once there is one.
        self._kept: Callable[[Hashable], list[Captured]] = functools.lru_cache(_MOST_CAPTURES)(lambda _: [])

    def build(self, loops: tuple[Loop, ...], dtype: torch.dtype) -> Kernel:
        raise NotImplementedError

    def scratch(self, like: Tensor, size: int) -> Tensor:
        """An array of at least this size, for one call of a fused function."""
        return like.new_empty(size)

    def fresh(self, like: Tensor, size: int) -> Tensor:
        """An array for one result of a fused function."""
        return like.new_empty(size)

    def joins(self, group: Sequence[LoopStage], stage: LoopStage) -> bool:
        """Whether the stage can run in the same launch as the group before it."""
        return False

    def pair_sum(
        self, loop: TableSum | LatticeSum, columns: Sequence[Tensor], table: Tensor, count: int
    ) -> tuple[Tensor, ...]:
        if capturing := capture.current():
            return capturing.pair_sum(loop, columns, table, count)
        kernel, table = self.kernel((loop,), columns[0].dtype), table.contiguous()
        sums = [columns[0].new_empty(count) for _ in range(loop.outputs)]
        arrays = [column.contiguous() for column in columns] + sums
        slots = count, table.data_ptr(), table.shape[-1], *[array.data_ptr() for array in arrays]
        kernel(table.device, count, struct.pack(f"{len(slots)}q", *slots))
        return tuple(sums)

    def fuse(self, function: Function, closure: Closure | None = None) -> Function:
        replays: dict[Hashable, Replay | None] = {}
        tensors = closure.tensors if closure else []

        def prepared(key: Hashable, arguments: Sequence[Any]) -> Replay:
            kept = (
                self._kept((function.__code__, closure.signature, key, arguments[0].device))
                if closure
                else []
            )
            if not kept:
                kept.append(self._captured(function, arguments, tensors))
            program, given = kept[0]
            constants = {
                buffer: each if isinstance(each, Tensor) else whole(tensors[each])
                for buffer, each in given.items()
            }
            return Replay(program, constants, self.scratch, self.fresh)

        def fused(*arguments: Any) -> tuple[Any, ...]:
            key = tuple([(a.shape, a.dtype) if isinstance(a, Tensor) else a for a in arguments])
            if key not in replays:
                replays[key] = None
                with contextlib.suppress(capture.Uncapturable):
                    replays[key] = prepared(key, arguments)
            if (replay := replays[key]) is None:
                return function(*arguments)
            return replay([by_columns(a) for a in arguments if isinstance(a, Tensor)])

        return cast(Function, fused)

    def _captured(
        self, function: Callable[..., tuple[Any, ...]], arguments: Sequence[Any], tensors: Sequence[Tensor]
    ) -> Captured:
        copies = [by_columns(a.detach().clone()) if isinstance(a, Tensor) else a for a in arguments]
        seen = capture.Capture([each for each in copies if isinstance(each, Tensor)])
        with seen, capture.NoReadBack():
            results = function(*copies)
        outputs, dtype = seen.results(results), copies[0].dtype
        steps: list[Launch | TorchStage] = []
        for group in self._grouped(stages(seen.plan, (view.buffer for view in outputs if view))):
            if isinstance(group, list):
                steps.append(Launch(self.kernel(tuple(stage.loop for stage in group), dtype), group))
            else:
                steps.append(group)
        places = {storage_key(tensor): place for place, tensor in enumerate(tensors)}
        return Program(steps, seen.plan.layout, outputs), {
            buffer: places.get(storage_key(each), each) for buffer, each in seen.constants.items()
        }

    def _grouped(self, planned: Sequence[LoopStage | TorchStage]) -> Iterator[list[LoopStage] | TorchStage]:
        group: list[LoopStage] = []
        for stage in planned:
            if group and not (isinstance(stage, LoopStage) and self.joins(group, stage)):
                yield group
                group = []
            if isinstance(stage, LoopStage):
                group.append(stage)
            else:
                yield stage
        if group:
            yield group
