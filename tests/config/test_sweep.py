"""The arguments of `sweep`, and the designs as they reach the streams and the result."""

import inspect
import itertools
import math
from fractions import Fraction

import anyio
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alphadogs_stream import Log, Study, sweep, sweep_sync
from alphadogs_stream.config.designs import box_of, columns_of
from alphadogs_stream.config.options import Where, options_of
from alphadogs_stream.space.box import Box

QUICK = {"tol": 0.1, "transient": 0}


def run(designs, **options):
    """The result, and what each stream was started with."""
    started = []

    def streams(x, params):
        started.append((x.tolist(), params))
        return itertools.repeat({"drag": len(started), "lift": -1.0})

    return sweep_sync(streams, designs, **QUICK | options), started


def test_the_signature_is_the_tables():
    parameters = inspect.signature(sweep).parameters.values()
    keywords = {each.name: each.default for each in parameters if each.kind is each.KEYWORD_ONLY}
    assert keywords == {name: each.default for name, each in options_of(Where.SWEEP).items()}


def test_a_grid_runs_in_order_with_its_numbers_in_x_and_each_channel_as_a_statistic():
    result, started = run({"spin": [2, 0.1 + 0.2], "model": ["sst", "sa"], "re": 100})
    expected = [(2, "sst"), (2, "sa"), (0.1 + 0.2, "sst"), (0.1 + 0.2, "sa")]
    params = [{"spin": spin, "model": model, "re": 100} for spin, model in expected]
    assert repr([each for _, each in started]) == repr(params)
    assert repr([point.params for point in result.points]) == repr(params)
    x = [[2, 0, 100], [2, 1, 100], [0.1 + 0.2, 0, 100], [0.1 + 0.2, 1, 100]]
    assert [each for each, _ in started] == [point.x.tolist() for point in result.points] == x
    assert result.points[2].values == {
        "drag": {"value": 3, "sigma": 0},
        "lift": {"value": -1, "sigma": 0},
    }


@pytest.mark.parametrize(
    "values",
    [
        [5],
        ["only"],
        [1e-12, 1e-11, 1],
        [True, False],
        [1, True, None, "1"],
        [2**62, 2**62 + 1],
        [Fraction(1, 3), Fraction(1, 2)],
        [(1, 2), (3, 4), {"a": 1}],
        [math.sin, lambda: 1, lambda: 2],
        [np.zeros(2), np.ones(2)],
    ],
)
def test_any_values_reach_the_streams_as_they_were_given(values):
    for designs in ({"a": values}, [{"a": each} for each in values]):
        _, started = run(designs)
        assert all(each["a"] is value for (_, each), value in zip(started, values, strict=True))


def test_a_table_is_a_list_of_designs_and_one_that_is_listed_twice_runs_once():
    table = pd.DataFrame({"n": [3, 1, 3], "w": [0.5, 0.25, 0.5], "m": ["a", "b", "a"]})
    result, started = run(table)
    assert repr([each for _, each in started]) == repr(table.to_dict("records")[:2])
    assert result.table()["drag"] == [1, 2, 1]
    assert "listed again (1 in all)" in result.message


def test_it_runs_under_trio():
    streams = lambda x: itertools.repeat(x[0])  # noqa: E731
    result = anyio.run(lambda: sweep(streams, {"a": np.arange(2)}, **QUICK), backend="trio")
    assert [point.fun for point in result.points] == [0, 1]


_VALUES = st.integers(-5, 5) | st.floats(-1e3, 1e3).map(lambda x: round(x, 6))


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(_VALUES, st.sampled_from([*"abcd", None, 3])), min_size=1, max_size=8))
def test_a_stored_box_gives_the_same_designs_and_holds_any_earlier_one(rows):
    columns = columns_of([{"a": a, "b": b} for a, b in rows])
    earlier = box_of({"a": [0.5, 7], "b": ["d", "e"]})
    for box in (box_of(columns), wider := box_of(columns, earlier)):
        again = Box.from_stored(box.stored())
        places = again.to_unit(again.designs)
        assert [tuple(again.params(x).values()) for x in again.to_user(places)] == rows
        assert places.tobytes() == box.to_unit(box.designs).tobytes()
    assert wider.holds(earlier)


def _closure(value):
    def inner():
        return value

    return inner


@pytest.mark.parametrize(
    ("designs", "options", "message"),
    [
        ({}, {}, "designs is empty"),
        ([], {}, "designs is empty"),
        ({"a": []}, {}, "no value for 'a'"),
        ("designs.csv", {}, "must be a grid"),
        ([0, 1], {}, r"designs\[0\] is 0"),
        ([{"a": 1}, {"b": 1}], {}, r"designs\[1\] names \['b'\]"),
        ({"a": [1, math.nan]}, {}, "design 1 has a=nan"),
        (pd.DataFrame({"a": pd.array([1.5, math.inf])}), {}, "design 1 has a=inf"),
        ({1: [1]}, {}, "names must be strings"),
        ({"a": {1, 2}}, {}, "needs a list of values"),
        ({"a": Log(1, 2)}, {}, "needs a list of values"),
        ({"a": itertools.count()}, {}, "limit of 1000"),
        (dict.fromkeys("abcdefghij", range(100)), {}, "limit of 1000"),
        ({"a": [-1, 1e-20, 2e-20]}, {}, "too close"),
        ({"a": [_closure(1), _closure(2)]}, {}, "'inner' twice"),
        ({"a": [1]}, {"tol": None}, "needs an end"),
        ({"a": [1]}, {"rtol": 0}, "rtol must be positive"),
        ({"a": [1]}, {"tol": {"drag": -1}}, r"tol\['drag'\] must be positive"),
        ({"a": [1]}, {"tol": {"darg": 1}, "statistics": {"drag": abs}}, "did you mean 'drag'"),
        ({"a": [1]}, {"statistics": [abs]}, "must map names to functions"),
        ({"a": [1]}, {"statistics": {"drag": "Cd"}}, "the statistic 'drag' must be a function"),
        ({"a": [1]}, {"fidelity": {"cells": [1, 2]}}, "fidelity"),
        ({"a": [1, 3]}, {"adopt": [([2], iter([1.0]))]}, "a=2, which is no design"),
        ({"a": [1, 2]}, {"max_samples": 20}, "too small a budget"),
        ({"a": [1, 2]}, {"cost": lambda params: params["a"] - 1}, "cost of a sample at a=1"),
    ],
)
def test_mistakes_are_refused_before_any_simulation(designs, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sweep_sync(lambda x: pytest.fail("it started"), designs, **QUICK | options)


def test_a_tolerance_for_no_channel_is_refused_once_the_channels_are_known():
    with pytest.raises(ValueError, match=r"tol names 'Drag', but the statistics are \['drag'"):
        run({"a": [1]}, tol={"Drag": 1})


def test_a_study_cannot_sweep():
    with pytest.raises(TypeError, match="a Study takes no rtol: that is for a sweep"):
        Study({"a": (0, 1)}, rtol=0.1)


def test_a_run_that_exists_already_is_adopted():
    result, started = run({"a": [1, 2]}, adopt=[([2], iter([{"drag": 7, "lift": 0}] * 500))])
    assert [x for x, _ in started] == [[1]]
    assert result.table()["drag"] == [1, 7]
