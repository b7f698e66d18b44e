"""Optimize `experiment=climate`, and try the result on sea states that it has not seen.

python experiments/climate.py [--out outputs/climate] [--optimized] [key=value ...]

Each key=value is passed on to every run. The exit status is 1 if the eroded volume falls by less than 40 %,
or if the start is better on the other sea states.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

FALL = 0.4
# The optimizer's J undercounts shallow scour, which flatters its gain. The table is of the true volume.
UNROUNDED = "objectives.eroded_volume.softness=1e-12"
OTHER_STATES = {
    "other_1": {"amplitude": 0.2, "period": 29, "direction": 15, "tide": 0.1},
    "other_2": {"amplitude": 0.35, "period": 20, "direction": 355, "tide": -0.1},
    "other_3": {"amplitude": 0.3, "period": 35, "direction": 330, "tide": 0.4},
    "other_4": {"amplitude": 0.4, "period": 25, "direction": 30, "tide": 0.2},
    "other_5": {"kind": "jonswap", "significant_height": 0.8, "period": 27, "direction": 5, "tide": -0.4},
}
OWN_STATES = ("swell", "westerly", "easterly", "long_swell", "storm")
STRUCTURES = ("west", "middle", "east")


def somice(folder: Path, *overrides: str) -> dict:
    """Run the command line, and return its result.json."""
    command = [sys.executable, "-m", "somice_torch.cli", "experiment=climate"]
    run = subprocess.run([*command, *overrides, f"hydra.run.dir={folder}"], capture_output=True, text=True)
    if run.returncode != 0:
        sys.exit(run.stderr)
    return json.loads((folder / "result.json").read_text())


def show(name: str, start: float, end: float) -> float:
    """Print a row, and return the share by which the eroded volume fell."""
    print(f"| {name} | {start:.3g} | {end:.3g} | {100 * (1 - end / start):.0f} % |", flush=True)
    return 1 - end / start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--out", type=Path, default=Path("outputs/climate"))
    parser.add_argument("--optimized", action="store_true", help="OUT/optimize holds a finished run already")
    parser.add_argument("overrides", nargs="*")
    options = parser.parse_args()
    folder = options.out.resolve() / "optimize"
    if not options.optimized:
        somice(folder, *options.overrides)
    final = [f"obstacle.outline={folder / 'shape.geojson'}", *(f"structures.{s}=null" for s in STRUCTURES)]

    def compare(name: str, *overrides: str) -> float:
        keys, stem = ["task=simulate", *options.overrides, UNROUNDED, *overrides], name.replace(" ", "_")
        start = somice(folder.parent / f"{stem}_start", *keys)
        end = somice(folder.parent / f"{stem}_end", *keys, *final)
        return show(name, start["objective"]["initial"], end["objective"]["initial"])

    others = [f"climate.states.{name}=null" for name in OWN_STATES]
    for name, state in OTHER_STATES.items():
        others += [f"climate.states.{name}.{key}={value}" for key, value in state.items()]
    print("| eroded volume, m³ | start | optimized | fall |\n|---|---|---|---|")
    fall = compare("its own sea states")
    unseen = compare("five other sea states", *others)
    return int(fall < FALL or unseen <= 0)


if __name__ == "__main__":
    sys.exit(main())
