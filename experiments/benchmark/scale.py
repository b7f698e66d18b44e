"""How time and memory grow with the size of the run in problem.py, on one thread.

python -m experiments.benchmark.scale study=time     each particle-step, at `particles` and at a tenth of them
python -m experiments.benchmark.scale study=memory   the peak of one value and gradient

The bars are for a million particles and 1,000 steps, or 100,000 and 10,000. The time's study takes `steps`
at both sizes. The exit status is 1 if a figure is past its limit.
"""

import sys
from dataclasses import dataclass
from functools import partial

import torch

from experiments.benchmark import command, ours
from experiments.benchmark.command import Bar, ratios, spread
from experiments.benchmark.problem import LEAST_PARTICLES, Problem
from somice_torch.coast.solver.settings import Runtime


@dataclass
class Options:
    study: str = "time"
    particles: int = 1_000_000
    steps: int = 200
    repeats: int = 3
    memory: float = Runtime.memory  # bytes
    device: str = "cpu"


def time(options: Options, runtime: Runtime) -> list[Bar]:
    problems = [Problem(options.particles // share, options.steps, runtime) for share in (10, 1)]
    jobs = {problem.side**2: partial(ours.run, problem, False) for problem in problems}
    seconds = command.interleaved(jobs, options.repeats, options.device)
    each = {count: [1e9 * time / count / options.steps for time in times] for count, times in seconds.items()}
    for count, times in each.items():
        print(f"{count} particles: {spread(times)} ns a particle-step")
    small, large = each.values()
    return [Bar("a particle-step: times that of a tenth of the particles", ratios(large, small), most=1.2)]


def memory(options: Options, runtime: Runtime) -> list[Bar]:
    problem, start = Problem(options.particles, options.steps, runtime), command.now(options.device)
    gradient = ours.run(problem, True).gradient
    if not (gradient.isfinite().all() and gradient.any()):
        raise SystemExit("The gradient is zero, or not finite.")
    seconds = command.now(options.device) - start
    each = 1e9 * seconds / problem.side**2 / problem.steps
    print(
        f"{problem.side**2} particles, {problem.steps} steps: {seconds:.0f} s, {each:.0f} ns a particle-step"
    )
    if options.device == "cuda":
        return [Bar("the GPU's peak, in GB", [torch.cuda.max_memory_allocated() / 1e9], most=4)]
    return [Bar("the process's peak, in GB", [command.peak_bytes() / 1e9], most=4)]


def main(words: list[str] | None = None) -> int:
    options, studies = command.read_options(Options, __doc__, words), {"time": time, "memory": memory}
    command.check_names("study", [options.study], list(studies))
    if options.particles < 10 * LEAST_PARTICLES:
        command.refuse(f"particles must be {10 * LEAST_PARTICLES} or more.")
    torch.set_num_threads(1)
    runtime = Runtime(options.device, backend="compiled", memory=options.memory)
    ours.run(Problem(LEAST_PARTICLES, 12, runtime), True)  # compiles
    return command.judge(studies[options.study](options, runtime))


if __name__ == "__main__":
    sys.exit(main())
