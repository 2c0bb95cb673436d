"""Simulations that end: too early, in a steady state, or in mid-run."""

import itertools
import math

import numpy as np
import pytest

from alphadogs_stream import AlphaDOGS, load, optimize_sync
from tests.chance import batch, trials
from tests.helpers import LINE, noisy_bowl

METHODS = [None, AlphaDOGS()]


def melt(rows):
    def stream(x, rng):
        yield -3.8  # a start-up value
        yield from 4 + 13 * (x[0] - 0.4) + rng.normal(0, 0.2, rows - 1)

    return stream


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{}, {"workers": 3}, {"transient": 1}, {"sigma": 0.2}])
@pytest.mark.parametrize("rows", [3, 6, 15])
def test_streams_that_end_too_early_are_no_success(rows, options, method):
    result = optimize_sync(
        melt(rows),
        LINE,
        objective=lambda s: abs(s.mean[0] - 4),
        max_samples=300,
        method=method,
        seed=0,
        **options,
    )
    assert not result.success
    assert "raise its end time" in result.message
    assert not {"budget", "pull", "sigma."} & set(result.message.split())
    assert result.n_samples < 150


def test_retry_lets_such_a_study_go_on_once_it_runs_longer(tmp_path):
    options = {"objective": lambda s: abs(s.mean[0] - 4), "max_samples": 2000}
    for seed, usually in trials():
        options |= {"seed": seed, "checkpoint": tmp_path / str(seed)}
        optimize_sync(melt(6), LINE, **options)
        result = optimize_sync(melt(10**4), LINE, retry=True, **options)
        assert result.success
        assert {point.status for point in result.points} == {"ok"}
        with usually():
            assert result.x[0] == pytest.approx(0.4, abs=0.01)


APPROACHES = {
    "decay": lambda k: np.exp(-k / 38),
    "ringing": lambda k: np.exp(-k / 45) * np.cos(k / 4),
    "two modes": lambda k: np.exp(-k / 5) + 0.05 * np.exp(-k / 80),
}


def steady(approach):
    return lambda x: iter((0.15 + 0.9 * x[0]) * (1 - 0.8 * APPROACHES[approach](np.arange(288))))


@pytest.mark.parametrize("approach", APPROACHES)
def test_a_steady_solver_gives_its_answer_from_a_few_runs(approach, tmp_path):
    for seed, usually in trials():
        result = optimize_sync(
            steady(approach),
            LINE,
            objective=lambda s: abs(s.mean[0] - 0.8),
            max_samples=10_000,
            seed=seed,
            checkpoint=tmp_path / str(seed),
        )
        limit = 0.15 + 0.9 * result.x[0]
        assert result.success
        assert result.message.startswith("Converged as far as the simulation does")
        assert 0 < result.sigma < 0.01
        assert abs(result.fun - abs(limit - 0.8)) <= 2 * result.sigma
        assert abs(result.stats[0]["mean"] - limit) <= 2 * result.stats[0]["sigma"]
        assert load(tmp_path / str(seed)).stats == result.stats
        with usually():
            assert len(result.points) <= 15
            assert abs(limit - 0.8) <= 4 * result.sigma


def test_a_solver_that_ends_far_from_its_steady_state_is_no_success():
    result = optimize_sync(
        lambda x: iter(x[0] + np.exp(-np.arange(200) / 300)), LINE, max_samples=5000
    )
    assert not result.success
    assert "raise its end time" in result.message


def test_noise_after_a_transient_is_not_taken_for_a_steady_state():
    def stream(x, rng):
        return iter(rng.normal(size=64) + 1000 * np.exp(-np.arange(64)))

    def kept(seed):
        [point] = optimize_sync(stream, [(0, 0)], max_samples=100, seed=seed).points
        return point.n_samples - point.n_discarded

    for seed, usually in trials():
        fewest = min(map(kept, batch(seed, 60)))
        with usually():
            assert fewest > 1  # A steady state is its last sample.


def test_the_message_says_that_the_best_stream_has_ended():
    def short(x, rng):
        return itertools.islice(noisy_bowl(x, rng), 90)

    for seed, usually in trials():
        result = optimize_sync(short, [(0, 0)], max_samples=500, seed=seed)
        with usually():  # Noise can look like a drift.
            assert result.success
            assert "ended after 90 samples, so its error bar can shrink no" in result.message


def test_the_message_says_that_a_longer_stream_than_the_answer_drifts():
    rng = np.random.default_rng(0)
    creeping = 9 + rng.normal(0, 0.3, 20_000) - np.linspace(0, math.pi, 20_000)
    result = optimize_sync(
        noisy_bowl, LINE, adopt=[(0.9, creeping)], max_samples=500, transient=0, seed=0
    )
    assert "x0=0.9 is still drifting after 20000 samples" in result.message
