import numpy as np
import pytest

from experiments.validation import conical_island
from experiments.validation.benchmark import GRAVITY
from experiments.validation.gauges import Series


def test_the_bed_gives_the_depths_that_the_laboratory_states_at_its_gauges():
    assert -conical_island.bed(*conical_island.GAUGES.T) == pytest.approx(
        [0.317, 0.082, 0.079, 0.083], abs=0.015
    )


@pytest.mark.parametrize("case", conical_island.WAVES)
class TestCase:
    def test_the_starting_wave_is_the_one_that_the_gauges_saw(self, data, case):
        wave, record = conical_island.WAVES[case], conical_island.reference(case)
        travel = (conical_island.GAUGES[0, 0] - wave.crest) / np.sqrt(GRAVITY * conical_island.DEPTH)
        assert record.time[record.surface[:, 0].argmax()] == pytest.approx(travel, abs=0.2)
        assert conical_island.recorded_height(case) == pytest.approx(wave.height, rel=0.1)

    def test_each_gauges_first_crest_is_its_highest_and_is_over_within_the_run(self, data, case):
        for surface in conical_island.reference(case).surface.T:
            high = np.flatnonzero(surface > 0.6 * surface.max())
            assert np.all(np.diff(high) == 1)
            assert high[-1] < len(surface) - 1

    def test_one_gauge_beyond_the_bar_fails_the_case(self, data, case):
        record = conical_island.reference(case)
        for last, passed in [(0.86, True), (0.84, False)]:
            score = conical_island.score(case, Series(record.time, record.surface * [1.1, 1, 1, last]))
            assert score.crests == pytest.approx([0.1, 0, 0, last - 1])
            assert score.passed is passed
