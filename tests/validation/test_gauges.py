import numpy as np
import pytest

from experiments.validation.gauges import Series, compare_crests

TIME = np.linspace(0, 10, 201)


def pulses(heights, times, time=TIME):
    return Series(time, np.array(heights) * np.exp(-((time[:, None] - times) ** 2)))


def test_crests_are_compared_gauge_by_gauge_and_only_within_the_references_span():
    output = pulses([2.2, 3.0], [3.5, 5.75], np.linspace(0, 12, 481))
    output.surface[-1] = 99.0
    height, delay = compare_crests(output, pulses([2.0, 4.0], [3.0, 6.0]))
    assert height == pytest.approx([0.1, -0.25])
    assert delay == pytest.approx([0.5, -0.25])


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (pulses([1.0], [3.0]), "shape"),
        (pulses([1.0, 1.0], [3.0, 6.0], TIME[:150]), "has to last"),
        (pulses([1.0, np.nan], [3.0, 6.0]), "not finite"),
    ],
)
def test_an_incomplete_run_gets_no_score(output, message):
    with pytest.raises(ValueError, match=message):
        compare_crests(output, pulses([2.0, 4.0], [3.0, 6.0]))
