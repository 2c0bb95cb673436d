"""What a sweep spends, what it claims, and what it does with streams that give trouble."""

import itertools
import math

import numpy as np
import pytest

from alphadogs_stream import sweep_sync
from benchmarks import sweeps
from benchmarks.problems import Relaxing
from tests.chance import batch, trials

THREE = {"a": [1, 2, 3]}


def arrays(make):
    """Streams whose samples are `make(a, steps, noise)`."""

    def streams(x, rng):
        for start in itertools.count(0, 64):
            yield from make(x[0], np.arange(start, start + 64), rng.normal(size=64))

    return streams


louder = arrays(lambda a, steps, noise: a + a * noise)


def figures(result, name=0):
    return np.array([list(point.values[name].values()) for point in result.points]).T


def test_it_takes_little_more_than_one_who_knows_and_its_error_bars_cover():
    """benchmarks/sweeps.py has the figures. Error bars of half the size would cover 68%."""
    case = sweeps.Case(noise=(1, 5, 2, 3, 1, 4))
    for seed, usually in trials():
        ratios, errors = zip(*(sweeps.measure(case, each) for each in batch(seed, 8)), strict=True)
        with usually():
            assert np.mean(ratios) <= 1.3
            assert np.mean(np.abs(errors) <= 2) >= 0.9


def test_a_plateau_that_outlasts_the_tolerance_is_not_taken_for_the_mean():
    for seed, usually in trials():
        _, errors = sweeps.measure(sweeps.CASES["plateau, loose tol"], seed)
        with usually():
            assert np.abs(errors).max() < 4  # The plateau is 25 σ off.


def test_each_statistic_meets_its_own_tolerance_and_either_of_two_is_enough():
    statistics = {
        "mean": lambda s: s.mean[0],
        "std": lambda s: s.std[0],
        "free": lambda s: s.var[0],
    }
    for seed, usually in trials():
        options = {"tol": {"mean": 0.05, "std": 1e-6}, "rtol": {"std": 0.02}, "seed": seed}
        result = sweep_sync(louder, THREE, statistics=statistics, **options)
        (means, errors), (stds, std_errors) = figures(result, "mean"), figures(result, "std")
        assert (result.reason, result.success) == ("tol", True)
        assert max(*errors / 0.05, *std_errors / stds / 0.02) <= 1
        assert "No tolerance was given for ['free']" in result.message
        with usually():
            assert (np.abs([means - [1, 2, 3], stds - [1, 2, 3]]) < 3.5 * errors.max()).all()
            assert result.n_samples < 1.5 * (1250 + 1600 + 3600)


@pytest.mark.parametrize(
    "options", [{}, {"tol": 1e-4}, {"tol": 1e-4, "workers": 3}, {"max_seconds": 1e4}]
)
def test_under_a_budget_the_errors_are_level(options):
    for seed, usually in trials():
        result = sweep_sync(louder, {"a": [1, 5, 2]}, max_samples=12_000, seed=seed, **options)
        assert (result.reason, result.n_samples) == ("max_samples", 12_000)
        assert result.success == ("tol" not in options)
        assert ("more samples would meet it" in result.message) == ("tol" in options)
        with usually():
            assert np.ptp(np.log(figures(result)[1])) < math.log(1.15)


def test_a_budget_of_cost_is_kept_to():
    result = sweep_sync(louder, THREE, max_cost=9000, cost=lambda p: p["a"] ** 2, seed=0)
    assert result.reason == "max_cost"
    assert 8990 < result.cost <= 9000
    assert result.cost == sum(point.n_samples * point.params["a"] ** 2 for point in result.points)


def test_a_tiny_budget_still_reaches_every_design():
    result = sweep_sync(louder, {"a": range(1, 11)}, tol=0.01, max_samples=160, seed=0)
    assert min(point.n_samples for point in result.points) >= 8
    assert (result.n_samples, result.success) == (160, False)


@pytest.mark.parametrize("budget", [None, 20_000])
def test_a_value_of_zero_does_not_hold_up_a_relative_tolerance(budget):
    streams = arrays(lambda a, steps, noise: a + noise)
    for seed, usually in trials():
        result = sweep_sync(streams, {"a": [1, 0, 2]}, rtol=0.02, max_samples=budget, seed=seed)
        assert (result.reason, result.success) == ("unresolved", False)
        assert "At a=0, mean(0) cannot be told from zero" in result.message
        with usually():
            assert result.n_samples < 10_000
            assert (figures(result)[1] <= 0.045).all()


def test_a_design_that_fails_or_is_undefined_leaves_the_others_to_finish():
    def streams(x, rng):
        if x[0] == 2:
            raise RuntimeError("diverged")
        return louder(x, rng)

    statistics = {"log": lambda s: math.log(s.mean[0])}
    result = sweep_sync(streams, {"a": [1, 2, -9, 3]}, statistics=statistics, tol=0.05, seed=0)
    assert [point.status for point in result.points][:2] == ["ok", "failed"]
    assert math.isnan(result.points[1].values["log"]["value"])
    assert result.points[2].error.startswith("a statistic is NaN")
    assert (figures(result, "log")[1][[0, 3]] <= 0.05).all()
    assert (result.reason, result.success) == ("failed", False)
    assert "2 of 4 designs are known to within tol=0.05" in result.message


def test_if_all_fail_that_is_an_error():
    with pytest.raises(RuntimeError, match=r"all failed.*division by zero"):
        sweep_sync(lambda x: 1 / 0, THREE, tol=0.1)


@pytest.mark.parametrize(("length", "text"), [(200, "small enough"), (5, "too early to average")])
def test_a_stream_that_ends_too_soon_is_named(length, text):
    def streams(x, rng):
        return itertools.islice(louder(x, rng), length if x[0] == 3 else None)

    result = sweep_sync(streams, THREE, tol=0.1, seed=0)
    assert (result.reason, result.success) == ("too_short", False)
    assert f"{text} at a=3" in result.message
    assert (figures(result)[1][:2] <= 0.1).all()


@pytest.mark.parametrize("budget", [None, 6000])
def test_a_stream_that_never_settles_starves_no_other_and_is_given_up(budget):
    streams = arrays(lambda a, steps, noise: noise + (a == 1) * steps / 10)
    for seed, usually in trials():
        result = sweep_sync(streams, THREE, tol=0.05, max_samples=budget, seed=seed)
        assert result.reason == ("max_samples" if budget else "unresolved")
        assert (result.points[0].flag, result.success) == ("not stationary", False)
        assert "still drift at a=1" in result.message
        with usually():
            assert "2 of 3 designs are known" in result.message
            assert result.n_samples < 100_000


def test_a_channel_that_drifts_everywhere_is_not_waited_for_at_every_design():
    def streams(x, rng):
        for start in itertools.count(0, 512):
            yield np.column_stack([np.arange(start, start + 512), rng.normal(size=512)])

    result = sweep_sync(streams, {"a": range(5)}, tol=0.1, seed=0)
    assert result.reason == "unresolved"
    assert sorted(point.n_samples > 5000 for point in result.points) == [False] * 2 + [True] * 3
    assert "such as a clock" in result.message


@pytest.mark.parametrize("length", [None, 150])
def test_a_steady_solver_gives_its_last_values(length):
    def streams(x):
        return (x[0] + 0.85**step for step in itertools.islice(itertools.count(), length))

    result = sweep_sync(streams, THREE, tol=1e-6)
    assert (result.reason, result.success) == ("tol", True)
    assert figures(result)[0] == pytest.approx([1, 2, 3], abs=2e-6)
    assert result.n_samples < 1200


def test_streams_with_no_noise_end_before_their_budget():
    result = sweep_sync(lambda x: itertools.repeat(x[0]), THREE, max_samples=10**6)
    assert (result.reason, result.success) == ("converged", True)
    assert figures(result).tolist() == [[1, 2, 3], [0, 0, 0]]
    assert result.n_samples < 1000


def test_a_periodic_flow_takes_a_few_cycles_and_not_the_million_samples_of_noise():
    streams = arrays(lambda a, steps, noise: a + np.sin(steps / (4 + a)) + np.exp(-steps / 15))
    result = sweep_sync(streams, THREE, tol=1e-3)
    assert (result.reason, result.success) == ("tol", True)
    assert figures(result)[0] == pytest.approx([1, 2, 3], abs=2e-3)
    assert result.n_samples < 3000


class Hysteretic:
    """From cold it is on the upper branch from a = 4 on, and from the lower one only from 7 on."""

    def __init__(self, x, rng):
        self.a, self.rng, self.is_up = x[0], rng, x[0] >= 4

    async def pull(self, n):
        return 5.0 * self.is_up + 0.1 * self.a + self.rng.normal(size=n)

    def snapshot(self):
        return {"is_up": bool(self.is_up)}

    def restore(self, state):
        self.is_up = state["is_up"]

    def start_from(self, state):
        self.is_up = state["is_up"] or self.a >= 7


@pytest.mark.parametrize("budget", [None, 5000])
def test_a_check_from_cold_finds_a_loop_of_hysteresis_in_the_middle_of_a_sweep(budget):
    options = {"tol": 0.1, "max_samples": budget, "warm_start": "verify"}
    for seed, usually in trials():
        result = sweep_sync(
            lambda x, rng: Hysteretic(x, rng), {"a": range(10)}, seed=seed, **options
        )
        assert len(result.points) == 10
        with usually():
            assert budget or [point.parent for point in result.points] == [None, *range(9)]
            assert "a cold run at a=6 disagrees" in result.message
            assert not result.success


def test_warm_starts_are_never_trusted_in_silence():
    streams, designs = Relaxing(lambda x: x[0], 1, decay=60), {"a": np.linspace(0, 0.5, 5)}
    for seed, usually in trials():
        cold, warm, checked = (
            sweep_sync(streams, designs, tol=0.03, warm_start=wish, seed=seed)
            for wish in (False, True, "verify")
        )
        assert "warm" not in cold.message
        assert "of 5 designs started warm, and may depend on their parents" in warm.message
        with usually():
            assert "cold runs agree at" in checked.message
            assert "The others were not checked" in checked.message
            assert checked.success
            values, sigmas = figures(warm)
            assert (np.abs(values - designs["a"]) < 3.5 * sigmas).all()
