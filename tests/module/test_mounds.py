"""Rubble mounds: their shape, the water in their stone, their gradients and their refusals."""

import numpy as np
import pytest
import torch

from somice_torch import Discretization, InputError, Mound, RegularWaves, Sand, Simulation
from somice_torch.coast.structures import footprint
from somice_torch.geometry.outline import widths
from somice_torch.sph.forces.seepage import BETA
from tests.codegen.stand_in import needs_compilers
from tests.module.cove import exact, simulation
from tests.module.test_gradients import check

BOTH = pytest.mark.parametrize("dispersion", [False, True])
CREST = exact([[27.3, 60.1], [72.2, 63.4], [71.1, 69.3], [28.4, 64.7]])
HEIGHTS = exact([0.3, -0.8, -0.6, 0.2])


def mound(**changes):
    return Mound(**{"outline": CREST, "crest": HEIGHTS, "stone": 0.6} | changes)


def strip(middle, width, half_length=500):
    south, north = middle - width / 2, middle + width / 2
    return exact([[-half_length, south], [half_length, south], [half_length, north], [-half_length, north]])


def grid(spacing, reach):
    axis = torch.arange(-reach, reach, spacing, dtype=torch.float64)
    return torch.stack(torch.meshgrid(axis, axis, indexing="xy"), -1)


def test_the_thickness_holds_the_volume_of_a_trapezium_with_round_corners():
    points, (length, width, rise, slope) = grid(1.0, 40), (30, 5, 4, 2)
    built = Mound(strip(0.3, width, length / 2), 1.0, slope)
    volume = built.thickness(points, torch.full_like(points[..., 0], 1.0 - rise), 1.0).sum()
    sides, corners = (length + width) * slope * rise**2, np.pi / 3 * slope**2 * rise**3
    assert float(volume) == pytest.approx(length * width * rise + sides + corners, rel=0.005)


@pytest.mark.parametrize("slope", [0.0, 2.0])
@pytest.mark.parametrize("middle", [0.0, 0.7, 2.0, 3.1])
def test_a_crest_narrower_than_the_spacing_keeps_its_height_wherever_it_lies(middle, slope):
    points = grid(4.0, 40)
    bed = Mound(strip(middle, 1.0), 0.5, slope).bed(points, torch.full_like(points[..., 0], -4), 4.0)
    assert float(bed.max()) == pytest.approx(0.5, abs=0.02)


def test_a_crest_is_widened_only_where_it_is_narrow():
    x = torch.linspace(-90, 90, 19, dtype=torch.float64)
    half = torch.where(x < 0, 0.5, 8.0)
    outline = torch.cat([torch.stack([x, 2 - half], 1), torch.stack([x, 2 + half], 1).flip(0)])
    points = grid(4.0, 60)
    rise = Mound(outline, 1.0, slope=0).bed(points, torch.zeros_like(points[..., 0]), 4.0)
    assert float(rise[:, 2].max()) > 0.9
    assert 4 * float(rise[:, -2].sum()) == pytest.approx(16, abs=0.3)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [0, 1, 1, 2, 3]])
def test_widths_are_measured_across_each_edge_whichever_way_the_loop_runs(order):
    found = widths(strip(1, 3, 10)[order])
    assert sorted(found[found > 0].tolist()) == pytest.approx([3, 3, 20, 20])


@pytest.mark.slow
@BOTH
def test_still_water_stays_still_in_stone_that_reaches_the_beach(dispersion):
    groyne = Mound(exact([[40, 2], [46, 2], [46, 70], [40, 70]]), 1.5, stone=0.5)
    bed = (1 - 9 * torch.linspace(0, 1, 5, dtype=torch.float64)[:, None]).clamp(min=-4).expand(5, 5)
    out = simulation(bed=bed, waves=None, dispersion=dispersion).run(groyne)
    assert all(out.state[name].abs().max() < 1e-9 for name in ("u", "v", "pore_water", "seepage_x"))


@pytest.mark.slow
@BOTH
def test_noise_in_still_water_does_not_grow_at_stone(dispersion):
    def noise(points):
        random = torch.Generator().manual_seed(0)
        return {"surface": 1e-9 * torch.randn(points.shape[:2], dtype=points.dtype, generator=random)}

    sim = simulation(waves=None, open_sides=(), times=np.arange(100, 200), dispersion=dispersion)
    assert sim.run(Mound(strip(62, 2), 1.0, stone=0.6), noise).surface.abs().max() < 2e-9


def basin(dispersion, duration, **options):
    """Closed and 3 m deep, with a wall of stone across its middle."""
    bed, gauges = torch.full((2, 2), -3.0, dtype=torch.float64), [[2, 15], [2, 65]]
    options = {"open_sides": (), "periodic": "x", "dispersion": dispersion} | options
    return Simulation(bed, (0, 0, 4, 80), None, gauges, [duration], spacing=4, **options)


def tilted(points):
    return {"surface": -0.3 * torch.tanh((points[..., 1] - 40) / 3)}


@pytest.mark.slow
@BOTH
def test_stone_lets_water_through_and_loses_none_and_a_tight_mound_holds_it_back(dispersion):
    sim, wall = basin(dispersion, 90.0), strip(40, 10)
    early, late = (basin(dispersion, time).run(Mound(wall, 2, 1, 0.5), tilted) for time in (0.01, 90.0))
    share = sim.basin(tilted).lattice.wet
    before, after = ((share * (out.state["depth"] + out.state["pore_water"])).sum() for out in (early, late))
    assert float(after) == pytest.approx(float(before), rel=1e-6)
    assert late.surface.abs().max() < 0.05
    assert sim.run(Mound(wall, 2, 1), tilted).surface.abs().min() > 0.25


@pytest.mark.slow
@pytest.mark.parametrize("axis", [0, 1])
def test_a_steady_head_drives_forchheimers_discharge_along_either_axis(axis):
    """Through 40 m of stone, between two ponds that are large enough to keep their levels for a while."""
    order, bed = [1 - axis, axis], torch.full((2, 2), -3.0, dtype=torch.float64)
    bounds = (0, 0, *exact([2, 400])[order].tolist())
    options = {"open_sides": (), "periodic": "xy"[1 - axis], "dispersion": True}
    sim = Simulation(bed, bounds, None, None, [12.0], spacing=2, **options)
    built = Mound(strip(200, 40)[:, order], 1.0, slope=0, stone=0.1, porosity=0.35)
    state = sim.run(
        built, lambda points: {"surface": 0.2 * ((200 - points[..., axis]) / 20).clamp(-1, 1)}
    ).state
    middle = int(((state.x, state.y)[axis] < 200).sum()) - 1
    q, table = (state[name].flatten() for name in (f"seepage_{'xy'[axis]}", "pore_water"))
    slope = (table[middle] - table[middle + 1]) / 0.35 / 2
    a, b = 1000e-6 * 0.65**2 / (0.35**3 * 0.1**2), BETA * 0.65 / (0.35**3 * 0.1)
    assert float(slope) == pytest.approx(0.01, rel=0.15)
    resistance = 44 / 46 * (a * q[middle] + b * q[middle] ** 2)  # for the lattice's longer path
    assert float(resistance) == pytest.approx(9.81 * float(slope), rel=0.015)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("outline", CREST),
        ("crest", HEIGHTS),
        ("slope", exact(2.0)),
        ("stone", exact(0.6)),
        ("porosity", exact(0.4)),
    ],
)
def test_the_gradient_equals_differences(name, value, dispersion):
    sim = simulation(dispersion=dispersion)
    check(lambda value: sim(mound(**{name: value})), value, step=1e-5)  # rounding spoils a shorter one


@pytest.mark.slow
@pytest.mark.filterwarnings("error::somice_torch.GradientWarning")
@BOTH
def test_a_narrower_crest_lets_more_through_even_under_the_spacing(dispersion):
    width = exact(2.0).requires_grad_()
    outline = strip(62, 0) + width * exact([[0, -0.5], [0, -0.5], [0, 0.5], [0, 0.5]])
    sim = simulation(dispersion=dispersion, times=np.linspace(20, 60, 20))
    sim(Mound(outline, 1.0, stone=0.6)).var(0).sum().log().backward()
    assert -0.5 < width.grad < -0.01


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["eager", "compiled"])
def test_a_batch_of_outlines_and_crests_equals_its_runs_alone(backend, monkeypatch):
    sim = simulation(dispersion=True, backend=backend)
    outlines, crests = torch.stack([CREST, CREST + 3]), torch.stack([HEIGHTS, HEIGHTS - 0.5])
    alone = torch.stack([sim(mound(outline=a, crest=b)) for a, b in zip(outlines, crests, strict=True)])
    monkeypatch.setattr("somice_torch.coast.solver.batch.largest_group", lambda basin, runs: runs)  # as a GPU
    torch.testing.assert_close(sim(mound(outline=outlines, crest=crests)), alone, rtol=1e-8, atol=1e-11)
    assert sim(mound(crest=crests[:, :1])).shape == alone.shape


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("backend", ["eager", pytest.param("cuda_on_host", marks=needs_compilers)])
def test_each_back_end_gives_the_same_surface_and_gradient(backend, dispersion):
    def run(backend):
        crest = HEIGHTS.clone().requires_grad_()
        surface = simulation(dispersion=dispersion, backend=backend)(mound(crest=crest))
        return surface, *torch.autograd.grad(surface.sum(), crest)

    torch.testing.assert_close(run(backend), run("compiled"), rtol=1e-8, atol=1e-11)


@pytest.mark.slow
def test_a_periodic_site_gives_a_long_mound_the_surface_of_a_flume(monkeypatch):
    monkeypatch.setattr(footprint, "_dithered", lambda points, _: points)  # which a flume has no room for

    def surface(width):
        bed, gauges = torch.full((2, 2), -4.0, dtype=torch.float64), [[1, 20], [1, 80]]
        options = {"periodic": "x", "dispersion": True, "spacing": 4}
        sim = Simulation(bed, (0, 0, width, 100), RegularWaves(0.3, 10), gauges, [20, 25, 30], **options)
        return sim(Mound(strip(51, 5, 1e5), 0.1, stone=0.6))

    torch.testing.assert_close(surface(40), surface(4), rtol=0, atol=1e-4)


@pytest.mark.slow
def test_a_run_goes_on_from_its_state_with_the_water_in_the_stone():
    pinned = {"dispersion": True, "pinned": Discretization(time_step=0.25)}
    wall = Mound(strip(40, 10), 2, 1, 0.5)
    half = basin(duration=4.0, **pinned)
    whole = basin(duration=8.0, **pinned).run(wall, tilted)
    torch.testing.assert_close(half.run(wall, half.run(wall, tilted).state).surface, whole.surface)


def test_moving_sand_leaves_a_mound_as_it_is():
    made = simulation(sand=Sand()).basin()
    fluid = made.force([mound()]).fluid
    rise = fluid.bed - fluid.flat(made.lattice.bed)
    assert not fluid.movable[rise > 1].any()
    assert fluid.movable[(rise == 0) & fluid.flat(torch.from_numpy(made.on_site))].all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"slope": -1}, "`slope` must be 0 or more"),
        ({"slope": [1, 2]}, "`slope` must be one number"),
        ({"slope": "steep"}, "`slope` must be a tensor"),
        ({"stone": 0}, "`stone` must be positive"),
        ({"stone": np.nan}, "`stone` must be finite"),
        ({"porosity": 40}, "`porosity` must be over 0 and under 1"),
        ({"porosity": 0}, "an impermeable mound has no `stone`"),
        ({"crest": None}, "`crest` must be a tensor"),
        ({"crest": np.inf}, "`crest` must be finite"),
        ({"crest": [1, 2, 3]}, "one for each of the 4 corners"),
        ({"crest": -5}, r"mound at \(50, 64\) is under the bed.*Raise `crest`"),
        ({"crest": exact([[1], [-5]])}, "Item 1 of the batch: The crest"),
        ({"crest": torch.ones(3, 1), "outline": torch.stack([CREST] * 2)}, "must be of one size"),
        ({"stone": 600}, "`stone`=600 m is larger than the mound"),
        ({"outline": CREST + 5000}, "lies outside `bounds`"),
        ({"outline": CREST[[0, 2, 1, 3]]}, "crosses itself"),
        ({"outline": strip(60, 0)}, "has no width"),
        ({"outline": CREST * np.nan}, "NaN"),
        ({"outline": CREST.tolist()}, "An outline must be a tensor"),
    ],
)
def test_a_mound_that_cannot_be_built_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        simulation()(mound(**changes))


def test_a_crest_that_is_partly_under_the_bed_leaves_a_gap():
    points = grid(2.0, 40)
    built = Mound(strip(0, 6, 30), exact([1, -6, -6, 1]))
    rise = built.thickness(points, torch.full_like(points[..., 0], -2), 2.0)
    assert rise[20, 8] > 2
    assert not rise[:, 25:].any()
