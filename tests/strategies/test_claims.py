"""What a result claims: its reason, its interval, and "Converged" and "Reached"."""

import itertools
import math

import numpy as np
import pytest

from alphadogs_stream import SMF, AlphaDOGS, load, optimize_sync
from benchmarks import claims
from benchmarks.problems import Noisy
from simulators import Parabola
from tests.helpers import LINE, noisy_bowl, stop_after


@pytest.mark.parametrize("case", ["two wells 4-D", "eight decades", "rare events, within reach"])
def test_claims_are_made_and_are_true(case):
    assert [claims.run(case, seed)[:2] for seed in range(200, 203)] == [(True, False)] * 3


@pytest.mark.parametrize("case", ["rare events", "rare losses"])
@pytest.mark.parametrize("seed", range(200, 203))
def test_a_target_below_a_rare_rate_is_not_reached(case, seed):
    """At half the least rate, a stream has to miss 12 events in a row: 5 in a million do."""
    streams, truth, _ = claims.CASES[case](seed)
    result = optimize_sync(streams, target=truth([0.3]) / 2, max_samples=30_000, seed=seed)
    assert result.reason == "max_samples"


@pytest.mark.parametrize("size", [0.01, 37.5])
def test_a_stream_with_no_event_shows_a_target_only_once_six_were_due(size):
    streams = claims.events(lambda x: 0.2 * (x[0] > 0.4), size)
    result = optimize_sync(streams, target=0.01 * size, max_samples=20_000, seed=0)
    [answer] = [point for point in result.points if point.x[0] == result.x[0]]
    assert (result.reason, answer.fun) == ("target", 0)
    assert 0.01 * answer.n_samples > 6


def test_a_stream_that_has_seen_no_event_has_an_error_bar():
    result = optimize_sync(claims.events(lambda x: 1e-9), max_samples=600, seed=0)
    assert all(point.sigma >= 1 / point.n_samples for point in result.points)


def test_a_constant_among_other_constants_is_exact():
    result = optimize_sync(lambda x: itertools.repeat(x[0]), LINE, max_samples=200, seed=0)
    assert (result.fun, result.sigma) == (0, 0)


def test_an_objective_that_is_undefined_for_a_short_average_fails_no_point():
    def truth(x):
        return 0.01 + (x[0] - 0.3) ** 2

    for seed in range(3):
        options = {"objective": lambda s: math.sqrt(s.mean[0]), "max_samples": 4000, "seed": seed}
        result = optimize_sync(Noisy(truth, 1), **options)
        assert {point.status for point in result.points} == {"ok"}
        assert result.x[0] == pytest.approx(0.3, abs=0.08)


def test_one_that_is_undefined_beyond_doubt_still_does():
    streams = Noisy(lambda x: x[0] - 0.2, 1, noise=0.01)
    result = optimize_sync(
        streams, objective=lambda s: math.log(s.mean[0]), x0=0, max_samples=300, seed=0
    )
    assert result.points[0].status == "failed"


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"max_samples": 100}, "max_samples"),
        ({"max_seconds": 0.3, "max_samples": 10**12}, "max_seconds"),
        ({"tol": 0.05}, "tol"),
        ({"target": 0.3}, "target"),
        ({"target": -5}, "out_of_reach"),
        ({"callback": stop_after(3)}, "callback"),
        ({}, "converged"),
    ],
)
def test_the_reason_is_the_name_of_the_argument(options, reason, tmp_path):
    result = optimize_sync(noisy_bowl, LINE, seed=0, checkpoint=tmp_path, **options)
    assert result.reason == load(tmp_path).reason == reason
    assert f"reason:    {reason}\n" in repr(result)


def test_a_search_that_cannot_vouch_says_so():
    def rough(x):
        return np.random.default_rng(int(x[0] * 2**40)).normal()

    result = optimize_sync(Noisy(rough, 1, 0.01), tol=0.02, max_samples=1500, seed=0)
    assert "Convergence to within tol has not been shown" in result.message


@pytest.mark.parametrize("method", [None, AlphaDOGS(), SMF(samples=20)])
def test_the_interval_holds_the_minimizer_and_shrinks(method, tmp_path):
    bounds, widths = {"a": (0, 1), "fixed": (0.3, 0.3)}, []
    for budget in (200, 1600):
        result = optimize_sync(
            Parabola(2), bounds, max_samples=budget, method=method, seed=0, checkpoint=tmp_path
        )
        [(name, (low, high))] = result.interval.items()
        assert (name, low <= result.x[0] <= high) == ("a", True)
        # One interval in 20 may miss, but not by half its width.
        assert abs((low + high) / 2 - 0.3) < high - low
        widths.append(high - low)
    assert widths[1] < widths[0] < 0.5
    assert load(tmp_path).interval == result.interval
    assert "interval:  a 0." in repr(result)
