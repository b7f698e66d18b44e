"""Notices an adjoint that grows without bound, and says how fast it must forget in order to stay useful.

In a stable flow the adjoint is no larger than the sum of all that the cost has fed into it. In a chaotic one
it grows exponentially, and the exact gradient is the slope of a ripple far narrower than any step. An
adjoint that fades faster than it grows sees only a short window after each change. Its gradient is biased,
most often too small, but it is not noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

_INTERVAL = 16  # steps between two looks, each of which is a read-back
# Growth counts once it has reached a tenth of the particles. The passing spike of a thin film never does.
_SPREAD = 0.9
_STABLE = 3  # in bounds: about the most that a stable flow can reach, with its adjoint all in that tenth
# Over a tight crest at the waterline, this cuts the spikes in dJ/dbed fivefold or more. With 3 for 10,
# most of the gradient by the crest's height goes too.
_CLIP, _HIGH = 10, 0.98
_SAMPLE = 1024  # particles, from which that quantile is taken


@dataclass(frozen=True)
class Fading:
    """A run's adjoint fades by `rate` e-foldings a step, once it has gone back `after` steps."""

    rate: float = 0.0
    after: int = 0


class Diverged(Exception):
    """Some runs' adjoints outgrew their bounds. `fadings` are those of all the runs for another try."""

    def __init__(self, fadings: list[Fading]) -> None:
        super().__init__(fadings)
        self.fadings = fadings


def size_of(by_x: Tensor | None, by_u: Tensor | None, dt: float, runs: int) -> Tensor | None:
    """The size [runs] of what the cost adds to each run's adjoint."""
    parts = [
        part.square().sum(1).view(runs, -1).sum(1).sqrt() / unit
        for part, unit in ((by_x, 1), (by_u, dt))
        if part is not None
    ]
    return sum(parts[1:], parts[0]) if parts else None


class Clip:
    """Gradient clipping for a few `particles` whose flow may be chaotic while the rest is not.

    Each column of their adjoint is held within a multiple of a high quantile of all the particles'.
    """

    def __init__(self, particles: Sequence[int], like: Tensor) -> None:
        count, named = len(like), torch.tensor(particles, device=like.device)
        self._held, self._steps = like.new_zeros(count, 1).index_fill(0, named, 1), 0
        # Multiples of the golden ratio follow no row or column of a lattice.
        spread = (torch.arange(_SAMPLE, dtype=torch.float64) * (math.sqrt(5) - 1) / 2 % 1 * count).long()
        self._sample = (spread.sort().values if count > _SAMPLE else torch.arange(count)).to(like.device)
        self._limits: list[Tensor] = []

    def bounds(self, *adjoints: Tensor) -> list[Tensor]:
        """Call it once a step. It gives what `clipped` takes after the `adjoints`."""
        if self._steps % (_INTERVAL // 2) == 0:
            rank = math.ceil(_HIGH * len(self._sample))
            self._limits = [
                _CLIP * each.T.index_select(1, self._sample).abs().kthvalue(rank).values for each in adjoints
            ]
        self._steps += 1
        return [self._held, *self._limits]


def clipped(adjoints: Sequence[Tensor], held: Tensor, *limits: Tensor) -> list[Tensor]:
    """Each adjoint [N, D] within its columns' limits [D], where `held` [N, 1] is 1."""
    return [
        torch.where(held > 0, each.maximum(-limit).minimum(limit), each)
        for each, limit in zip(adjoints, limits, strict=True)
    ]


class Guard:
    """Watches one backward pass, in which each run's adjoint fades as its entry of `fadings` says.

    The runs' particles follow each other in the adjoint, which is `like` [N, D].
    """

    def __init__(self, fadings: Sequence[Fading], like: Tensor) -> None:
        self.runs, self._fadings, self._particles = len(fadings), fadings, len(like) // len(fadings)
        self._bound, self._fed, self._largest = like.new_zeros(3, self.runs)
        self._shares: list[list[float]] = []  # of each run's bound, at each look
        self._steps, self._last_fed = 0, [0] * self.runs
        self._begin_fading()

    def _begin_fading(self) -> None:
        rates = [each.rate * (self._steps >= each.after) for each in self._fadings]
        self.fades, self._keep = any(rates), self._bound.new_tensor([math.exp(-rate) for rate in rates])
        self.keep = self._keep.repeat_interleave(self._particles)[:, None]  # [N, 1]

    def feed(self, size: Tensor | None) -> None:
        if size is not None:
            self._bound, self._fed = self._bound + size, self._fed + size

    def step(self, delta: Tensor, last: bool) -> None:
        """Raises `Diverged` if the adjoint `delta` [N, D] has passed its bound in any run."""
        self._steps += 1
        if self.fades:
            self._bound = self._keep * self._bound
        if self._steps % _INTERVAL and not last:
            return
        # Where nothing is fed, a bound would fade as fast as its adjoint, and no fading would be enough.
        self._largest = self._largest.maximum(self._bound)
        sizes = delta.abs().amax(1).nan_to_num(math.inf, math.inf).view(self.runs, -1)
        common = sizes.kthvalue(math.ceil(_SPREAD * sizes.shape[1])).values * math.sqrt(sizes.shape[1])
        shares, fed = torch.stack([torch.where(common > 0, common / self._largest, 0), self._fed]).tolist()
        self._last_fed = [self._steps if size else old for size, old in zip(fed, self._last_fed, strict=True)]
        if max(shares) > _STABLE:
            raise Diverged([self._faster(run, share) for run, share in enumerate(shares)])
        self._shares.append(shares)
        self._fed = torch.zeros_like(self._fed)
        if any(each.after == self._steps for each in self._fadings):
            self._begin_fading()

    def _faster(self, run: int, share: float) -> Fading:
        """Growth in a spin-up, which the cost does not read, leaves the rest of the run unfaded."""
        old = self._fadings[run]
        if share <= _STABLE:
            return old
        after = self._last_fed[run] if self._last_fed[run] < self._steps else 0
        rate = max(old.rate + 2 * self._rate(run, share), 1.5 * old.rate)
        return Fading(rate, min(after, old.after) if old.rate else after)

    def _rate(self, run: int, share: float) -> float:
        earlier = (shares[run] for shares in reversed(self._shares))
        calm = [(looks, old) for looks, old in enumerate(earlier, 1) if 0 < old < share / 10]
        looks, old = calm[0] if calm else (len(self._shares) + 1, 1.0)
        return math.log(min(share / old, 1e6)) / (looks * _INTERVAL)
