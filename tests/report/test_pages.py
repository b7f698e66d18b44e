import base64
import io
import math
import re
import sys
from dataclasses import replace
from html import unescape

import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

from somice_torch.report import pages, plots, relief, words
from somice_torch.report.content import SolverResult
from somice_torch.report.maps import Maps, arrow
from somice_torch.shape.history import Iteration, OptimizationResult
from somice_torch.shape.taylor import TaylorTest

ROWS = [Iteration(n, j, j, 1.0, 1.0, 1.0, 1.0, n, False, ()) for n, j in enumerate([16.0, 9.0, 3.9])]
DESCENT = OptimizationResult(None, None, 16.0, 3.9, 4.0, ROWS, "it reached the limit", 3, best=2)


def taylor(order):
    return TaylorTest(order, 1e-7, 1.0, 1.0, 1.0, (0.1, 0.05), (4.0, 1.0))


def text(page):
    return " ".join(unescape(re.sub(r"<style.*?</style>|<[^>]+>", "", page, flags=re.S)).split())


def pictures(page):
    return [imread(io.BytesIO(base64.b64decode(data))) for data in re.findall(r'base64,([^"]+)"', page)]


@pytest.fixture(autouse=True)
def no_opengl(monkeypatch):
    monkeypatch.setattr(relief, "COMMAND", [sys.executable, "-c", "import os; os._exit(134)"])


@pytest.fixture
def page(run, design):
    return pages.optimization(run, design(0.4), design(0.2, half_length=60), DESCENT)


@pytest.mark.slow
def test_the_page_gives_the_fresh_meshs_gain_and_needs_no_other_file(page):
    assert "at the shore 75 % lower" in text(page)
    assert "from 0.400 m to 0.200 m" in text(page)
    assert "3,600 m², against 1,800 m²" in text(page)
    assert "Matplotlib drew the maps" in text(page)
    assert [picture.std() > 0.03 for picture in pictures(page)] == [True] * 4
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))


@pytest.mark.slow
def test_a_worse_outline_is_not_called_better(run, design):
    page = text(pages.optimization(run, design(0.2), design(0.4), DESCENT))
    assert "No better outline was found" in page
    assert "300 % higher" in page
    assert "higher than before at 8 of them" in page


def test_both_wave_maps_share_one_scale(run, design):
    maps = Maps(run, {"first": design(0.4), "last": design(0.1)})
    first, last = (axes.images[0].get_array() for axes in maps.wave_heights().axes[:2])
    assert maps.highest == pytest.approx(0.4, rel=0.01)
    assert last.mean() > first.mean() + 0.2


@pytest.mark.slow
def test_a_picture_that_fails_costs_only_itself(run, design, monkeypatch):
    monkeypatch.setattr(plots, "gauges", lambda designs: 1 / 0)
    page = pages.simulation(run, design(0.4))
    assert "gauges could not be drawn" in text(page)
    assert "up to 0.400 m high" in text(page)
    assert len(pictures(page)) == 2


def test_user_text_stays_text(run):
    markup = "<script>alert('x')</script> {{ 7 * 7 }}"
    run = replace(run, title=markup, settings={markup: markup}, facts={markup: markup}, notes=[markup])
    page = pages.gradient_check(run, taylor(2.0))
    assert "<script" not in page
    assert text(page).count(markup) == 7


@pytest.mark.parametrize(("order", "verdict"), [(1.99, "gradient agrees"), (1.1, "does not confirm")])
def test_the_gradient_check_gives_its_verdict(run, order, verdict):
    assert verdict in text(pages.gradient_check(run, taylor(order)))


@pytest.mark.parametrize(
    ("before", "after", "said"),
    [
        (2, 2, "unchanged"),
        (0, 0, "unchanged"),
        (1, 0.975, "2.5 % lower"),
        (1, 0.004, "99.6 % lower"),
        (1, 1e-20, "over 99.9 % lower"),
        (1, 1.5, "50 % higher"),
    ],
)
def test_a_change_is_put_in_words(before, after, said):
    assert words.change(before, after) == said


@pytest.mark.parametrize(
    ("ours", "theirs", "who"),
    [
        (0.2, 0.3, "Both solvers find"),
        (0.2, 0.5, "Only the particles find"),
        (0.5, 0.2, "Only FUNWAVE-TVD finds"),
        (0.5, 0.41, "Neither solver finds"),
    ],
)
def test_a_check_leads_with_its_answer(run, design, no_pictures, ours, theirs, who):
    solvers = (
        SolverResult(name, "", design(0.4), design(height), design(0.8))
        for name, height in (("Particles", ours), ("FUNWAVE-TVD", theirs))
    )
    page = text(pages.verification(run, *solvers, straight=True))
    assert f"A bay {who} the optimized outline better than the straight breakwater." in page


@pytest.mark.parametrize("direction", [25, 90, 150])
def test_the_arrow_of_the_waves_has_their_bearing(direction):
    axes = Figure().subplots()
    arrow(axes, direction, "Waves")
    assert math.degrees(math.atan2(*axes.texts[0].xyann)) == pytest.approx(direction)
