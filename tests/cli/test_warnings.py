"""A climate says each kind of warning once."""

import json
import re
from pathlib import Path

import pytest

STATES = "climate.states={a:{period:14},b:{period:10},calm:{period:40},c:{period:12,tide:0.2}}"


@pytest.fixture
def said(somice, tiny, no_pictures):
    def run(*arguments):
        ended = somice(*tiny, "task=inspect", *arguments)
        assert ended.status == 0, ended.err
        return (ended.out + ended.err).splitlines()

    return run


@pytest.mark.slow
def test_the_states_are_named_with_the_remedy_that_serves_them_all(said):
    (line,) = (line for line in said(STATES) if "too slowly" in line)
    (worst,) = (line for line in said("waves.period=10") if "too slowly" in line)
    assert line == f"In the sea states a, b and c, and worst in b: {worst}"
    spacing = re.search(r"water\.spacing=[\d.]+", line)[0]
    assert not any("too slowly" in line for line in said(STATES, spacing))


def test_every_kind_comes_once_and_none_is_lost(said):
    states = "climate.states={a:{amplitude:0.2,period:9},b:{amplitude:0.3,period:9},c:{amplitude:2}}"
    lines = said(states, "waves.kind=solitary", "waves.duration=8")
    for kind, start in {
        "no use for period": "In the sea states a and b, the kind",
        "to come in": "In the sea states a, b and c, and worst in a: ",
        "first crest": "In the sea states a, b and c, and worst in a: ",
        "break before": "In the sea state c: ",
    }.items():
        (line,) = (line for line in lines if kind in line)
        assert line.startswith(start)
    stored = json.loads(Path("out/result.json").read_text())["limits"]["warnings"]
    assert line in stored


@pytest.mark.parametrize(
    ("keys", "warned"),
    [
        (["waves.direction=50"], True),
        (["waves.direction=310"], True),
        (["waves.direction=5"], False),
        (["waves.direction=50", "site.open_sides=[north,east,west]"], False),
        (["waves.direction=50", "site.periodic=x"], False),
    ],
)
def test_side_walls_that_turn_oblique_waves_onto_the_shore_are_named(said, keys, warned):
    assert any("closed sides are walls" in line for line in said(*keys)) == warned


def test_a_wall_across_a_shallow_corner_of_the_beach_is_not_named(somice, no_pictures):
    ended = somice("experiment=mound", "task=inspect")
    assert (ended.status, ended.result["limits"]["warnings"]) == (0, [])


def test_a_short_duration_is_named_once_with_one_that_serves_every_state(said):
    keys = "format=2", "climate.states={a:{period:26},b:{period:31.37}}"
    (line,) = (line for line in said(*keys, "waves.duration=100") if "no steady sea" in line)
    remedy = re.search(r"Use (waves\.duration=\d+),", line)[1]
    assert not any("score" in line for line in said(*keys, remedy))
