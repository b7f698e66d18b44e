"""Records of the surface at fixed gauges: their crests, and a drawing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from experiments.validation.benchmark import Array


@dataclass(frozen=True)
class Series:
    time: Array  # [T], rising, in seconds on the set-up's clock
    surface: Array  # [T, G], in metres above still water

    def between(self, start: float, end: float) -> "Series":
        keep = (self.time >= start - 1e-9) & (self.time <= end + 1e-9)
        return Series(self.time[keep], self.surface[keep])

    def zeroed(self, until: float) -> "Series":
        """Without each gauge's zero offset: its mean reading up to a time at which no wave has come."""
        return Series(self.time, self.surface - self.surface[self.time <= until].mean(axis=0))


def compare_crests(output: Series, reference: Series) -> tuple[Array, Array]:
    """Each gauge's highest crest within the reference's span, against the reference's.

    Returns the error in height [G], as a signed share of the reference's, and the delay [G] in seconds.
    """
    start, end = reference.time[[0, -1]]
    expected = (len(output.time), reference.surface.shape[1])
    if output.surface.shape != expected:
        raise ValueError(f"expected a surface of shape {expected}, got {output.surface.shape}")
    if output.time[-1] < end - 0.01 * (end - start):
        raise ValueError(f"the run ends at {output.time[-1]:g} s, but has to last until {end:g} s")
    if not np.isfinite(output.surface).all():
        raise ValueError("the surface is not finite; give the bed's height where a gauge is dry")
    output = output.between(start, end)
    height = output.surface.max(axis=0) / reference.surface.max(axis=0) - 1
    delay = output.time[output.surface.argmax(axis=0)] - reference.time[reference.surface.argmax(axis=0)]
    return height, delay


def draw_series(outputs: Mapping[str, Series], reference: Series, names: Sequence[int], title: str) -> Figure:
    """A panel for each gauge, with each solver's record over the measured one."""
    figure = Figure(figsize=(8, 0.8 + 1.9 * len(names)), layout="constrained")
    panels = figure.subplots(len(names), sharex=True, sharey=True, squeeze=False)[:, 0]
    for column, (name, panel) in enumerate(zip(names, panels, strict=True)):
        panel.plot(reference.time, 100 * reference.surface[:, column], "k", lw=1, label="measured")
        for solver, output in outputs.items():
            panel.plot(output.time, 100 * output.surface[:, column], label=solver)
        panel.set(ylabel=f"gauge {name} (cm)", xlim=reference.time[[0, -1]])
    panels[0].legend()
    panels[-1].set_xlabel("time (s)")
    figure.suptitle(title)
    return figure
