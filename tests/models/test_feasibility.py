"""Luck makes no point feasible, and nothing is reported that cannot be."""

import numpy as np
import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.estimation.selection import without_selection_bias
from alphadogs_stream.problem.constraints import ONE_LOOK, beyond_luck
from benchmarks.feasibility import CASES


@pytest.mark.parametrize("averages", [1, 8])
def test_the_margin_against_luck_is_what_random_walks_reach(averages):
    walks = np.random.default_rng(0).standard_normal((2000, averages, 400), np.float32).cumsum(2)
    highest = (walks / np.sqrt(np.arange(1, 401, dtype=np.float32)))[..., 19:].max(axis=(1, 2))
    assert 0.02 < np.mean(highest > beyond_luck(averages, 20)) < 0.06


def test_one_look_needs_no_more_than_the_plain_margin():
    assert beyond_luck(1, 1) == pytest.approx(ONE_LOOK)


def test_a_constraint_that_is_broken_by_a_hair_is_not_called_met():
    names = ["flat", "flat, with tol", "flat, 12 choices", *["flat, with a target"] * 5]
    results = [CASES[name].solve(seed, max_samples=300) for seed, name in enumerate(names)]
    assert sum(result.feasible for result in results) <= 1
    assert all("Reached" not in result.message for result in results if not result.feasible)


def test_a_shallow_constraint_is_shown_to_hold_and_the_interval_allows_for_its_error():
    results = [CASES["shallow"].solve(seed, max_samples=3000) for seed in range(4)]
    assert sum(result.feasible and 0.5 < result.x[0] < 0.7 for result in results) >= 2
    assert sum(low < 0.5 < high for low, high in (r.interval["a"] for r in results)) >= 2


def stalls(x, rng):
    while True:
        stall = 1.0 * (rng.normal(0, 0.3, 10) > x[0] - 5)
        yield {"y": x[0] + rng.normal(0, 0.1, 10), "stall": stall, "flies": 1 - stall}


def limited_by(limit, **options):
    return optimize_sync(
        stalls, {"a": (0, 10)}, objective=lambda s: s.mean["y"], constraints={"g": limit}, **options
    )


NEVER = {"rate <= 0": lambda s: s.mean["stall"], "rate >= 1": lambda s: 1 - s.mean["flies"]}


@pytest.mark.parametrize("limit", NEVER)
def test_a_limit_that_forbids_all_events_is_never_shown(limit):
    result = limited_by(NEVER[limit], max_samples=600, seed=2)
    assert not result.feasible
    assert 0 <= result.constraints["g"]["value"] < 0.1
    assert result.x[0] > 5.3


def test_a_small_rate_can_be_shown():
    result = limited_by(lambda s: s.mean["stall"] - 0.01, max_samples=6000, seed=0)
    assert result.feasible
    assert -0.01 <= result.constraints["g"]["value"] < 0
    assert 5.65 < result.x[0] < 6.5  # The rate is 0.01 at 5.70.


def test_taking_out_luck_leads_to_no_value_beyond_those_seen():
    """As when the highest rate is sought, and no stream has had an event."""
    assert without_selection_bias(np.zeros(9), np.linspace(0.01, 0.02, 9), 0)[0] == 0
