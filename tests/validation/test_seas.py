"""Small versions of the cases for short waves.

Where a case runs coarser here, or docs/validation.md gives it a larger error, the bound only keeps that
error from growing.
"""

import math

import numpy as np
import pytest
import torch

from experiments.validation.seas import bar, gradients, longshore, mild_slope, shoals, small_waves, surf
from experiments.validation.seas.tank import FROM_WEST, harmonics, last_periods, rms, tank, wavenumber
from somice_torch import RegularWaves
from somice_torch.coast.waves.steady import steady_wave


@pytest.mark.slow
@pytest.mark.parametrize("walls", [None, 0.25])
def test_a_small_wave_keeps_airys_speed_and_its_height(walls):
    speed, loss = small_waves.errors(2.0, walls)
    assert abs(speed) < 0.01
    assert abs(loss) < (0.003 if walls is None else 0.006)


@pytest.mark.parametrize("reflection", [0.0, 0.5])
def test_a_wall_reflects_the_share_that_is_asked_of_it(reflection):
    """In water shallower than a spacing, where the time step is longest beside the wall's rate of uptake."""
    times, waves = last_periods(600, 20.0, 4), RegularWaves(0.02, 20.0, FROM_WEST)
    gauges = np.c_[np.linspace(100, 200, 30), np.full(30, 3.0)]
    options = {"open_sides": "west", "periodic": "y", "reflection": reflection}
    flume = tank(lambda x, y: 4 + 0 * x, (0, 0, 360, 6), waves, gauges, times, 6.0, **options)
    records = flume(torch.tensor([[300.0, -50], [400, -50], [400, 50], [300, 50]])).detach().double().numpy()
    amplitude = harmonics(times, records, 20.0, 1)[0]
    assert np.ptp(amplitude) / (amplitude.max() + amplitude.min()) == pytest.approx(reflection, abs=0.05)
    assert np.abs(records.mean(0)).max() < 1e-4


@pytest.mark.slow
def test_small_waves_shoal_as_airy_has_it():
    _, ours, airy = small_waves.shoaling()
    assert airy[-1] > 1.25
    assert np.abs(ours / airy - 1).max() < 0.03


@pytest.mark.slow
def test_a_shoal_focuses_waves_as_berkhoff_measured(data):
    assert rms(np.subtract(*shoals.berkhoff(0.14))) < 0.2


@pytest.mark.slow
def test_a_shoal_focuses_as_much_energy_as_the_mild_slope_equation_says(data):
    y, ours, _ = shoals.vincent_briggs("unbroken")
    theory = shoals.vincent_briggs_theory(y)
    assert rms(ours) == pytest.approx(rms(theory), rel=0.03)
    assert rms(ours - theory) < 0.15


def test_the_mild_slope_equation_shoals_waves_as_airy_has_it():
    def depth(x, y):
        return 0.5 - 0.4 * np.exp(-((x / 8) ** 4))

    def group_speed(depth):
        kd = wavenumber(1.3, depth) * depth
        return depth / kd * (1 + 2 * kd / math.sinh(2 * kd))

    found = mild_slope.heights(depth, (-16, 0, 16, 0.2), 1.3, np.array([[0, 0.1], [15, 0.1]]))
    assert found == pytest.approx([math.sqrt(group_speed(0.5) / group_speed(0.1)), 1], rel=0.01)


@pytest.mark.slow
def test_waves_that_break_on_a_shoal_leave_the_dip_that_vincent_and_briggs_measured(data):
    _, ours, measured = shoals.vincent_briggs("breaking")
    assert rms(ours - measured) < 0.15


@pytest.mark.slow
def test_an_oblique_sea_drives_the_longshore_current_of_the_lstf(data):
    found = surf.lstf(0.25, 200.0)
    height, current = (rms(ours - measured) / measured.max() for _, ours, measured in found.values())
    assert height < 0.25
    assert current < 0.5


@pytest.mark.parametrize("kd", [0.5, 1.0, 2.0, 3.0])
def test_a_steady_wave_has_the_second_harmonic_of_stokes(kd):
    amplitude, omega = 0.04 / kd * min(1, kd) ** 3, math.sqrt(kd * math.tanh(kd))
    shares, _ = steady_wave(*torch.tensor([2 * amplitude, omega], dtype=torch.float64), 5)
    stokes = amplitude**2 * kd * math.cosh(kd) * (2 + math.cosh(2 * kd)) / (4 * math.sinh(kd) ** 3)
    assert 2 * amplitude * float(shares[1]) == pytest.approx(stokes, rel=0.06)


@pytest.mark.slow
def test_a_bar_sets_harmonics_free(data):
    errors = np.subtract(*bar.amplitudes("C"))
    assert max(map(rms, errors[:2])) < 0.12


@pytest.mark.slow
def test_a_plunging_wave_breaks_where_it_did_in_the_flume(data):
    height, level, point = surf.flume_errors(*surf.hansen_svendsen("plunging", 0.12))
    assert height < 0.1
    assert level < 0.2
    assert abs(point) < 0.4


@pytest.mark.slow
def test_the_longshore_drift_is_within_a_factor_of_two_of_kamphuis():
    assert 0.5 < longshore.beach(30, 4.0, (300, 600)).drift / longshore.kamphuis(30) < 2


@pytest.mark.slow
def test_the_gradient_is_exact_under_breaking_waves():
    assert gradients.taylor(gradients.seas()["regular"], periods=5) > 1.9
