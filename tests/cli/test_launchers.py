import csv
import os
import subprocess
import sys
from importlib.util import find_spec

import pytest

from somice_torch.cli import main

FATAL = """
import os, signal
from torch import nn

class Fatal(nn.Module):
    def __init__(self, dies):
        super().__init__()
        if dies:
            os.kill(os.getpid(), signal.SIGKILL)

    def forward(self, readings):
        return readings.surface.square().sum()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="jobs get processes of their own only on Linux")
def test_under_joblib_a_job_that_is_killed_does_not_end_the_sweep(tmp_path, tiny):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    (tmp_path / "fatal.py").write_text(FATAL)
    keys = ["task=check_gradient", "objectives.own._target_=fatal.Fatal", "objectives.own.dies=true,false"]
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=out"]
    command = [sys.executable, "-m", "somice_torch.cli", "-m", *tiny, *keys, *launcher]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    rows = list(csv.DictReader((tmp_path / "out" / "sweep.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["failed", "ok"], ended.stderr
    assert "died with status -9" in rows[0]["error"]
    assert (ended.returncode, ended.stdout.splitlines()[-1]) == (
        1,
        f"Sweep: {tmp_path / 'out' / 'sweep.html'}",
    )


# Every process sees two GPUs. A job says where its problem would be built, once the other job is as far.
TWO_GPUS = """
import time
from pathlib import Path
import torch
from somice_torch.cli.objects import problems
from somice_torch.errors import InputError

torch.cuda.is_available, torch.cuda.device_count = lambda: True, lambda: 2
torch.cuda.set_device = lambda index: None

def build(config, site, runtime, *others):
    Path(f"{config.seed}.arrived").touch()
    deadline = time.monotonic() + 120
    while len(list(Path().glob("*.arrived"))) < 2 and time.monotonic() < deadline:
        time.sleep(0.05)
    raise InputError(runtime.device)

problems.build = build
"""


@pytest.mark.slow
def test_under_joblib_jobs_that_run_together_take_different_gpus(tmp_path):
    pytest.importorskip("hydra_plugins.hydra_joblib_launcher")
    (tmp_path / "sitecustomize.py").write_text(TWO_GPUS)
    launcher = ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "hydra.sweep.dir=out"]
    command = [sys.executable, "-m", "somice_torch.cli", "-m", "seed=0,2", "backend=eager", *launcher]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *filter(None, sys.path)])}
    ended = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    rows = csv.DictReader((tmp_path / "out" / "sweep.csv").read_text().splitlines())
    assert sorted(row["error"] for row in rows) == ["cuda:0", "cuda:1"], ended.stderr


@pytest.mark.skipif(find_spec("submitit") is not None, reason="the launcher is installed")
@pytest.mark.parametrize("launcher", ["cluster", "submitit_slurm", "submitit_local"])
def test_a_missing_slurm_launcher_is_named_with_its_package(launcher, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sites/hydra/launcher").mkdir(parents=True)
    (tmp_path / "sites/hydra/launcher/cluster.yaml").write_text("defaults: [submitit_slurm]")
    assert main(["--config-dir", "sites", "-m", f"hydra/launcher={launcher}", "seed=0,1"]) == 2
    assert "pip install hydra-submitit-launcher" in capsys.readouterr().err
