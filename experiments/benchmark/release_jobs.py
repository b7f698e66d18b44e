"""The jobs of release.py, for whichever version of the package is on the path. Prints their CPU seconds."""

import json
import os
import sys
import time
import warnings


def simulations(beds: str, spacing: str, share: str) -> dict[str, float]:
    """`share` shortens each run."""
    import numpy as np
    import torch

    import somice_torch as st

    warnings.simplefilter("ignore")  # the release warns that these waves are too short for it
    shoal, beach = (torch.tensor(np.load(beds)[name], dtype=torch.float32) for name in ("shoal", "beach"))
    start, part = time.process_time(), float(share)
    waves, gauges = st.RegularWaves(0.0232, 1.0, 270.0), np.c_[np.linspace(0, 11, 208), np.zeros(208)]
    options = {"spacing": float(spacing), "open_sides": ("west", "east"), "friction": 0.012}
    st.Simulation(shoal, (-10, -10, 12, 10), waves, gauges, part * np.linspace(26, 30, 200), **options)()
    seconds = {"berkhoff": time.process_time() - start}

    age = np.arange(0, 100, 0.25)  # as a record, which is the release's way to a random sea in Python
    frequency = np.linspace(0.07, 0.25, 60)
    energy = (
        frequency**-5
        * np.exp(-1.25 * (9 * frequency) ** -4.0)
        * 3.3 ** np.exp(-((9 * frequency - 1) ** 2) / 0.0128)
    )
    phase = 2 * np.pi * (frequency * age[:, None] + np.random.default_rng(0).random(60))
    sea = st.RecordedWaves(
        age, np.minimum(age / 9, 1) * (np.sin(phase) @ (1.5 / 4 * np.sqrt(2 * energy / energy.sum())))
    )
    gauges, times = np.c_[np.linspace(150, 350, 60), np.full(60, 200.0)], part * np.arange(45, 90.1, 0.5)
    made = st.Simulation(beach, (0, 0, 500, 400), sea, gauges, times, spacing=3.2, friction=0.025)
    jobs = {"beach, first gradient": True, "beach, forward": False, "beach, gradient": True}
    for shift, (job, gradient) in enumerate(jobs.items()):
        corners = shift + torch.tensor([[200.0, 250], [300, 250], [300, 262], [200, 262]])
        outline = corners.requires_grad_(gradient)
        start = time.process_time()
        cost = made([st.Mound(outline, 0.5, stone=0.6)] if hasattr(st, "Mound") else outline).square().mean()
        if gradient:
            cost.backward()
        seconds[job] = time.process_time() - start
    return seconds


def start(folder: str) -> dict[str, float]:
    """Ends the process at the first step."""
    from somice_torch import cli

    def end(*_: object) -> None:
        print(json.dumps({"start": time.process_time()}), file=sys.__stdout__, flush=True)
        os._exit(0)

    class Hook:
        """Waits for the command to import the checkpoints, which each version offers every step's state."""

        @staticmethod
        def find_spec(name: str, *_: object) -> None:
            if module := sys.modules.get("somice_torch.dynamics.checkpoints"):
                getattr(module, "Checkpoints", Hook).offer = end

    sys.meta_path.insert(0, Hook)
    sys.exit(cli.main(["task=simulate", f"hydra.run.dir={folder}/{os.getpid()}"]) or 1)


if __name__ == "__main__":
    print(json.dumps({"simulations": simulations, "start": start}[sys.argv[1]](*sys.argv[2:])))
