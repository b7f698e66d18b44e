"""Time the product against an earlier release, on one thread.

git worktree add ../release c361809
python -m experiments.benchmark.release release=../release

Each version runs release_jobs.py in a process of its own, in turn, after a short run that compiles.

    berkhoff   30 s on Berkhoff's shoal: the release at 0.1 m, and this version at `spacing`
    beach      J and its gradient on 500 by 400 m of Hilo's beach, in 90 s of a JONSWAP sea at 3.2 m: the
               release with a vertical breakwater, and this version with dispersion and a rubble mound. A
               process's first gradient also pays for imports and for new memory; the next has another shape
    start      from starting Python to the first step of `somice task=simulate`

SOMICE_DATA must hold Hilo's survey. The exit status is 1 if a figure is past its limit.
"""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from experiments import hilo
from experiments.benchmark import command
from experiments.benchmark.command import Bar, ratios, spread
from experiments.validation.seas import shoals
from somice_torch.io import read_bed

BEACH = 281650, 2182130, 282150, 2182530


@dataclass
class Options:
    release: str = "../release"
    spacing: float = 0.11
    repeats: int = 3


def timed(root: Path, *words: object) -> dict[str, float]:
    """The CPU seconds of each job, with the package in `root`."""
    environment = os.environ | {"PYTHONPATH": str(root), "OMP_NUM_THREADS": "1"}
    worker = [sys.executable, "-P", str(Path(__file__).with_name("release_jobs.py")), *map(str, words)]
    done = subprocess.run(worker, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def main(words: list[str] | None = None) -> int:
    options = command.read_options(Options, __doc__, words)
    roots = {"release": Path(options.release).resolve(), "ours": Path(__file__).resolve().parents[2]}
    if not (roots["release"] / "somice_torch").is_dir():
        command.refuse(f"release={options.release} holds no somice_torch. Check the release out there.")
    seconds: dict[tuple[str, str], list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        beds, shoal = (
            Path(folder, "beds.npz"),
            np.meshgrid(np.linspace(-10, 12, 441), np.linspace(-10, 10, 401)),
        )
        beach = read_bed(hilo.survey(), BEACH, hilo.CRS, file_crs="EPSG:4326").values
        np.savez(beds, shoal=-shoals.berkhoff_depth(*shoal), beach=beach)
        for round_ in range(options.repeats + 1):
            for name, root in roots.items():
                spacing, share = options.spacing if name == "ours" else 0.1, 1 if round_ else 0.05
                found = timed(root, "simulations", beds, spacing, share) | timed(root, "start", folder)
                print(f"Round {round_}, {name}: {found}", file=sys.stderr)
                for job, time in found.items() if round_ else ():
                    seconds.setdefault((job, name), []).append(time)

    print("| job | the release's seconds | ours |\n|---|---|---|")
    for job in dict.fromkeys(job for job, _ in seconds):
        print(f"| {job} | {spread(seconds[job, 'release'])} | {spread(seconds[job, 'ours'])} |")
    limits = {"berkhoff": 3, "beach, first gradient": 4, "beach, gradient": 4, "start": 2}
    bars = [
        Bar(f"{job}: times as fast", ratios(seconds[job, "release"], seconds[job, "ours"]), least)
        for job, least in limits.items()
    ]
    both = ratios(seconds["beach, gradient", "ours"], seconds["beach, forward", "ours"])
    return command.judge([*bars, Bar("value and gradient: times our forward run's time", both, most=3)])


if __name__ == "__main__":
    sys.exit(main())
