from dataclasses import replace

import numpy as np
import pytest

from experiments.validation import plane_beach


def test_the_wave_starts_at_a_twentieth_of_its_height_over_the_toe_and_heads_for_the_shore():
    setup, toe = plane_beach.setup(), np.array([plane_beach.TOE])
    assert setup.surface(toe, toe) == pytest.approx(plane_beach.HEIGHT / 20)
    assert setup.velocity_x(toe, toe) < 0


def test_the_references_run_up_lies_on_the_bed_and_follows_the_run_up_law(data):
    exact = plane_beach.reference()
    tip = exact.x[np.isfinite(exact.surface).any(axis=0)][0]
    law = 2.831 * np.sqrt(plane_beach.TOE) * plane_beach.HEIGHT**1.25
    assert exact.runup == pytest.approx(plane_beach.bed(tip, 0.0), rel=0.01)
    assert exact.runup == pytest.approx(law, rel=0.03)


def test_each_profile_is_scored_against_its_own_peak(data):
    exact = plane_beach.reference()
    shares = np.linspace(0.01, 0.08, 8)
    raised = exact.surface + (shares * np.nanmax(np.abs(exact.surface), axis=1))[:, None]
    score = plane_beach.score(replace(exact, surface=raised, runup=0.96 * exact.runup))
    assert score.profiles == pytest.approx(shares)
    assert score.runup == pytest.approx(-0.04)
    assert score.passed
    assert not plane_beach.score(replace(exact, runup=0.94 * exact.runup)).passed


def test_water_that_is_missing_counts_as_an_error(data):
    exact = plane_beach.reference()
    score = plane_beach.score(replace(exact, surface=np.where(exact.x > 2, np.nan, exact.surface)))
    assert score.mean > 1
    assert not score.passed


def test_profiles_that_stop_short_get_no_score(data):
    exact = plane_beach.reference()
    with pytest.raises(ValueError, match="reach from"):
        plane_beach.score(replace(exact, x=exact.x[:100], surface=exact.surface[:, :100]))


def test_missing_records_name_the_variable_to_set(monkeypatch, tmp_path):
    monkeypatch.setenv("SOMICE_DATA", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="SOMICE_DATA"):
        plane_beach.reference()
