"""Time the product against eager and compiled PyTorch, NVIDIA Warp and hand-written C++, on one thread.

python -m experiments.benchmark
python -m experiments.benchmark particles=20000 steps=50 repeats=5 contenders=[warp,cpp]
python -m experiments.benchmark device=cuda

problem.py states the run, which is in float32. Each contender starts from the obstacle's outline, and its
time holds all that follows: the wet share, S, any search, the steps, the remaps, the gauges and J, and for
the gradient the way back to the outline. Compiling is left out. Ours always runs, and the contenders are:

    pytorch   edge_list.py, value and gradient
    compiled  windows.py, value and gradient
    warp      warp_tape.py, value and gradient; needs the extra: pip install -e '.[benchmark]'
    cpp       loop.py, forward only, and left out on a GPU

Each round runs them all in turn, and a ratio is taken within a round. The limits are for the default size on
a CPU. The exit status is 1 if an answer differs from ours, which stops the run, or if a limit is passed.
"""

import importlib
import importlib.util
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import torch

from experiments.benchmark import command
from experiments.benchmark.command import Bar, ratios, spread
from experiments.benchmark.problem import LEAST_PARTICLES, Answer, Problem
from somice_torch.coast.solver.settings import Runtime

MODULES = {"ours": "ours", "pytorch": "edge_list", "compiled": "windows", "warp": "warp_tape", "cpp": "loop"}
# Rounding alone parts the answers by up to 6e-4 at the default size. It is ten times the last bit of a
# depth, set against a wave a thirtieth as high.
TOLERANCE = 3e-3


@dataclass
class Options:
    particles: int = 100_000
    steps: int = 200
    repeats: int = 3
    contenders: list[str] = field(default_factory=lambda: ["pytorch", "compiled", "warp", "cpp"])
    device: str = "cpu"


def contender(name: str) -> Callable[[Problem, bool], Answer]:
    return importlib.import_module(f"experiments.benchmark.{MODULES[name]}").run


def bars(seconds: dict[str, list[float]]) -> list[Bar]:
    forward, both = seconds["ours, forward"], seconds["ours, gradient"]
    found = []
    rivals = ("pytorch", "plain PyTorch", 50), ("compiled", "compiled PyTorch", 5), ("warp", "Warp", 15)
    for name, title, least in rivals:
        if theirs := seconds.get(f"{name}, gradient"):
            found.append(Bar(f"value and gradient: times as fast as {title}", ratios(theirs, both), least))
    if theirs := seconds.get("cpp, forward"):
        found.append(Bar("forward: times the C++ loop's time", ratios(forward, theirs), most=1.5))
    return [*found, Bar("value and gradient: times our forward run's time", ratios(both, forward), most=3)]


def main(words: list[str] | None = None) -> int:
    options = command.read_options(Options, __doc__, words)
    command.check_names("contenders", options.contenders, list(MODULES))
    if options.particles < LEAST_PARTICLES:
        command.refuse(f"particles must be {LEAST_PARTICLES} or more, to leave room for the obstacle.")
    if "warp" in options.contenders and not importlib.util.find_spec("warp"):
        command.refuse("Warp is missing. Run pip install -e '.[benchmark]', or use contenders=[pytorch,cpp].")
    torch.set_num_threads(1)
    runtime = Runtime(options.device, backend="compiled")
    problem = Problem(options.particles, options.steps, runtime)
    print(
        f"{problem.side**2} particles, {problem.steps} steps, a remap after every {problem.every}, "
        f"{len(problem.gauges)} gauges, on {options.device}.",
        flush=True,
    )
    others = [name for name in options.contenders if name != "cpp" or options.device == "cpu"]
    entries = dict.fromkeys([("ours", True), ("ours", False), *((name, name != "cpp") for name in others)])
    for name, gradient in entries:  # compiles, which PyTorch does for each size
        particles = options.particles if name == "compiled" else LEAST_PARTICLES
        contender(name)(Problem(particles, 12, runtime), gradient)

    answers: dict[str, Answer] = {}
    worst: dict[str, str] = {}

    def run(key: str, name: str, gradient: bool) -> None:
        answers[key] = contender(name)(problem, gradient)

    def check(key: str) -> None:
        apart = problem.differences(answers[key], answers["ours, gradient"])
        worst[key] = ", ".join(f"{part} {size:.0e}" for part, size in apart.items())
        if not all(size <= TOLERANCE for size in apart.values()):
            raise SystemExit(f"The answer of {key} differs from ours by over {TOLERANCE:g}: {worst[key]}.")

    keys = {
        f"{name}, {'gradient' if gradient else 'forward'}": (name, gradient) for name, gradient in entries
    }
    jobs = {key: partial(run, key, *entry) for key, entry in keys.items()}
    seconds = command.interleaved(jobs, options.repeats, options.device, check)

    print("\n| run | seconds | ns a particle-step | differs from our gradient run by |\n|---|---|---|---|")
    for key, times in seconds.items():
        each = [1e9 * time / problem.side**2 / problem.steps for time in times]
        print(f"| {key} | {spread(times)} | {spread(each)} | {worst[key]} |")
    return command.judge(bars(seconds))


if __name__ == "__main__":
    sys.exit(main())
