"""Ribbons, their volumes and their limits, with costs whose best designs are known."""

import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
import torch

from somice_torch.coast.design import moves, ribbon, straight
from somice_torch.coast.design.ground import Ground
from somice_torch.coast.design.mounds import Mounds
from somice_torch.coast.design.space import DesignSpace, MoundLimits, Prices
from somice_torch.coast.site.lattice import Lattice
from somice_torch.coast.structures.footprint import Footprint
from somice_torch.coast.structures.mound import Mound
from somice_torch.errors import InputError
from somice_torch.fields.distance import Distance
from somice_torch.geometry.outline import ellipse, polygon
from somice_torch.geometry.raster import Raster, grid_points
from somice_torch.io.mounds import read_mounds, write_mounds
from somice_torch.shape.constraints import Constraints
from somice_torch.shape.settings import Descent
from somice_torch.shape.sqp import Iterate, minimize, restore
from somice_torch.study.mounds.ledger import Ledger

SPAN = np.array([0.0, 300])
LEVEL = Ground(Raster(SPAN, SPAN, np.full((2, 2), -4.0)), 3.0)
BEACH = Ground(Raster(SPAN, SPAN, np.array([[0.0, 0], [-9, -9]])), 3.0)
NONE = Mounds.of([], 2.0, None)
SHORE = np.c_[np.linspace(100, 200, 9), np.zeros(9)]


def limits(ground=LEVEL, cost_limit=None, min_crest=None, max_crest=None, **constraints):
    given = Constraints(**{"region": shapely.box(20, 60, 280, 200), "height": abs, **constraints})
    return MoundLimits(given, ground, 4.0, Prices(80, 20), cost_limit, min_crest, max_crest)


def bar(limits, *shape):
    space = DesignSpace.straight(limits, NONE)
    return space, space.bar(*shape)


def descend(cost, space, x, iterations):
    def simulate(x, differentiable):
        return ledger.simulate("", lambda x: cost(ribbon.stations(space.controls(x)[0])), x, differentiable)

    ledger, iterates = Ledger(), []
    best, _ = minimize(simulate, space, Iterate(restore(space, x)), Descent(iterations), iterates.append)
    assert all(torch.cat(space.excess(each.x)).max() <= 1e-6 for each in iterates)
    return best.x


def test_a_bar_on_a_level_bed_is_a_prism_and_a_frustum():
    space, x = bar(limits(), [100, 110], [180, 170], 8, 1)
    volume, footprint = replace(LEVEL, cell=1.0).quantities(space.mounds(x))
    assert volume == pytest.approx(100 * 5 * 18 + math.pi * 5 / 3 * (4**2 + 4 * 14 + 14**2), rel=0.005)
    assert footprint == pytest.approx(100 * 28 + math.pi * 14**2, rel=0.01)


def test_a_toe_lies_where_the_side_meets_a_sloping_bed():
    space, x = bar(limits(BEACH), [100, 100], [200, 100], 8, 1)
    (toe,) = BEACH.toes(space.mounds(x))
    assert toe[:, 1].max() == pytest.approx((104 + 2) / (1 - 0.06), abs=1e-4)
    assert toe[:, 1].min() == pytest.approx((96 - 2) / (1 + 0.06), abs=1e-4)


@pytest.mark.parametrize(
    "shape",
    [
        shapely.LineString([(0, 0), (60, 30), (120, 30), (170, -10)]).buffer(5),
        shapely.box(0, 0, 120, 10),
        polygon(ellipse([0, 0], [80, 8], 30, 3)),
        polygon(ellipse([0, 0], [20, 20], 0, 3)),
    ],
)
def test_a_ribbon_fits_a_drawn_crest(shape):
    edge = torch.tensor(shapely.orient_polygons(shape).exterior.coords[:-1], dtype=torch.float64) + 7e5
    found = ribbon.corners(ribbon.fitted(torch.nn.functional.pad(edge, (0, 1), value=0.7)))
    assert (polygon(found[:, :2] - 7e5) ^ shape).area < 0.12 * shape.area
    assert found[:, 2].numpy() == pytest.approx(0.7)


def test_a_stored_mound_keeps_each_corners_height(tmp_path):
    crest = torch.tensor([[0, 0, 1.0], [50, 0, 2], [50, 9, 3], [0, 9, -1]]).double()
    crest[:, :2] += torch.tensor([281900, 2182385])
    write_mounds(tmp_path / "shape.geojson", Mounds.of([crest], 1.5, 0.8), "EPSG:32605")
    found = read_mounds(tmp_path / "shape.geojson", "EPSG:32605")
    assert (found.slope, found.stone) == (1.5, 0.8)
    assert found.vertices.numpy() == pytest.approx(crest.numpy(), abs=1e-6, rel=0)


@pytest.mark.slow
def test_the_highest_bar_for_a_cost_is_narrow_and_in_the_shallowest_water():
    space, x = bar(limits(BEACH, cost_limit=5e5), [100, 130], [200, 150], 9, -1)

    def cost(points):
        return (points[[0, -1], 0] - torch.tensor([100, 200])).square().sum() / 10 - points[0, 3]

    slacks = {each.name: each for each in space.slacks(descend(cost, space, x, 20))}
    assert 0 <= slacks["cost_limit"].slack < 50
    assert 0 <= slacks["region"].slack < 0.01
    assert slacks["min_thickness"].value == pytest.approx(2)


@pytest.mark.slow
def test_a_gap_opens_where_no_shelter_is_wanted_and_a_reef_stays_under_its_limit():
    given = limits(volume_limit=2500, max_crest=-0.5)
    bars, x = bar(given, [50, 100], [250, 100], 3, -2)
    space = DesignSpace.free(given, NONE, bars.controls(x))
    places = ribbon.stations(space.origin[0])[:, :2]

    def cost(points):
        wanted = (places[:, 0] - 150).abs() > 70
        return (points[:, :2] - places).square().mean() / 400 + (-points[wanted, 3] / 2).exp().mean()

    mounds = space.mounds(descend(cost, space, torch.zeros(space.basis.shape[-1]).double(), 20))
    ends, middle = mounds.at()[0].thickness(places[[1, 12]], torch.full((2,), -4.0).double(), 0.5)
    assert mounds.vertices[:, 2].max() <= -0.5 + 1e-6
    assert ends > 3
    assert middle < 0.2


@pytest.mark.slow
def test_every_candidate_is_feasible_and_spends_the_budget():
    given = limits(BEACH, volume_limit=5000, keep_out=(shapely.box(140, 110, 160, 130),))
    space = DesignSpace.straight(given, NONE)
    found = [space.mounds(x) for x in straight.candidates(space, SHORE, np.array([0, -1.0]), 0.0)]
    assert len(found) >= 6
    for mounds in found:
        toe = polygon(BEACH.toes(mounds)[0])
        assert given.constraints.region.covers(toe)
        assert (toe & given.constraints.keep_out[0]).area < 1e-6
        assert 3500 < BEACH.quantities(mounds)[0] <= 5000


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"volume_limit": 500, "min_crest": 1}, "too small for the limits"),
        ({"max_crest": -5}, "under the bed"),
        ({"region": shapely.box(0, 100, 300, 110), "min_crest": 1}, "fits inside `region`"),
    ],
)
@pytest.mark.slow
def test_limits_that_no_mound_meets_are_refused(given, words):
    with pytest.raises(InputError, match=words):
        list(
            straight.candidates(DesignSpace.straight(limits(**given), NONE), SHORE, np.array([0, -1.0]), 0.0)
        )


@pytest.mark.parametrize("turned", [False, True])
def test_the_lattice_feels_a_crest_alike_wherever_in_a_cell_it_lies(turned):
    axis = np.arange(0, 300, 6.0)
    bed = torch.full((50, 50), -4.0, dtype=torch.float64)
    lattice = Lattice(6.0, axis, axis, bed, -100 * bed, -100 * bed, grid_points(axis, axis))

    def emerged(y):
        outline = torch.tensor([[20, y], [280, y], [280, y + 5], [20, y + 5]], dtype=torch.float64)
        mound = Mound(outline.flip(1) if turned else outline, 0.3)
        return int((Footprint.of([mound], lattice, Distance(), 0.0).bed > 0).sum())

    counts = [emerged(y) for y in (100, 101.5, 103, 104.5)]
    assert max(counts) < 1.1 * min(counts)


@pytest.mark.slow
def test_a_bend_keeps_to_the_region_and_spends_what_it_saves():
    given = limits(BEACH, volume_limit=6000)
    bars, x = bar(given, [100, 100], [200, 100], 5, 0.5)
    space = DesignSpace.free(given, NONE, bars.controls(restore(bars, x)))
    start = torch.zeros(space.basis.shape[-1]).double()
    bent = moves.moved(space, start, -moves.BENDS[0])
    middle, before = (space.controls(each)[0, 5] for each in (bent, start))
    assert middle[1] < before[1] - 5
    assert middle[3] > before[3]
    assert 5900 < BEACH.volume(space.mounds(bent)) <= 6000
