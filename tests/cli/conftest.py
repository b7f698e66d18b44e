import json
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from somice_torch.cli import main
from somice_torch.report import relief


@dataclass
class Ended:
    status: int
    out: str
    err: str
    folder: Path

    @property
    def result(self):
        return json.loads((self.folder / "result.json").read_text())


@pytest.fixture
def somice(tmp_path, monkeypatch, capsys):
    """Run the command in this process, in a scratch folder. Matplotlib draws the maps, which is quicker."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(relief, "COMMAND", [sys.executable, "-c", "raise SystemExit(1)"])

    def run(*arguments, folder="out"):
        status = main([*arguments, f"hydra.run.dir={folder}", f"hydra.sweep.dir={folder}"])
        return Ended(status, *capsys.readouterr(), tmp_path / folder)

    return run


@pytest.fixture(scope="session")
def tiny():
    """A corner of the built-in bay, with a few hundred particles and a few dozen steps."""
    return [
        "site.bounds=[260,30,460,230]",
        "site.reflection=1",
        "water.spacing=16",
        "waves.period=26",
        "waves.duration=50",
        "obstacle.center=[360,150]",
        "obstacle.half_axes=[26,26]",
        "constraints.region=[280,110,440,200]",
    ]
