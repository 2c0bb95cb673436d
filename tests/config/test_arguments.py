"""The arguments of `optimize`: what they do, and how mistakes are named."""

import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds

from alphadogs_stream import AlphaDOGS, optimize_sync
from simulators import Lorenz, Parabola
from tests.helpers import LINE, SQUARE, Spy, bits, bowl, noisy_bowl, stop_after


def test_the_three_forms_of_bounds_agree():
    forms = [SQUARE, np.array(SQUARE), Bounds([0, 0], 1), {"gain": (0, 1), "delay": [0, 1]}]
    results = [optimize_sync(noisy_bowl, form, max_samples=100, seed=0) for form in forms]
    assert len({bits(result) for result in results}) == 1
    assert results[-1].params == {"gain": results[-1].x[0], "delay": results[-1].x[1]}


@pytest.mark.parametrize(
    ("x0", "first"),
    [
        ([0.1, 0.7], [[0.1, 0.7]]),
        ({"b": 0.7, "a": 0.1}, [[0.1, 0.7]]),
        ([[0.1, 0.7], [0, 0], [0.1, 0.7], [0.2, 0.2]], [[0.1, 0.7], [0, 0], [0.2, 0.2]]),
    ],
)
def test_x0_is_tried_first_and_exactly(x0, first):
    result = optimize_sync(noisy_bowl, {"a": (0, 3), "b": (0, 7)}, x0=x0, max_samples=200)
    points = [point.x.tolist() for point in result.points]
    assert points[: len(first)] == first
    assert len({tuple(point) for point in points}) == len(points)


def test_the_callback_sees_every_step_and_can_stop_the_run():
    seen = []

    async def callback(result):
        seen.append(result)
        return len(seen) == 60

    result = optimize_sync(Parabola(1), callback=callback, seed=0)
    assert [len(each.history) for each in seen] == list(range(1, 61))
    assert bits(seen[-1]) == bits(result)
    assert "callback" in result.message


def test_target_alone_needs_a_clear_margin_and_with_tol_is_the_papers_rule():
    alone = optimize_sync(Parabola(1), target=0.1, seed=0)
    assert alone.fun + 2 * alone.sigma <= 0.1
    both = optimize_sync(Parabola(1), target=0.04, tol=0.02, seed=0)
    assert both.fun <= 0.04
    assert both.sigma <= 0.02
    assert "Reached target" in alone.message
    assert "Reached target" in both.message


def test_a_target_out_of_reach_ends_a_run_with_no_budget():
    result = optimize_sync(Parabola(1), target=-5, seed=0)
    assert "out of reach" in result.message
    assert bowl(result.x) < 0.02


def test_progress_is_silent_unless_asked_for(capsys):
    optimize_sync(Parabola(1), callback=stop_after(5))
    assert capsys.readouterr() == ("", "")
    optimize_sync(Parabola(1), callback=stop_after(5), progress=True)
    assert "samples" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bounds": {"gain": (2, 1)}}, ValueError, "'gain' are reversed"),
        ({"bounds": [(0, 1), (0, np.inf)]}, ValueError, "'x1' are infinite"),
        ({"bounds": [(-1e308, 1e308)]}, ValueError, "infinite"),
        ({"bounds": [(np.nan, 1)]}, ValueError, "NaN"),
        ({"bounds": [(0, None)]}, ValueError, "pair of finite numbers"),
        ({"bounds": (0, 1)}, ValueError, "pair"),
        ({"bounds": []}, ValueError, "empty"),
        ({"bounds": None}, ValueError, "bounds are missing"),
        ({"bounds": "0..1"}, TypeError, "bounds must be"),
        ({"max_samples": 5}, ValueError, "max_samples=5 is too small.*at least 25"),
        ({"max_samples": 200, "transient": 100}, ValueError, "too small.*transients"),
        ({"max_samples": 100.5}, ValueError, "max_samples"),
        ({"max_samples": "100"}, TypeError, "max_samples"),
        ({"max_seconds": 0}, ValueError, "max_seconds"),
        ({"tol": -1}, ValueError, "tol"),
        ({"target": np.nan}, ValueError, "target"),
        ({"sigma": -1}, ValueError, "sigma"),
        ({"sigma": "automatic"}, ValueError, "sigma"),
        ({"transient": 1.5}, ValueError, "transient"),
        ({"seed": -1}, ValueError, "seed"),
        ({"workers": 0}, ValueError, "workers"),
        ({"workers": 3, "max_live": 2}, ValueError, "max_live=2 is less than workers=3"),
        ({"x0": [2]}, ValueError, "x0=2.0, outside"),
        ({"x0": [[0, 0]]}, ValueError, "x0 needs 1 values"),
        ({"x0": {"y": 0}}, ValueError, "x0 names"),
        ({"method": AlphaDOGS}, TypeError, "method"),
        ({"objective": "mean"}, TypeError, "objective"),
        ({"callback": lambda: None}, TypeError, "callback"),
        ({"progress": "yes"}, TypeError, "progress"),
        ({"checkpoint": 3}, TypeError, "checkpoint"),
    ],
)
def test_mistakes_are_named_before_anything_starts(options, error, message):
    spy = Spy()
    with pytest.raises(error, match=message):
        optimize_sync(spy, **{"bounds": LINE, **options})
    assert spy.streams == []


@pytest.mark.parametrize(
    ("streams", "message"),
    [
        (Lorenz, r"pass Lorenz\(\)"),
        (iter([1.0]), "must be a callable"),
        (lambda: None, r"streams\(x\)"),
        (lambda x: 3.0, "must return a generator"),
        (lambda x: iter([(1.0, 2.0)]), "tuple"),
        (lambda x: iter(["1.0"]), "not real numbers"),
        (lambda x: iter([None]), "not real numbers"),
        (lambda x: iter([1j]), "not real numbers"),
    ],
)
def test_what_is_no_stream_is_named(streams, message):
    with pytest.raises(TypeError, match=message):
        optimize_sync(streams, LINE)


@pytest.mark.parametrize(
    ("items", "message"),
    [
        ([1.0, np.ones((1, 2))], "x0=0.5 changed shape, from 1 channel to 2 channels"),
        ([np.ones((1, 1))] * 20 + [np.ones((1, 2))], "changed shape"),
        ([{"a": 1.0}, {"b": 1.0}], r"\['a'\] to channels \['b'\]"),
        ([{"a": 1.0}, 1.0], "changed shape"),
        ([{"a": np.ones(2), "b": np.ones(3)}], "equal length"),
        ([np.ones((2, 2, 2))], r"shape \(2, 2, 2\)"),
    ],
)
def test_a_change_of_shape_is_named(items, message):
    with pytest.raises(ValueError, match=message):
        optimize_sync(lambda x: itertools.chain(items, itertools.repeat(items[-1])), LINE)


@pytest.mark.parametrize(
    ("objective", "error", "message"),
    [
        (lambda s: s.mean["Cx"], ValueError, r"channel 'Cx'.*\['Cd', 'Cl'\]"),
        (lambda s: s.std[2], ValueError, "channel 2"),
        (None, ValueError, "2 channels, so it needs an objective"),
        (lambda s: s.mean, TypeError, "must return one number"),
    ],
)
def test_a_mistake_in_the_objective_is_named(objective, error, message):
    with pytest.raises(error, match=message):
        optimize_sync(lambda x: itertools.repeat({"Cd": 1, "Cl": 2}), LINE, objective=objective)


def test_a_late_error_says_where_the_best_point_was():
    def callback(result):
        if len(result.history) == 30:
            raise KeyError("mine")

    with pytest.raises(KeyError, match="Best point before this error: x0="):
        optimize_sync(Parabola(1), callback=callback)


@pytest.mark.parametrize("options", [{"K": 0}, {"initial": 0}, {"level": 40}, {"gamma": np.nan}])
def test_bad_constants_are_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        AlphaDOGS(**options)
