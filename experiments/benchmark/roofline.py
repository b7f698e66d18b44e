"""How near the compiled loops of a real sea come to this machine's peaks, in float32 on one thread.

python -m experiments.benchmark.roofline

The run is a JONSWAP sea that breaks on a beach behind a rubble mound. Each launch is timed. Its operations
are the nodes of its graph, where a root or an exponential counts as one, and its bytes are those of each
column that it reads or writes, taken once. The peaks are those of a matrix product, and of a sum of two
arrays that are too large for any cache. A lattice that fits in a cache can pass the second.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from unittest.mock import patch

import torch

from experiments.benchmark import command
from experiments.validation.mounds import beach
from somice_torch import SpectralWaves
from somice_torch.codegen import backend
from somice_torch.codegen.loops import Formula, Kernel
from somice_torch.codegen.program import LoopStage, Span
from somice_torch.codegen.replay import Launch


@dataclass
class Options:
    spacing: float = 1.3  # m
    periods: float = 3.0


def work(stages: Sequence[LoopStage]) -> Counter[str]:
    spans = (each for stage in stages for each in (*stage.reads, *stage.writes) if isinstance(each, Span))
    columns = {(each.buffer, each.offset): each.length for each in spans}
    operations = sum(each.count * (len(each.loop.nodes) - len(each.loop.reads)) for each in stages)
    return Counter(operations=operations, bytes=4 * sum(columns.values()))


def fastest(job: Callable[[], object]) -> float:
    return min(command.interleaved({"peak": job}, 5)["peak"])


def main(words: list[str] | None = None) -> int:
    options, total = command.read_options(Options, __doc__, words), Counter[str]()
    torch.set_num_threads(1)

    def timed(kernel: Kernel, stages: Sequence[LoopStage]) -> Launch:
        if not all(isinstance(each.loop, Formula) for each in stages):
            return Launch(kernel, stages)
        own = work(stages)

        def launch(*arguments: object) -> None:
            start = time.process_time()
            kernel(*arguments)
            total.update(own, seconds=time.process_time() - start)

        return Launch(launch, stages)

    made = beach.beach(SpectralWaves(1.5, beach.PERIOD), options.spacing, (1, options.periods))
    square, (first, second, out) = torch.rand(1500, 1500), torch.rand(3, 50_000_000)
    peaks = {
        "operations": 2 * len(square) ** 3 / fastest(lambda: square @ square),
        "bytes": 12 * len(out) / fastest(lambda: torch.add(first, second, out=out)),
    }
    print(
        f"{made.basin().particles} particles.", *(f"{v / 1e9:.3g} G {k} a second." for k, v in peaks.items())
    )
    print("| pass | share of its time in the loops | of the arithmetic peak | of the memory's bandwidth |")
    print("|---|---|---|---|")

    def row(name: str, start: float, shown: bool) -> None:
        shares = [total[key] / total["seconds"] / peak for key, peak in peaks.items()]
        if shown:
            cells = (f"{each:.0%}" for each in (total["seconds"] / (time.process_time() - start), *shares))
            print(f"| {name} | {' | '.join(cells)} |")
        total.clear()

    with patch.object(backend, "Launch", timed):
        for warm in False, True:
            mound, start = beach.BREAKWATERS["emerged"].mound(), time.process_time()
            mound.outline.requires_grad_()
            cost = made(mound).square().mean()
            row("forward", start, warm)
            start = time.process_time()
            cost.backward()
            row("backward", start, warm)
    return 0


if __name__ == "__main__":
    sys.exit(main())
