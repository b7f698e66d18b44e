"""Mounds from a config: simulated, refused, optimized and resumed."""

import csv
import math

import pytest

from somice_torch.coast.design.protection import Protection
from somice_torch.io.mounds import read_mounds
from somice_torch.report import pages
from somice_torch.study.mounds.ledger import Ledger
from somice_torch.study.mounds.plan import MoundPlan

SITE = [
    "site.bounds=[260,30,460,230]",
    "water.spacing=12",
    "waves.period=26",
    "waves.duration=50",
    "obstacle.center=null",
    "obstacle.slope=2",
    "constraints.region=[280,110,440,200]",
]
BUDGET = ["constraints.max_area=null", "constraints.max_volume=6000"]
QUICK = ["optimizer.iterations=2", "optimizer.coarse_iterations=1"]
BAR = ["structures.bar={line:[[330,150],[390,150]],width:8}", "obstacle.crest=0.5"]


@pytest.fixture(autouse=True)
def no_report(monkeypatch):
    for page in ("optimization", "simulation"):
        monkeypatch.setattr(pages, page, lambda *arguments, **named: "")


@pytest.mark.slow
def test_a_higher_crest_shelters_more_and_a_stored_mound_brings_its_own(somice):
    high, low = (
        somice(*SITE, *BAR, "task=simulate", f"obstacle.crest={crest}", folder=f"at{crest}").result
        for crest in (1, -2)
    )
    assert high["objective"]["initial"] < 0.9 * low["objective"]["initial"]
    assert high["volume"]["initial"] > low["volume"]["initial"] > 8 * 60 + math.pi * 16
    again = somice(*SITE, "task=simulate", "obstacle.outline=at-2/shape.geojson").result
    assert again["objective"] == pytest.approx(low["objective"], rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (["obstacle.crest=-30"], "under the bed"),
        (["obstacle.stone=40"], "obstacle.stone=40 m is larger than mound 1"),
        (["obstacle.slope=null", "obstacle.stone=1"], "until obstacle.slope"),
        (["structures.bar.line=[[900,900],[950,900]]"], "off the bed"),
    ],
)
def test_a_mound_that_cannot_be_built_is_refused(somice, keys, words):
    ended = somice(*SITE, *BAR, "task=simulate", *keys)
    assert ended.status == 2
    assert words in ended.err
    assert not (ended.folder / "result.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ([*BAR, "constraints.region=[320,140,400,160]"], "The toe of mound 1 reaches"),
        ([*BAR, "constraints.keep_out=[[350,160,360,200]]"], "into keep_out"),
        (
            ["constraints.max_volume=200", "constraints.min_crest=1"],
            "max_volume=200 is too small for the limits",
        ),
        (["constraints.max_crest=-20"], "max_crest=-20 m is under the bed"),
        (["constraints.min_crest=1", "constraints.max_crest=0"], "must not be above"),
        (["constraints.min_depth=30"], "as deep as min_depth=30"),
        (["constraints.max_volume=initial"], "needs a mound to start from"),
        (["constraints.max_cost=1e6"], "needs a price"),
        (["obstacle.stone=30"], "stone"),
    ],
)
def test_limits_that_cannot_hold_are_refused_before_any_simulation(somice, monkeypatch, keys, words):
    monkeypatch.delattr(Protection, "cost")
    ended = somice(*SITE, *BUDGET, *keys)
    assert ended.status == 2
    assert words in ended.err


@pytest.mark.slow
def test_a_design_is_scored_afresh_and_resumes_to_the_same_result(somice, monkeypatch):
    sea = "waves.kind=jonswap", "waves.significant_height=0.4", "waves.amplitude=null", "seed=4"
    keys = *SITE, *BUDGET, *QUICK, *sea, "constraints.max_crest=-0.6", "prices.volume=90"
    whole = somice(*keys, folder="whole")
    assert whole.status == 0, whole.err
    result, fresh = whole.result, whole.result["comparison"]
    assert result["objective"]["final"] < result["objective"]["straight"] < result["objective"]["unprotected"]
    assert result["cost"]["final"] == pytest.approx(90 * result["volume"]["final"])
    assert 5000 < result["volume"]["final"] <= 6000
    assert read_mounds(whole.folder / "shape.geojson", None).vertices[:, 2].max() <= -0.6 + 1e-6
    assert read_mounds(whole.folder / "shape_straight.geojson", None).vertices[:, 2].std() < 1e-9
    with (whole.folder / "history.csv").open() as file:
        assert len({row["start"] for row in csv.DictReader(file) if row["straight"] == "1"}) == 3

    assert (fresh["seed"], fresh["spacing"]) == (5, 9)
    again = "task=simulate", "seed=5", "water.spacing=9", "obstacle.outline=whole/shape.geojson"
    assert somice(*keys, *again).result["objective"]["initial"] == pytest.approx(
        fresh["objective"]["final"], 1e-4
    )

    simulate = Ledger.simulate

    def stopping(ledger, *arguments):
        if len(ledger.entries) == result["simulations"] - 2:
            raise KeyboardInterrupt
        return simulate(ledger, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "simulate", stopping)
        assert somice(*keys).result["status"] == "interrupted"
    resumed = somice("resume=out")
    assert "Iteration 0 " not in resumed.err
    assert resumed.result["objective"] == result["objective"]


@pytest.mark.slow
def test_a_coarse_spacing_that_misleads_leaves_the_start_as_it_was(somice, monkeypatch):
    cost = MoundPlan.cost
    monkeypatch.setattr(
        MoundPlan, "cost", lambda plan, mounds, stage=-1: cost(plan, mounds, stage) ** (1 if stage else -1)
    )
    run = somice(*SITE, *BUDGET, *BAR, "optimizer.iterations=0", "optimizer.coarse_iterations=1")
    assert "misled" in run.err
    assert run.result["objective"]["final"] == pytest.approx(run.result["objective"]["initial"], rel=0.02)


@pytest.mark.slow
def test_a_start_is_kept_with_a_fixed_mound_and_a_groins_root(somice):
    ended = somice(
        *SITE,
        *BAR,
        *QUICK,
        "structures.reef={role:fixed,center:[290,210],half_axes:[10,4]}",
        "structures.pier={role:groin,line:[[425,45],[420,120]],width:6}",
        "constraints={region:[280,50,450,200],max_area:null,max_volume:initial,min_gap:15}",
        "optimizer.coarse_spacings=[12]",
    )
    assert ended.status == 0, ended.err
    first, last = (
        read_mounds(ended.folder / f"shape{name}.geojson", None).crests() for name in ("_initial", "")
    )
    assert ended.result["objective"]["final"] < ended.result["objective"]["initial"]
    assert first[0][:, :2].mean(0).tolist() == pytest.approx([360, 150], abs=1)
    assert (first[2] == last[2]).all()
    root = first[1][[0, -6], :2].mean(0)
    assert root[1] < 50
    assert last[1][[0, -6], :2].mean(0).tolist() == pytest.approx(root.tolist())
    assert all(each["slack"] > -1e-6 for each in ended.result["constraints"].values())


@pytest.mark.slow
def test_each_kind_of_variable_has_a_right_gradient_over_a_climate_with_tides(somice):
    climate = "climate.states={low:{tide:-0.4},high:{tide:0.7,direction:10}}"
    ended = somice(*SITE, *BAR, climate, "obstacle.stone=0.8", "task=check_gradient", "precision=float64")
    assert ended.status == 0, ended.err
    orders = {name: part["taylor_order"] for name, part in ended.result["parts"].items()}
    assert orders.keys() == {"outline", "width", "crest"}
    assert min(orders.values()) == ended.result["taylor_order"] > 1.9


@pytest.mark.slow
def test_erosion_over_a_climate_follows_the_grains_and_is_written_as_a_map(somice):
    keys = [
        *SITE,
        *BAR,
        "task=simulate",
        "site.wall_depth=null",
        "site.manning=0.025",
        "+objectives.erosion={}",
    ]
    keys += ["waves.duration=90", "climate.states={low:{amplitude:0.3},high:{amplitude:0.5,weight:3}}"]
    fine, coarse = (somice(*keys, f"sand.diameter={size}", folder=f"d{size}") for size in ("2e-4", "1e-3"))
    states = fine.result["states"]
    mean = (states["low"]["initial"] + 3 * states["high"]["initial"]) / 4
    assert fine.result["terms"]["erosion"]["initial"] == pytest.approx(mean)
    assert mean > 2 * coarse.result["terms"]["erosion"]["initial"] > 0
    for name in ("erosion_rate.tif", "mean_current.tif", "mound_surface.tif", "mound_lines.dxf"):
        assert (fine.folder / name).is_file()
    smooth = somice(*keys, "site.manning=0")
    assert (smooth.status, "Set site.manning" in smooth.err) == (2, True)


@pytest.mark.slow
def test_inspect_describes_mounds_and_not_walls(somice, no_pictures):
    page = (somice(*SITE, *BUDGET, "task=inspect").folder / "report.html").read_text()
    assert "A mound is a rise of the bed" in page
    assert "An obstacle is a vertical wall" not in page
