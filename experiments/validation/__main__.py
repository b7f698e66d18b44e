"""Measure the product against exact solutions and laboratory records.

    python -m experiments.validation FOLDER [CASE ...]

Prints the table's lines, and writes FOLDER/CASE.md, .png and .npz. Whatever `anuga_lab` has left in FOLDER
is scored and drawn too.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from experiments.validation import (
    bowls,
    cylinder,
    dam_break,
    delivery,
    friction,
    laboratory,
    lake,
    overview,
    reflection,
)
from experiments.validation.mounds import beach, flume, seepage
from experiments.validation.outcome import Outcome
from experiments.validation.seas import bar, gradients, longshore, shoals, small_waves, surf

HEADER = "| case | ours | within tolerance | ANUGA |\n|---|---|---|---|"


def cases(folder: Path) -> dict[str, Callable[[], Outcome]]:
    return {
        "lake": lake.run,
        "dam_break": dam_break.run,
        "bowls": bowls.run,
        "cylinder": cylinder.run,
        "reflection": reflection.run,
        "friction": friction.run,
        "delivery": delivery.run,
        "plane_beach": partial(laboratory.run_beach, folder),
        "conical_island_a": partial(laboratory.run_island, "A", folder),
        "conical_island_b": partial(laboratory.run_island, "B", folder),
        "monai": partial(laboratory.run_monai, folder),
        "small_waves": small_waves.run,
        "berkhoff": shoals.run_berkhoff,
        "vincent_briggs": shoals.run_vincent_briggs,
        "bar": bar.run,
        "hansen_svendsen": surf.run_hansen_svendsen,
        "lstf": surf.run_lstf,
        "longshore": longshore.run,
        "breaking_gradients": gradients.run,
        "transmission": flume.run,
        "tight_transmission": flume.run_tight,
        "porous_dam_break": seepage.run,
        "mound_spacing": beach.run_spacing,
        "mound_currents": beach.run_currents,
        "mound_gradients": beach.run_gradients,
    }


def main(arguments: list[str] | None = None) -> None:
    names = list(cases(Path()))
    parser = argparse.ArgumentParser(
        prog="python -m experiments.validation", description=__doc__.split("\n")[0]
    )
    parser.add_argument("folder", type=Path, help="where to write the output")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(names)}; all by default")
    options = parser.parse_args(arguments)
    if unknown := set(options.cases) - set(names):
        parser.error(f"no case is called {', '.join(sorted(unknown))}; choose from {', '.join(names)}")
    folder, start = options.folder, time.process_time()
    folder.mkdir(parents=True, exist_ok=True)
    print(HEADER)
    for name in options.cases or names:
        try:
            outcome = cases(folder)[name]()
        except FileNotFoundError as error:
            parser.error(str(error))
        table = "\n".join(map(str, outcome.lines))
        print(table, flush=True)
        (folder / f"{name}.md").write_text(f"{HEADER}\n{table}\n")
        outcome.figure.savefig(folder / f"{name}.png")
        np.savez(folder / f"{name}.npz", **outcome.arrays)
    if all((folder / f"{name}.npz").is_file() for name in overview.NEEDS):
        overview.draw(folder).savefig(folder / "validation.png")
    print(f"\n{time.process_time() - start:.0f} s of CPU; the drawings are in {folder}")


if __name__ == "__main__":
    main()
