"""The uncertainty of the objective, and the honesty of the answer, through `optimize`."""

import itertools

import anyio
import numpy as np
import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.averaging.selection import without_selection_bias
from benchmarks.coverage import CASES
from benchmarks.problems import Noisy, Settling, late_shedding, slow_near_optimum
from simulators import Lorenz, Parabola, Schwefel
from tests.helpers import LINE, SQUARE, bowl


def measure(samples, objective, **options):
    """The estimate from one fixed point whose stream gives these samples."""
    options = {"transient": 0, **options}
    return optimize_sync(lambda x: iter([samples]), [(1, 1)], objective=objective, **options)


def twins(rng, n=4000):
    """Three channels that share a large slow part, each with small noise of its own."""
    slow = np.convolve(rng.normal(size=n + 19), np.ones(20), "valid")
    return slow[:, None] + 0.1 * rng.normal(size=(n, 3))


@pytest.mark.parametrize(
    ("objective", "sigma"),
    [
        (lambda s: s.mean[0] - s.mean[1], 0.1 * np.sqrt(2 / 4000)),
        (lambda s: s.mean[0] + s.mean[1] - 2 * s.mean[2], 0.1 * np.sqrt(6 / 4000)),
        (lambda s: np.sum(s.mean), 60 / np.sqrt(4000)),
    ],
)
def test_correlated_channels_propagate(objective, sigma):
    assert measure(twins(np.random.default_rng(0)), objective).sigma == pytest.approx(sigma, 0.25)


@pytest.mark.parametrize(
    ("objective", "truth", "sigma"),
    [
        (lambda s: s.var[0], 4, 4 * np.sqrt(2 / 10_000)),
        (lambda s: s.std[0], 2, 2 / np.sqrt(20_000)),
        (lambda s: s.mean[0] ** 2, 9, 6 * 2 / 100),
    ],
)
def test_functions_of_moments_match_their_closed_forms(objective, truth, sigma):
    result = measure(np.random.default_rng(1).normal(3, 2, 10_000), objective)
    assert result.sigma == pytest.approx(sigma, rel=0.2)
    assert abs(result.fun - truth) < 3 * sigma


@pytest.mark.parametrize(
    "objective",
    [lambda s: abs(s.mean[0]), lambda s: max(s.mean[0], s.mean[1]), lambda s: s.mean[0] ** 2],
)
def test_error_bars_cover_at_a_kink_and_at_a_flat_bottom(objective):
    rng = np.random.default_rng(2)
    results = [measure(rng.normal(size=(500, 2)), objective) for _ in range(100)]
    assert np.mean([abs(result.fun) <= 2 * result.sigma for result in results]) >= 0.88
    assert np.median([result.sigma for result in results]) < 0.07


def test_the_transient_is_sought_in_the_statistics_that_are_used():
    k, rng = np.arange(2000), np.random.default_rng(3)
    loud_start = rng.normal(size=2000) * np.where(k < 300, 5, 1)
    samples = np.column_stack([loud_start, rng.normal(size=2000), k])
    assert measure(samples, lambda s: s.std[0], transient="auto").points[0].n_discarded >= 290
    unaffected = measure(samples, lambda s: s.mean[1], transient="auto")
    assert (unaffected.success, unaffected.points[0].n_discarded) == (True, 0)


def test_a_late_collapse_onto_a_fixed_point_is_noticed():
    noticed = 0
    for seed in range(40):
        z = anyio.run(Lorenz()([24.0, 2.9], np.random.default_rng(seed)).pull, 40_000)
        chaotic = np.flatnonzero(abs(z - 23) > 2)
        if len(chaotic) and 1500 < chaotic[-1] < 25_000:
            result = measure(z[: int(1.4 * chaotic[-1])], Lorenz().objective, transient="auto")
            assert not result.success
            noticed += result.points[0].flag == "not stationary"
    assert noticed >= 15


def test_a_drifting_stream_is_pulled_further_but_never_the_answer():
    def stream(x, rng):
        for k in itertools.count():
            yield (-0.01 * k - 1 if x[0] == 1 else bowl(x)) + 0.3 * rng.normal()

    result = optimize_sync(stream, LINE, max_samples=4000, seed=0)
    [drifter] = [point for point in result.points if point.x[0] == 1]
    assert drifter.flag == "not stationary"
    assert 300 < drifter.n_samples < 2400
    assert result.success
    assert bowl(result.x) < 0.05
    assert "x0=1 looks better, but is still drifting" in result.message


@pytest.mark.parametrize("bounds", [LINE, [(1, 1)]])
def test_there_is_no_success_if_everything_drifts(bounds):
    result = optimize_sync(lambda x: map(float, itertools.count()), bounds, max_samples=1000)
    assert (result.success, result.n_samples) == (False, 1000)
    assert "not stationary" in result.message


def test_short_streams_borrow_the_transient_and_the_noise():
    streams = Noisy(bowl, 2, offset=-3, decay=20)
    result = optimize_sync(streams, max_samples=20_000, seed=0)
    assert min(point.n_discarded for point in result.points) >= 40
    levels = [p.sigma * np.sqrt(p.n_samples - p.n_discarded) for p in result.points]
    assert min(levels) > 0.2
    assert bowl(result.x) < 0.02


@pytest.mark.parametrize("departure", [slow_near_optimum, late_shedding])
def test_a_flattering_start_that_the_pilot_missed_is_found_out(departure):
    result = optimize_sync(Settling(bowl, departure), max_samples=20_000, seed=0)
    assert result.success
    assert abs(result.fun - bowl(result.x)) < 3 * result.sigma
    assert bowl(result.x) < 0.02


def test_streams_that_have_only_just_settled_lend_their_transient():
    problem = CASES["late shedding"](24)  # Its longest streams end soon after the onset.
    result = optimize_sync(problem.streams, max_samples=problem.budget, seed=24)
    assert abs(result.fun - problem.truth(result.x)) < 3 * result.sigma


def test_a_stream_that_is_constant_by_luck_does_not_get_a_zero_error_bar():
    def coin(x, rng):
        while True:
            yield float(rng.random() < 0.2 + bowl(x) / 4)

    def note(result):
        lucky.extend(point for point in result.points[1:] if point.fun == 0)

    lucky = []
    optimize_sync(coin, SQUARE, max_samples=1000, seed=0, callback=note)
    assert min(point.sigma * np.sqrt(point.n_samples) for point in lucky) > 0.15


def test_noise_that_varies_a_hundredfold_is_not_averaged_over_the_box():
    def stream(x, rng):
        while True:
            yield bowl(x) + (0.003 if x[0] < 0.45 else 0.3) * rng.normal()

    result = optimize_sync(stream, LINE, max_samples=2000, seed=0)
    assert result.sigma < 0.001
    assert abs(result.fun - bowl(result.x)) < 3 * result.sigma


def test_the_best_of_many_equals_is_corrected_and_a_lone_best_is_not():
    rng, sigmas = np.random.default_rng(4), np.ones(40)
    draws = rng.normal(size=(200, 40))
    fun, sigma = np.transpose([without_selection_bias(row, sigmas, row.argmin()) for row in draws])
    assert np.mean(abs(draws.min(axis=1)) <= 2) < 0.5
    assert np.mean(abs(fun) <= 2 * sigma) >= 0.88
    assert without_selection_bias(np.append(draws[0, 1:], -20), sigmas, 39) == (-20, 1)


def test_the_answer_on_a_flat_objective_is_covered():
    flat = Noisy(lambda x: 0.0, 1)
    results = [optimize_sync(flat, max_samples=300, seed=seed) for seed in range(40)]
    assert np.mean([abs(result.fun) <= 2 * result.sigma for result in results]) >= 0.85


@pytest.mark.parametrize("tol", [None, 0.04])
def test_a_target_below_the_truth_is_not_reached_by_luck(tol):
    flat, stops = Noisy(lambda x: 0.0, 1), 0
    for seed in range(10):
        result = optimize_sync(flat, target=-0.1, tol=tol, max_samples=600, seed=seed)
        stops += "Reached" in result.message
    assert stops == 0


@pytest.mark.parametrize("streams", [Parabola(1), Schwefel(1), Schwefel(2)])
@pytest.mark.parametrize("seed", range(2))
def test_tol_means_that_the_answer_is_that_good(streams, seed):
    result = optimize_sync(streams, tol=0.03, max_samples=200_000, seed=seed)
    assert "tol=0.03" in result.message
    assert result.sigma <= 0.03
    assert streams.truth(result.x) <= 0.03


def test_a_transient_that_is_long_in_one_place_is_not_paid_everywhere():
    result = optimize_sync(Settling(bowl, slow_near_optimum), max_samples=20_000, seed=0)
    [answer] = [point for point in result.points if np.array_equal(point.x, result.x)]
    far = [p.n_discarded for p in result.points if abs(p.x[0] - 0.25) > 0.3 and p.flag is None]
    assert answer.n_discarded > 200
    assert 0 < min(far) < answer.n_discarded / 3
