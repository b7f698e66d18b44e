"""Small versions of the cases for rubble mounds."""

import pytest

from experiments.validation.mounds import beach, flume, seepage
from experiments.validation.seas.tank import rms

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("freeboard", [-1.0, 0.0, 1.0])
def test_a_mound_transmits_and_reflects_as_the_design_formulas_say(freeboard):
    trial = flume.Trial(freeboard, width=6, period=8, periods=25)
    transmission, reflection = flume.errors(trial, *flume.measure(trial))
    assert abs(transmission) < 0.15
    assert freeboard < 0.5 or abs(reflection) < 0.12


@pytest.mark.parametrize("freeboard", [-0.5, 0.0, 0.5])
def test_a_tight_mound_lets_the_waves_over_it_on_a_coarse_lattice(freeboard):
    found, formula = flume.tight_transmission(freeboard, spacing=4.5, periods=20)
    assert found == pytest.approx(formula, abs=0.15)


@pytest.mark.parametrize("dispersion", [False, True])
def test_a_dam_breaks_through_rock_as_it_did_in_the_laboratory(dispersion, data):
    assert rms(seepage.errors(*seepage.levels(0.02, dispersion))) < 0.1


def test_a_crest_narrower_than_the_spacing_gives_the_same_cost_at_half_of_it():
    coarse, fine = (beach.cost(beach.BREAKWATERS["emerged, 2 m wide"], each, periods=10) for each in (5, 2.5))
    assert fine == pytest.approx(coarse, rel=0.1)


@pytest.mark.parametrize("name", beach.CIRCULATIONS)
def test_the_mean_current_turns_the_right_way(name):
    breakwater = beach.CIRCULATIONS[name]
    speeds = beach.pattern(breakwater, *beach.currents(breakwater, spacing=4, periods=20))
    assert beach.as_expected(name, speeds), speeds


def test_the_gradient_by_the_crest_is_exact_while_waves_run_over_it():
    assert beach.order(beach.STEPS, beach.remainders("crest", beach.STEPS, spacing=5, periods=5)) > 1.9
