"""Kill an optimization at random moments, resume it each time, and compare its J with an unbroken run's.

python experiments/kills.py [COUNT]
"""

import csv
import json
import multiprocessing
import random
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from somice_torch.cli import main

# A corner of the built-in bay, with L-BFGS's memory, two starts and two spacings to carry over.
CASE = (
    "site.bounds=[260,30,460,230]", "water.spacing=14", "waves.period=28", "waves.duration=45",
    "obstacle.center=[360,155]", "obstacle.half_axes=[38,34]", "constraints.region=[275,100,445,215]",
    "precision=float64", "optimizer.method=lbfgs", "optimizer.iterations=3", "optimizer.starts=2",
    "optimizer.coarse_spacings=[16]", "optimizer.coarse_iterations=1",
)  # fmt: skip

# Each run is forked from a process that has loaded torch, which takes longer than the run does.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["somice_torch.cli.job", "torch._dynamo"])


@dataclass(frozen=True)
class Trial:
    share: float  # of the unbroken run's work that was done at the kill
    saved: int  # rows of history.csv at the kill
    error: float  # the largest relative difference in J, over the history and the fresh mesh


def trials(home: Path, count: int, case: Sequence[str] = CASE, seed: int = 0) -> Iterator[Trial]:
    """Each kill comes between the saving of the run's config and that of its result."""
    whole = home / "unbroken"
    work = _run([*case, f"hydra.run.dir={whole}"], whole, lambda spent: False)
    expected, draw, attempts = _values(whole), random.Random(seed), 0
    while count:
        folder, share, attempts = home / f"killed_{attempts}", draw.random(), attempts + 1
        _run([*case, f"hydra.run.dir={folder}"], folder, lambda spent, due=share * work: spent >= due)
        if _finished(folder):  # it was quicker than the unbroken run, so this was no test
            work *= share
            continue
        saved = len(_history(folder))
        _run([f"resume={folder}"], folder, lambda spent: False)
        errors = [abs(value / other - 1) for value, other in zip(_values(folder), expected, strict=True)]
        yield Trial(share, saved, max(errors))
        count -= 1


def _run(arguments: list[str], folder: Path, due: Callable[[float], bool]) -> float:
    """Kill the run when that is `due`, or once it has a result. Returns its CPU seconds since its config."""
    process = _CONTEXT.Process(target=main, args=(arguments,))
    process.start()
    try:
        watched, began, spent = psutil.Process(process.pid), None, 0.0
        while not _finished(folder) and (began is None or not due(spent)):
            if not process.is_alive():
                raise RuntimeError(f"somice {' '.join(arguments)} ended without a result")
            if (folder / "config.yaml").exists():
                now = sum(watched.cpu_times()[:2])
                began = now if began is None else began
                spent = now - began
            time.sleep(0.01)
        return spent
    finally:
        process.kill()
        process.join()


def _finished(folder: Path) -> bool:
    return (folder / "result.json").exists() and _result(folder)["status"] == "ok"


def _result(folder: Path) -> dict:
    return json.loads((folder / "result.json").read_text())


def _history(folder: Path) -> list[float]:
    lines = (folder / "history.csv").read_text().splitlines() if (folder / "history.csv").exists() else []
    return [float(row["objective"]) for row in csv.DictReader(lines)]


def _values(folder: Path) -> list[float]:
    return [*_history(folder), _result(folder)["objective"]["remeshed"]]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        found = []
        for trial in trials(Path(scratch), int(sys.argv[1]) if len(sys.argv) > 1 else 20):
            print(
                f"Killed at {trial.share:4.0%}, with {trial.saved} rows saved: J is off by {trial.error:.1e}"
            )
            found.append(trial.error)
    print(f"The largest relative difference over {len(found)} kills is {max(found):.1e}.")
    sys.exit(max(found) > 1e-9)
