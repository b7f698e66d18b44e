"""Sums of a law over neighbours, differentiated through the law's Jacobian blocks.

Both passes gather and neither scatters, which makes them fast, and repeatable on a GPU.
"""

from dataclasses import dataclass
from typing import Any

import torch
from torch import Tensor

from somice_torch.sph.batching import summed
from somice_torch.sph.laws import Flat, Law, Transposed

Columns = dict[str, Tensor]


@dataclass(frozen=True)
class Pairs:
    """The same pairs (i, j), listed from each side, in int32.

    A table [I, K] lists each point's partners, padded with -1. Where i and j count the same lattice, a table
    may instead be the offsets [K] from any point to its partners.
    """

    of_i: Tensor  # the j of each i
    of_j: Tensor  # the i of each j
    compiled: bool = False


def pair_sum(law: Law, own: Columns, other: Columns, pairs: Pairs) -> tuple[Tensor, ...]:
    """For each i, the sum over its neighbours j of `law(own[i], other[j])`: a tuple of [I]."""
    for columns, table in ((own, pairs.of_i), (other, pairs.of_j)):
        _check(columns, next(iter(own.values())), len(table) if table.dim() == 2 else None)
        if table.dtype != torch.int32:
            raise TypeError(f"A table of pairs must be int32, not {table.dtype}.")
    flat = Flat(law, tuple(own), tuple(other))
    return _Sum.apply(flat, pairs.compiled, pairs.of_i, pairs.of_j, *own.values(), *other.values())


def _check(columns: Columns, like: Tensor, count: int | None) -> None:
    """Compiled loops read raw memory, so a column of another size or type must never reach them."""
    expected = (len(like) if count is None else count,), like.dtype, like.device
    for name, column in columns.items():
        if (found := (column.shape, column.dtype, column.device)) != expected:
            raise ValueError(f"The column {name!r} is {found} and must be {expected}, like the particles.")


class _Sum(torch.autograd.Function):
    generate_vmap_rule = True

    @staticmethod
    def forward(law: Flat, compiled: bool, of_i: Tensor, _: Tensor, *columns: Tensor) -> tuple[Tensor, ...]:
        return summed(law, columns, (False,) * len(law.own) + (True,) * len(law.other), of_i, compiled)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Any, ...], output: Any) -> None:
        ctx.law, ctx.compiled = inputs[:2]
        ctx.save_for_backward(*inputs[2:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, *weights: Tensor | None) -> tuple[Tensor | None, ...]:
        of_i, of_j, *columns = ctx.saved_tensors
        used = {a: weight for a, weight in enumerate(weights) if weight is not None}
        is_j = [b >= len(ctx.law.own) for b in range(len(columns))]
        compiled = ctx.compiled and not torch.is_grad_enabled()  # compiled code builds no graph
        gradients: dict[int, Tensor] = {}
        # Each point adds up its own share: of the pairs in which it is i, and of those in which it is j.
        for as_j, table in ((False, of_i), (True, of_j)):
            by = tuple(b for b, need in enumerate(ctx.needs_input_grad[4:]) if need and is_j[b] == as_j)
            if by and used:
                at_partner = (as_j,) * len(used) + tuple(side != as_j for side in is_j)
                law = Transposed(ctx.law, tuple(used), by)
                shares = summed(law, [*used.values(), *columns], at_partner, table, compiled)
                gradients.update(zip(by, shares, strict=True))
        return None, None, None, None, *map(gradients.get, range(len(columns)))
