"""The descents of a design of mounds, in their order."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

from torch import Tensor

from somice_torch.coast.design import moves
from somice_torch.coast.design.mounds import Mounds
from somice_torch.coast.design.space import DesignSpace
from somice_torch.errors import SimulationError
from somice_torch.geometry.outline import crossing
from somice_torch.shape.history import DescentSummary, Iteration
from somice_torch.shape.settings import Descent
from somice_torch.shape.sqp import Iterate, minimize
from somice_torch.study.mounds.ledger import Ledger, LedgerEntry, Trial
from somice_torch.study.mounds.plan import MoundPlan
from somice_torch.study.problem import Problem

log = logging.getLogger(__name__)

STARTS = 3  # of the straight breakwater, at least
RACE = 2  # iterations for each of them, after which the best goes on alone
_MOVES = 3  # of each shape, at most
_STRAIGHT_GAIN = 0.002  # of J; a straight breakwater is at its best when no step promises as much


@dataclass(frozen=True)
class Row:
    """An accepted iterate."""

    iteration: Iteration
    mounds: Mounds
    straight: bool
    seconds: float


@dataclass
class Search:
    """`on_row` is told of each row, and of the most iterations that can follow it."""

    problem: Problem
    plan: MoundPlan
    ledger: Ledger
    on_row: Callable[[Row, int], object] = lambda *_: None
    rows: list[Row] = field(default_factory=list)
    descents: list[DescentSummary] = field(default_factory=list)
    _seen: list[LedgerEntry] = field(default_factory=list)  # each simulation that it has asked for

    def __post_init__(self) -> None:
        strategy, self._last = self.problem.strategy, len(self.plan.stages) - 1
        self._full = strategy.descent
        # J at another spacing is another number, so the target is the last descent's alone.
        self._coarse = replace(self._full, iterations=strategy.coarse_iterations, target=None)
        self._straight = replace(
            self._coarse,
            tolerance=2 * _STRAIGHT_GAIN,
            patience=2,
            smallest_step=min(4 * self._full.smallest_step, self._full.first_step),
        )
        self._race = replace(self._straight, iterations=min(RACE, strategy.coarse_iterations))
        self._starts = min(max(STARTS, strategy.starts), len(self.plan.candidates))
        self._left = self._starts * (self._race.iterations + 1) + self._full.iterations + 1
        self._left += (2 * self._last + 1) * (self._coarse.iterations + 1)

    @property
    def simulations(self) -> int:
        return len(set(map(id, self._seen)))

    def best_straight(self) -> tuple[Iterate, int]:
        """At the problem's own spacing, with the number of the start that led to it."""
        space, scored, failure = self.plan.straight, [], None
        log.info(
            "Trying %d straight breakwaters at a spacing of %.3g m.",
            len(self.plan.candidates),
            self.plan.spacing(0),
        )
        for x in self.plan.candidates:
            try:
                scored.append((self.simulate(space, 0, x, False).value, x))
            except SimulationError as error:
                log.info("  Left one out: %s", failure := error)
        if failure and not scored:
            raise failure
        ends = []
        for start, (_, x) in enumerate(sorted(scored, key=lambda pair: pair[0])[: self._starts]):
            log.info("The straight breakwater, from start %d of %d.", start + 1, self._starts)
            ends.append((self._descend(space, Iterate(x), 0, start, self._race), start))
        best, start = min(ends, key=lambda pair: pair[0].value)
        for stage in range(self._last + 1):
            log.info("The best straight breakwater, at a spacing of %.3g m.", self.plan.spacing(stage))
            # With no Hessian, since one that is too stiff would end it early and flatter the design.
            x = self.probed(space, best.x, moves.END_MOVES) if stage == 0 else best.x
            best = self._descend(space, Iterate(x, stiffness=best.stiffness), stage, start, self._straight)
        return best, start

    def best_design(self, space: DesignSpace, x: Tensor, start: int) -> Iterate:
        """From x. If that ends no better than x, the last descent is made again from x itself."""
        best = Iterate(x if self.plan.start else self.probed(space, x, moves.BENDS))
        for stage in range(self._last + 1):
            log.info("The line, the width and the crest, at a spacing of %.3g m.", self.plan.spacing(stage))
            led = stage > 0 and not best.x.equal(x)
            best = self._descend(
                space, best, stage, start, self._full if stage == self._last else self._coarse
            )
        if led and best.value >= self.simulate(space, self._last, x, False).value:
            log.info("The coarse spacing misled the search, so it is repeated without.")
            self._left += self._full.iterations + 1
            best = self._descend(space, Iterate(x, stiffness=best.stiffness), self._last, start, self._full)
        return best

    def probed(self, space: DesignSpace, x: Tensor, shapes: Sequence[Tensor]) -> Tensor:
        """A compass search at the first spacing: each move is made either way, for as long as J falls."""
        value = self.simulate(space, 0, x, False).value
        for shape in shapes if self._coarse.iterations else ():
            before = value
            for sign in 1, -1:
                for _ in range(_MOVES):
                    if (found := moves.moved(space, x, sign * shape)) is None:
                        break
                    try:
                        if (score := self.simulate(space, 0, found, False).value) >= value:
                            break
                    except SimulationError:
                        break
                    x, value = found, score
                if value < before:
                    break
        return x

    def simulate(self, space: DesignSpace, stage: int, x: Tensor, differentiable: bool) -> Trial:
        def cost(x: Tensor) -> Tensor:
            mounds = space.mounds(x)
            if any(crossing([each]) for each in mounds.outline_points()):
                raise SimulationError("a crest crosses itself")
            return self.plan.cost(mounds, stage) + self.problem.penalties(mounds)

        # A free space's variables count from its origin, which a resumed run may have found elsewhere.
        key = f"{stage} {float(space.origin.sum()):.1f}"
        trial = self.ledger.simulate(key, cost, x, differentiable)
        self._seen.append(trial.entry)
        return trial

    def _descend(
        self, space: DesignSpace, first: Iterate, stage: int, start: int, descent: Descent
    ) -> Iterate:
        straight, rows, simulations, left = (
            space is self.plan.straight,
            len(self.rows),
            self.simulations,
            self._left,
        )

        def add(iterate: Iterate) -> None:
            mounds = space.mounds(iterate.x)
            row = Iteration(
                len(self.rows),
                iterate.value,
                iterate.value - float(self.problem.penalties(mounds)),
                iterate.step,
                float(mounds.obstacle_area()),
                float(mounds.obstacle_perimeter()),
                quality=1.0,
                simulations=self.simulations,
                remeshed=False,
                refused=iterate.refused,
                stage=stage,
                start=start,
            )
            self.rows.append(Row(row, mounds, straight, max(each.seconds for each in self._seen)))
            self._left -= 1
            self.on_row(self.rows[-1], self._left)

        best, reason = minimize(
            lambda x, differentiable: self.simulate(space, stage, x, differentiable),
            space,
            first,
            descent,
            add,
            _STRAIGHT_GAIN if straight else 1e-6,
        )
        self._left = left - descent.iterations - 1
        counts = len(self.rows) - rows - 1, self.simulations - simulations
        self.descents.append(
            DescentSummary(stage, start, self.rows[rows].iteration.objective, best.value, *counts, reason)
        )
        log.info("Ended: %s.", reason)
        return best
