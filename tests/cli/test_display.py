import warnings

import pytest

from somice_torch.cli.display import Display
from somice_torch.errors import GradientWarning


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


@pytest.fixture
def clock(monkeypatch):
    for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
        monkeypatch.delenv(name, raising=False)
    return Clock()


def test_a_log_gets_a_few_plain_lines_with_the_time_left(clock, capsys):
    with Display(clock) as display:
        for step in range(1, 101):
            clock.now = step
            display.step("forward", step, 100)
    out, err = capsys.readouterr()
    assert out == ""
    assert err.splitlines() == [
        "  Simulating, step 31 of 100, 1 min 9 s left",
        "  Simulating, step 62 of 100, 38 s left",
        "  Simulating, step 93 of 100, 7 s left",
    ]


def test_compiling_does_not_count_towards_the_time_left(clock, capsys):
    with Display(clock) as display:
        display.iteration(0, 5, 9.0)
        display.step("compile", 0, 1)
        clock.now = 100
        display.iteration(1, 5, 8.0)
        clock.now = 110
        display.iteration(2, 5, 7.0)
    assert capsys.readouterr().err.splitlines()[-1] == "Iteration 2 of 5: J = 7, about 30 s left"


def test_an_iterate_that_needs_no_simulation_does_not_count_towards_the_time_left(clock, capsys):
    with Display(clock) as display:
        for done, clock.now in enumerate([0, 0.1, 10.1, 10.2]):
            display.iteration(done, 5, 7.0)
    lines = capsys.readouterr().err.splitlines()
    assert lines[1::2] == ["Iteration 1 of 5: J = 7", "Iteration 3 of 5: J = 7, about 20 s left"]


def test_a_terminal_gets_a_bar(clock, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    with Display(clock) as display:
        for step in range(1, 6):
            clock.now = step
            display.step("backward", step, 20)
    err = capsys.readouterr().err
    assert "Gradient, step 5 of 20" in err
    assert "━" in err
    assert "15 s left" in err


def test_a_chaotic_gradient_is_explained_once_and_other_warnings_pass(clock, capsys):
    def run():
        with Display(clock) as display:
            for step in range(3):
                warnings.warn(f"growth at step {step}", GradientWarning, stacklevel=1)
            warnings.warn("another", UserWarning, stacklevel=1)
        return display

    with pytest.warns(UserWarning, match="another"):
        (kept,) = run().warnings
    assert kept.startswith("growth at step 0")
    assert "optimizer may stop short" in kept
    assert capsys.readouterr().err == kept + "\n"
