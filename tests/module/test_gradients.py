from functools import partial

import pytest
import torch
from torch.func import functional_call

from somice_torch import RecordedWaves, RegularWaves, SolitaryWaves, SpectralWaves
from tests.module import cove
from tests.module.cove import Law, bed, exact, outline

WEIGHTS = exact([[1.0, -0.4], [0.7, 1.3], [-0.9, 0.6]])


@pytest.fixture(params=["long waves", pytest.param("dispersion", marks=pytest.mark.slow)])
def simulation(request):
    options = {"dispersion": True, "backend": "eager"} if request.param == "dispersion" else {}
    return partial(cove.simulation, **options)


def check(function, value, step=1e-6):
    """The gradient against a central difference, along a random direction."""
    value = value.clone().requires_grad_()
    way = torch.randn(value.shape, dtype=value.dtype, generator=torch.Generator().manual_seed(0))
    (gradient,) = torch.autograd.grad((WEIGHTS * function(value)).sum(), value)
    with torch.no_grad():
        difference = (WEIGHTS * (function(value + step * way) - function(value - step * way))).sum()
    assert difference.abs() > 1e-5 * step
    assert float((gradient * way).sum()) == pytest.approx(float(difference) / (2 * step), rel=1e-5)


def test_gradcheck_passes_for_the_outline(simulation):
    sim, step = simulation(reflection=0.6), 1e-4  # over 1e-6, rounding alone moves a difference by 5e-9
    assert torch.autograd.gradcheck(
        sim, outline().requires_grad_(), eps=step, atol=1e-9, rtol=1e-5, fast_mode=True
    )


def with_gap():
    heights = bed()
    heights[0, -1] = torch.nan
    return heights


@pytest.mark.parametrize(
    ("heights", "options"),
    [
        (bed(), {"open_sides": ("north", "east")}),
        (bed(shore=1.0), {"friction": 0.03}),
        (bed(shore=1.0), {"wall_depth": 1.0}),
        (with_gap(), {}),
    ],
    ids=["two open sides", "beach", "wall on a contour", "gap in the survey"],
)
def test_the_gradient_by_the_bed_equals_differences(simulation, heights, options):
    sim = simulation(bed=heights, **options)
    check(lambda heights: sim(outline(), bed=heights), heights)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"),
    [("amplitude", 0.1), ("period", 24.0), ("direction", -15.0), ("phase", 0.3)],
)
def test_the_gradient_by_regular_waves_equals_differences(simulation, name, value):
    sim, given = simulation(), {"amplitude": 0.1, "period": 24.0, "direction": 10.0}
    check(lambda value: sim(waves=RegularWaves(**given | {name: value})), exact(value))


@pytest.mark.slow
def test_the_gradient_by_a_random_sea_equals_differences(simulation):
    sim = simulation()

    def surface(values):
        return sim(waves=SpectralWaves(*values[:3], spread=15, gamma=values[3], depth=4))

    check(surface, exact([0.2, 24.0, 10.0, 3.3]))


def test_the_gradient_by_a_solitary_wave_equals_differences(simulation):
    sim = simulation()
    check(lambda values: sim(waves=SolitaryWaves(*values)), exact([0.1, 4.0, 10.0]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["time", "height"])
def test_the_gradient_by_a_record_equals_differences(simulation, name):
    time = torch.linspace(0, 40, 18, dtype=torch.float64)
    sim, given = simulation(), {"time": time, "height": 0.1 * (time / 4).sin(), "direction": 10}
    check(lambda value: sim(waves=RecordedWaves(**given | {name: value})), given[name])


@pytest.mark.slow
@pytest.mark.parametrize("roughness", [0.1, [[0.1, 0.2, 0.05], [0.15, 0.1, 0.3]]], ids=["number", "field"])
def test_the_gradient_by_the_roughness_equals_differences(simulation, roughness):
    sim = simulation()
    check(lambda roughness: sim(friction=roughness), exact(roughness))


@pytest.mark.slow
def test_the_gradient_by_a_friction_law_equals_differences_on_a_beach(simulation):
    sim = simulation(bed=bed(shore=1.0), friction=Law())
    check(lambda numbers: functional_call(sim, {"friction.numbers": numbers}), Law().numbers.detach())


def test_func_grad_equals_backward_for_the_outline_and_every_parameter(simulation):
    waves = RegularWaves(*(torch.nn.Parameter(exact(value)) for value in (0.1, 24.0, 10.0)))
    sim = simulation(bed=torch.nn.Parameter(bed()), waves=waves, friction=Law())

    def loss(parameters, corners):
        return (WEIGHTS * functional_call(sim, parameters, corners)).sum()

    parameters, corners = dict(sim.named_parameters()), outline().requires_grad_()
    by_name, by_corners = torch.func.grad(loss, (0, 1))(parameters, outline())
    loss({}, corners).backward()
    assert len(by_name) == 5
    for found, leaf in [(by_corners, corners), *((by_name[name], parameters[name]) for name in by_name)]:
        assert leaf.grad.any()
        torch.testing.assert_close(found, leaf.grad, rtol=1e-10, atol=0)


def test_a_jacobian_by_rows_equals_differences(simulation):
    sim, amplitude = simulation(times=[26.0]), exact(0.1)

    def surface(amplitude):
        return sim(waves=RegularWaves(amplitude, 24))

    difference = (surface(amplitude + 1e-7) - surface(amplitude - 1e-7)) / 2e-7
    torch.testing.assert_close(
        torch.autograd.functional.jacobian(surface, amplitude), difference, rtol=1e-5, atol=0
    )


@pytest.mark.slow
def test_a_batch_gives_the_values_and_gradients_of_its_items(simulation):
    sim = simulation(bed=torch.nn.Parameter(bed()))
    batch = torch.stack([outline(), outline() - 4]).requires_grad_()
    together, apart = sim(batch), torch.stack([sim(item) for item in batch])
    assert together.shape == (2, 3, 2)
    assert not torch.allclose(*together)
    torch.testing.assert_close(together, apart, rtol=0, atol=0)
    gradients = [torch.autograd.grad(each.square().sum(), (batch, sim.bed)) for each in (together, apart)]
    torch.testing.assert_close(*gradients, rtol=1e-10, atol=1e-16)
