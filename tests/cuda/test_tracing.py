import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import torch

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def traced(tmp_path_factory):
    program = f"import runpy; runpy.run_path({str(HERE / 'fake_gpu.py')!r}, run_name='__main__')"
    if not torch.cuda.is_available():
        if sys.platform != "linux" or torch.backends.cuda.is_built() or not shutil.which("c++"):
            pytest.skip("needs a GPU, or else Linux, a C++ compiler and a PyTorch built for the CPU")
        root, library = Path(torch.__file__).parent, tmp_path_factory.mktemp("cuda") / "no_device.so"
        torch_flags = [f"-I{root}/include", f"-L{root}/lib", f"-Wl,-rpath,{root}/lib", "-lc10", "-ltorch_cpu"]
        command = ["c++", "-std=c++20", "-shared", "-fPIC", HERE / "no_device.cpp", *torch_flags]
        subprocess.run([*command, "-o", library], check=True)
        program = f"import ctypes; ctypes.CDLL({str(library)!r}); {program}"
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-6000:]
    return json.loads(done.stdout)


def test_steps_and_their_adjoint_read_nothing_back_and_make_nothing_on_the_cpu(traced):
    assert traced["backward"] > traced["forward"] > 0
    assert traced["on_host"] == {}
    assert traced["control"] != {}


def test_a_whole_step_is_one_graph_with_its_transposes(traced):
    assert traced["graphs"] == 1
    assert traced["transposes"] > 0
    assert traced["devices"] == ["cuda"]
