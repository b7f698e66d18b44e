"""Progress and log lines on standard error: bars on a terminal, and an occasional plain line elsewhere."""

import logging
import statistics
import sys
import time
import warnings
from collections.abc import Callable
from typing import Any, Self

from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

from somice_torch.cli.arguments import as_keys
from somice_torch.errors import GradientWarning

QUIET = 30.0  # seconds without a line, before a log file gets one about the steps
_AT_ONCE = 1.0  # seconds
CHAOS = (
    "Every J is still a true simulation, but the optimizer may stop short of the best outline, "
    "and a gradient check may not pass."
)


def clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return (
        f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
    )


class Display(logging.Handler):
    """While open, it also shows what the package logs, and keeps the warnings for the report."""

    def __init__(self, now: Callable[[], float] = time.monotonic, quiet: bool = False) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self._said: set[str] = set()
        self._now = now
        self._console = Console(
            file=sys.stderr, markup=False, highlight=False, emoji=False, soft_wrap=True, quiet=quiet
        )
        self._bars = Progress(
            SpinnerColumn(),
            TextColumn("{task.description}"),
            BarColumn(),
            TextColumn("{task.fields[left]}"),
            console=self._console,
            transient=True,
            refresh_per_second=4,
            disable=quiet or not self._console.is_interactive,
        )
        self._iterations = self._bars.add_task("", visible=False, left="")
        self._steps = self._bars.add_task("Setting up", total=None, left="")
        self._phase, self._first_step, self._last_step = "", (0, now()), 0
        self._last_line = self._last_iteration = now()
        self._durations: list[float] = []
        self._compiled = False  # since the last iteration
        self._announced = False
        self._chaotic = False
        self._filters = warnings.catch_warnings()

    def __enter__(self) -> Self:
        logger = logging.getLogger("somice_torch")
        self._before = logger.level, logger.propagate
        logger.setLevel(logging.INFO)
        logger.propagate = False
        logger.addHandler(self)
        self._filters.__enter__()
        warnings.simplefilter("always", GradientWarning)
        self._show_others, warnings.showwarning = warnings.showwarning, self._show  # type: ignore[assignment]
        if not self._bars.disable:
            self._bars.start()
        return self

    def __exit__(self, *error: object) -> None:
        if not self._bars.disable:
            self._bars.stop()
        self._filters.__exit__(None, None, None)
        logger = logging.getLogger("somice_torch")
        logger.removeHandler(self)
        logger.setLevel(self._before[0])
        logger.propagate = self._before[1]

    def emit(self, record: logging.LogRecord) -> None:
        text, warns = as_keys(record.getMessage()), record.levelno >= logging.WARNING
        if warns or record.name.startswith("somice_torch.io."):
            if text in self._said:  # a file is read for each sea state and each spacing
                return
            self._said.add(text)
        if warns:
            self.warnings.append(text)
        self._say(text, "yellow" if warns else None)

    def doing(self, what: str) -> None:
        """Show work whose length is not known."""
        self._bars.remove_task(self._steps)
        self._steps = self._bars.add_task(what, total=None, left="")

    def step(self, phase: str, done: int, total: int) -> None:
        """The listener for `progress`."""
        now = self._now()
        if phase != self._phase or done < self._last_step:
            self._first_step = done, now
        self._phase, self._last_step = phase, done
        if phase == "compile":
            self._compiled = True
            self.doing("Compiling")
            if not self._announced:
                self._say("Compiling the forces. This takes under a minute, and is kept for later runs.")
            self._announced = True
            return
        first, then = self._first_step
        left = f"{clock((total - done) * (now - then) / (done - first))} left" if done > first else ""
        what = f"{'Simulating' if phase == 'forward' else 'Gradient'}, step {done} of {total}"
        self._bars.update(self._steps, description=what, completed=done, total=total, left=left)
        if self._bars.disable and now - max(self._last_line, then - QUIET / 2) > QUIET:
            self._say(f"  {what}, {left}")

    def iteration(self, done: int, total: int, objective: float) -> None:
        now = self._now()
        # The start has no gradient, and compiling happens once, so neither says how long the rest will take.
        # Nor does an iterate that was simulated before.
        if done > 0 and not self._compiled and now - self._last_iteration > _AT_ONCE:
            self._durations.append(now - self._last_iteration)
        self._last_iteration, self._compiled = now, False
        known = self._durations and done < total
        left = f"about {clock((total - done) * statistics.fmean(self._durations))} left" if known else ""
        what = f"Iteration {done} of {total}"
        self._bars.update(
            self._iterations, description=what, completed=done, total=total, left=left, visible=True
        )
        self._say(f"{what}: J = {objective:.6g}" + (f", {left}" if left and self._bars.disable else ""))

    def _show(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if not issubclass(category, GradientWarning):
            self._show_others(as_keys(str(message)), category, *where, **more)
        elif not self._chaotic:  # each gradient of a run would say it again
            self._chaotic = True
            logging.getLogger(__name__).warning("%s %s", message, CHAOS)

    def _say(self, line: str, style: str | None = None) -> None:
        self._console.print(line, style=style)
        self._last_line = self._now()
