import platform
import re
import sys
from dataclasses import replace

import pytest
import torch

from experiments.benchmark import __main__ as benchmark
from experiments.benchmark import edge_list, edges, loop, ours, roofline, windows
from experiments.benchmark.command import Bar, judge
from experiments.benchmark.problem import Problem
from somice_torch.coast.solver.settings import Runtime

SMALL = ["particles=400", "steps=8", "repeats=1"]


def steep(dtype, device="cpu"):
    """Waves high enough for the bore's viscosity and the remap to matter."""
    return Problem(700, 10, Runtime(device, dtype, backend="compiled"), amplitude=0.45)


@pytest.fixture(scope="module")
def exact():
    problem = steep(torch.float64)
    assert problem.every < problem.steps / 2
    return ours.run(problem, gradient=True)


@pytest.mark.slow
def test_plain_pytorch_gives_our_state_value_and_gradient(exact, monkeypatch):
    monkeypatch.setattr(edges, "BLOCK", 20_000)  # so that there are several
    problem = steep(torch.float64)
    apart = problem.differences(edge_list.run(problem, gradient=True), exact)
    assert "gradient" in apart
    assert max(apart.values()) < 1e-7


@pytest.mark.slow
def test_compiled_pytorch_gives_our_state_value_and_gradient(exact):
    problem = steep(torch.float64)
    apart = problem.differences(windows.run(problem, gradient=True), exact)
    assert "gradient" in apart
    assert max(apart.values()) < 1e-7


@pytest.mark.slow
def test_the_cpp_loop_gives_our_state_and_value(exact):
    problem = steep(torch.float64)
    assert max(problem.differences(loop.run(problem), exact).values()) < 1e-7


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
def test_warp_gives_our_state_value_and_gradient(exact, device):
    pytest.importorskip("warp")
    problem = steep(torch.float32, device)
    apart = problem.differences(benchmark.contender("warp")(problem, True), exact)
    assert "gradient" in apart
    assert max(apart.values()) < 1e-4


@pytest.mark.skipif((sys.platform, platform.machine()) != ("linux", "x86_64"), reason="reads its assembly")
def test_the_cpp_loop_multiplies_whole_vectors(tmp_path):
    loop.build(torch.float32, tmp_path / "loop.s", "-S")
    for name in ("ground", "find_shares", "interact", "deposit", "remap"):
        body = re.search(
            rf"^_ZN5Water\d+{name}Ev:.*?\.cfi_endproc", (tmp_path / "loop.s").read_text(), re.M | re.S
        )
        assert set(re.findall(r"\sv?(?:mul|div|fn?m(?:add|sub)\d+)([ps]s)\s", body[0])) == {"ps"}, name


@pytest.mark.slow
def test_the_command_prints_a_ratio_for_each_contender(capsys):
    benchmark.main([*SMALL, "contenders=[pytorch]"])
    table = capsys.readouterr().out
    assert re.search(r"plain PyTorch \| [\d.]+ \| at least 50", table)
    assert "Warp" not in table


@pytest.mark.slow
@pytest.mark.parametrize("factor", [1.01, float("nan")])
def test_a_wrong_gradient_stops_the_command(monkeypatch, factor):
    def wrong(problem, gradient):
        answer = ours.run(problem, gradient)
        return replace(answer, gradient=factor * answer.gradient)

    monkeypatch.setattr(edge_list, "run", wrong)
    with pytest.raises(SystemExit, match="pytorch, gradient differs"):
        benchmark.main([*SMALL, "contenders=[pytorch]"])


@pytest.mark.parametrize(
    "word", ["steps=0", "steps=many", "particles=9", "contenders=[jax]", "size=1", "device=tpu"]
)
def test_a_bad_option_is_refused_by_name(capsys, word):
    with pytest.raises(SystemExit, match="2"):
        benchmark.main([word])
    assert word.partition("=")[0] in capsys.readouterr().err


def test_a_bar_goes_by_the_median():
    assert judge([Bar("a", [1, 5, 6], least=5), Bar("b", [1, 2, 9], most=2)]) == 0
    assert judge([Bar("a", [4, 4, 60], least=5)]) == 1
    assert judge([Bar("b", [0, 3, 3], most=2)]) == 1


@pytest.mark.slow
def test_the_roofline_has_a_row_for_each_pass(capsys):
    roofline.main(["spacing=4", "periods=1.5"])
    rows = re.findall(r"\| (\w+ward) \| \d+% \| (\d+)% \|", capsys.readouterr().out)
    assert [name for name, _ in rows] == ["forward", "backward"]
