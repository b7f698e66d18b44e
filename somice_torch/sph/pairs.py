"""Sums a law over neighbours, and differentiates the sum by the law's Jacobian blocks.

A law is written for one pair: `law(i, j)` gets two records of scalars, such as `i.x` and `j.volume`, and
returns a tuple of scalars. The paper's 2N x 2N matrices have one small block for each pair and zeros
elsewhere, so only the blocks are formed. Both passes gather and neither scatters, which makes them fast
when compiled and repeatable on a GPU.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import torch
from torch import Tensor
from torch.func import jacrev, vmap

Point = SimpleNamespace
Law = Callable[[Point, Point], tuple[Tensor, ...]]
Columns = dict[str, Tensor]


@dataclass(frozen=True)
class Pairs:
    """The same pairs (i, j), listed from each side. Rows are padded with -1."""

    of_i: Tensor  # [I, K], the j of each i
    of_j: Tensor  # [J, L], the i of each j


def pair_sum(law: Law, own: Columns, other: Columns, pairs: Pairs) -> tuple[Tensor, ...]:
    """For each i, the sum over its neighbours j of `law(own[i], other[j])`: a tuple of [I]."""
    flat = _Flat(law, tuple(own), tuple(other))
    return _PairSum.apply(flat, pairs.of_i, pairs.of_j, *own.values(), *other.values())


def blocks(
    law: Callable[..., tuple[Tensor, ...]], outputs: int, arguments: Sequence[Tensor], by: Sequence[int]
) -> list[tuple[Tensor, ...]]:
    """`[a][b]` is the derivative of the law's output a by its argument `by[b]`, for each pair: [I, K]."""
    arguments = torch.broadcast_tensors(*arguments)
    # One output at a time: a single jacrev of them all stacks its rows, and compiles to much slower code.
    components = (lambda *scalars, a=a: law(*scalars)[a] for a in range(outputs))
    return [vmap(vmap(jacrev(component, argnums=tuple(by))))(*arguments) for component in components]


@dataclass(frozen=True)
class _Flat:
    """A law with its columns as positional arguments: those of i, then those of j."""

    law: Law
    own: tuple[str, ...]
    other: tuple[str, ...]

    def __call__(self, *scalars: Tensor) -> tuple[Tensor, ...]:
        i = Point(**dict(zip(self.own, scalars[: len(self.own)], strict=True)))
        j = Point(**dict(zip(self.other, scalars[len(self.own) :], strict=True)))
        return self.law(i, j)


class _PairSum(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(law: _Flat, of_i: Tensor, of_j: Tensor, *columns: Tensor) -> tuple[Tensor, ...]:
        own, other = columns[: len(law.own)], columns[len(law.own) :]
        return tuple(_total(term, of_i) for term in law(*_rows(own), *_gathered(other, of_i)))

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.law = inputs[0]
        ctx.save_for_backward(*inputs[1:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *weights: Tensor | None) -> tuple[Tensor | None, ...]:
        of_i, of_j, *columns = ctx.saved_tensors
        split = len(ctx.law.own)
        own, other = columns[:split], columns[split:]
        used = {a: weight for a, weight in enumerate(weights) if weight is not None}

        def law(*scalars: Tensor) -> tuple[Tensor, ...]:
            outputs = ctx.law(*scalars)
            return tuple(outputs[a] for a in used)

        def transposed(
            by: range, arguments: list[Tensor], w: list[Tensor], table: Tensor
        ) -> dict[int, Tensor]:
            wanted = [b for b in by if ctx.needs_input_grad[3 + b]]
            if not wanted or not used:
                return {}
            rows = blocks(law, len(used), arguments, wanted)
            products = ([w_a * entry for entry in row] for w_a, row in zip(w, rows, strict=True))
            terms = (sum(column[1:], column[0]) for column in zip(*products, strict=True))
            return {b: _total(term, table) for b, term in zip(wanted, terms, strict=True)}

        w = list(used.values())
        by_i = transposed(range(split), _rows(own) + _gathered(other, of_i), _rows(w), of_i)
        by_j = transposed(
            range(split, len(columns)), _gathered(own, of_j) + _rows(other), _gathered(w, of_j), of_j
        )
        return None, None, None, *map((by_i | by_j).get, range(len(columns)))


def _rows(columns: Sequence[Tensor]) -> list[Tensor]:
    return [column[:, None] for column in columns]


def _gathered(columns: Sequence[Tensor], table: Tensor) -> list[Tensor]:
    return [column[table] for column in columns]


def _total(terms: Tensor, table: Tensor) -> Tensor:
    return torch.where(table >= 0, terms, 0).sum(1)
