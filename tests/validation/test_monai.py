import numpy as np
import pytest

from experiments.validation import monai
from experiments.validation.gauges import Series


def test_the_gully_lies_where_the_run_up_was_seen(data):
    # Water reached 0.08 to 0.10 m there. With the grid upside down, that place is a plateau.
    assert 0.07 < monai.setup().bed(np.array([5.1575]), np.array([1.88]))[0] < 0.10


def test_the_tank_has_its_stated_size_and_its_gauges_start_wet(data):
    setup = monai.setup()
    assert setup.bounds == pytest.approx((0, 0, 5.488, 3.402))
    assert np.all(setup.depth(*monai.GAUGES.T) > 0)


def test_no_wave_comes_in_once_its_record_ends(data):
    incoming = monai.setup().incoming
    assert incoming(22.5) > 0 == incoming(22.6)


def test_the_gauges_read_metres_from_still_water(data):
    record, incoming = monai.reference(), monai.setup().incoming
    gain = record.surface.max(axis=0) / max(map(incoming, record.time))
    assert np.all((gain > 2) & (gain < 3))  # a shore doubles a wave, and shoaling adds to that
    assert np.abs(record.between(0.5, 1.5).surface).max() < 1e-3


@pytest.mark.parametrize(("gain", "delay", "passed"), [(1.1, 0.3, True), (1.2, 0, False), (1, 0.35, False)])
def test_a_crest_has_to_be_right_in_height_and_in_time(data, gain, delay, passed):
    record = monai.reference()
    score = monai.score(Series(record.time + delay, gain * record.surface))
    assert score.crests == pytest.approx(gain - 1)
    assert score.delays == pytest.approx(delay)
    assert score.passed is passed
