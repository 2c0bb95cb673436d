"""The uncertainty of the objective, and the honesty of the answer, through `optimize`."""

import functools
import itertools

import anyio
import numpy as np
import pytest

from alphadogs_stream import optimize_sync
from alphadogs_stream.estimation.selection import without_selection_bias
from benchmarks.problems import Noisy, Settling, late_shedding, slow_near_optimum
from simulators import Lorenz, Parabola, Schwefel
from tests.chance import batch, trials
from tests.helpers import LINE, SQUARE, bowl, noisy_bowl, stop_after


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
    for seed, usually in trials():
        result = measure(twins(np.random.default_rng(seed)), objective)
        with usually():
            assert result.sigma == pytest.approx(sigma, 0.25)


@pytest.mark.parametrize(
    ("objective", "truth", "sigma"),
    [
        (lambda s: s.var[0], 4, 4 * np.sqrt(2 / 10_000)),
        (lambda s: s.std[0], 2, 2 / np.sqrt(20_000)),
        (lambda s: s.mean[0] ** 2, 9, 6 * 2 / 100),
    ],
)
def test_functions_of_moments_match_their_closed_forms(objective, truth, sigma):
    for seed, usually in trials():
        result = measure(np.random.default_rng(seed).normal(3, 2, 10_000), objective)
        with usually():
            assert result.sigma == pytest.approx(sigma, rel=0.2)
            assert abs(result.fun - truth) < 3 * sigma


@pytest.mark.parametrize(
    "objective",
    [lambda s: abs(s.mean[0]), lambda s: max(s.mean[0], s.mean[1]), lambda s: s.mean[0] ** 2],
)
def test_error_bars_cover_at_a_kink_and_at_a_flat_bottom(objective):
    for seed, usually in trials():
        runs = np.random.default_rng(seed).normal(size=(100, 500, 2))
        results = [measure(run, objective) for run in runs]
        assert np.median([result.sigma for result in results]) < 0.07
        with usually():
            assert np.mean([abs(result.fun) <= 2 * result.sigma for result in results]) >= 0.88


def test_the_transient_is_sought_in_the_statistics_that_are_used():
    for seed, usually in trials():
        k, rng = np.arange(2000), np.random.default_rng(seed)
        loud_start = rng.normal(size=2000) * np.where(k < 300, 5, 1)
        samples = np.column_stack([loud_start, rng.normal(size=2000), k])
        affected = measure(samples, lambda s: s.std[0], transient="auto")
        unaffected = measure(samples, lambda s: s.mean[1], transient="auto")
        with usually():
            assert affected.points[0].n_discarded >= 290
            assert (unaffected.success, unaffected.points[0].n_discarded) == (True, 0)


def late_collapses(rng):
    """Series that are chaotic for about 70% of their length."""
    while True:
        z = anyio.run(Lorenz()([24.0, 2.9], rng).pull, 40_000)
        chaotic = np.flatnonzero(abs(z - 23) > 2)
        if len(chaotic) and 1500 < chaotic[-1] < 25_000:
            yield z[: int(1.4 * chaotic[-1])]


def test_a_late_collapse_onto_a_fixed_point_is_noticed():
    """Each is flagged, or has the value of the fixed point, where z stays at ρ − 1."""
    truth = abs(23 - 23.57) + 8.67
    for seed, usually in trials():
        runs = itertools.islice(late_collapses(np.random.default_rng(seed)), 25)
        results = [measure(z, Lorenz().objective, transient="auto") for z in runs]
        with usually():
            assert all(abs(each.fun - truth) < 2 * each.sigma for each in results if each.success)
            assert sum(each.points[0].flag == "not stationary" for each in results) >= 15


def test_a_drifting_stream_is_pulled_further_but_never_the_answer():
    def stream(x, rng):
        for k in itertools.count():
            yield (-0.01 * k - 1 if x[0] == 1 else bowl(x)) + 0.3 * rng.normal()

    for seed, usually in trials():
        result = optimize_sync(stream, LINE, max_samples=4000, seed=seed)
        [drifter] = [point for point in result.points if point.x[0] == 1]
        assert drifter.flag == "not stationary"
        assert result.x[0] != 1
        assert "x0=1 looks better, but is still drifting" in result.message
        with usually():
            assert 300 < drifter.n_samples < 2400
            assert result.success
            assert bowl(result.x) < 0.05


@pytest.mark.parametrize("bounds", [LINE, [(1, 1)]])
def test_there_is_no_success_if_everything_drifts(bounds):
    result = optimize_sync(lambda x: map(float, itertools.count()), bounds, max_samples=1000)
    assert (result.success, result.n_samples) == (False, 1000)
    assert "not stationary" in result.message


def test_short_streams_borrow_the_transient_and_the_noise():
    streams = Noisy(bowl, 2, offset=-3, decay=20)
    for seed, usually in trials():
        result = optimize_sync(streams, max_samples=20_000, seed=seed)
        levels = [p.sigma * np.sqrt(p.n_samples - p.n_discarded) for p in result.points]
        with usually():
            assert min(point.n_discarded for point in result.points) >= 40
            assert min(levels) > 0.2
            assert bowl(result.x) < 0.02


@pytest.fixture(scope="module")
def settling(reseed):
    @functools.cache
    def run(departure, seed):
        return optimize_sync(Settling(bowl, departure), max_samples=20_000, seed=seed)

    return run


@pytest.mark.parametrize("departure", [slow_near_optimum, late_shedding])
def test_a_flattering_start_that_the_pilot_missed_is_found_out(departure, settling):
    for seed, usually in trials():
        result = settling(departure, seed)
        assert result.success
        with usually():
            assert abs(result.fun - bowl(result.x)) < 3 * result.sigma
            assert bowl(result.x) < 0.02


@pytest.mark.parametrize("onset", [490, 700])
def test_streams_that_have_only_just_settled_lend_their_transient(onset):
    """The shortest stream is all on the plateau that the two others leave late."""

    def rising(length, rng):
        return rng.normal(0, 0.1, length) - (np.arange(length) < onset)

    for seed, usually in trials():
        rng = np.random.default_rng(seed)
        adopt = [(x, rising(length, rng)) for x, length in ((0.2, 1000), (0.8, 1000), (0.5, 300))]
        result = optimize_sync(noisy_bowl, LINE, adopt=adopt, callback=stop_after(3), seed=seed)
        assert [point.n_samples for point in result.points] == [1000, 1000, 300]
        with usually():
            assert result.points[2].flag == "too short"


def test_a_stream_that_is_constant_by_luck_does_not_get_a_zero_error_bar():
    def coin(x, rng):
        while True:
            yield float(rng.random() < 0.2 + bowl(x) / 4)

    def note(result):
        lucky.extend(point for point in result.points[1:] if point.fun == 0)

    lucky = []
    for seed, usually in trials():
        optimize_sync(coin, SQUARE, max_samples=1000, seed=seed, callback=note)
        with usually():
            assert lucky
    assert min(point.sigma * np.sqrt(point.n_samples) for point in lucky) > 0.15


def test_noise_that_varies_a_hundredfold_is_not_averaged_over_the_box():
    def stream(x, rng):
        while True:
            yield bowl(x) + (0.003 if x[0] < 0.45 else 0.3) * rng.normal()

    for seed, usually in trials():
        result = optimize_sync(stream, LINE, max_samples=2000, seed=seed)
        with usually():
            assert result.sigma < 0.001
            assert abs(result.fun - bowl(result.x)) < 3 * result.sigma


def test_the_best_of_many_equals_is_corrected_and_a_lone_best_is_not():
    draws, sigmas = np.random.default_rng(4).normal(size=(200, 40)), np.ones(40)
    fun, sigma = np.transpose([without_selection_bias(row, sigmas, row.argmin()) for row in draws])
    # The plain minimum covers in 0.977⁴⁰ = 40%, and the share among 200 scatters by 3.5%.
    assert np.mean(abs(draws.min(axis=1)) <= 2) < 0.55
    assert np.mean(abs(fun) <= 2 * sigma) >= 0.88
    assert without_selection_bias(np.append(draws[0, 1:], -20), sigmas, 39) == (-20, 1)


def test_the_answer_on_a_flat_objective_is_covered():
    flat = Noisy(lambda x: 0.0, 1)
    for seed, usually in trials():
        results = [optimize_sync(flat, max_samples=300, seed=each) for each in batch(seed, 20)]
        with usually():  # At a coverage of 95%, 1 batch in 13 has more; at 80%, 4 in 5 do.
            assert sum(abs(result.fun) > 2 * result.sigma for result in results) <= 2


@pytest.mark.parametrize("tol", [None, 0.04])
def test_a_target_below_the_truth_is_not_reached_by_luck(tol):
    flat, options = Noisy(lambda x: 0.0, 1), {"target": -0.1, "tol": tol, "max_samples": 600}
    for seed, usually in trials():
        results = [optimize_sync(flat, seed=each, **options) for each in batch(seed, 10)]
        with usually():
            assert sum("Reached" in result.message for result in results) == 0


@pytest.mark.parametrize("streams", [Parabola(1), Schwefel(1)])
def test_tol_means_that_the_answer_is_that_good(streams):
    for seed, usually in trials(lead=2):
        result = optimize_sync(streams, tol=0.03, max_samples=200_000, seed=seed)
        assert "tol=0.03" in result.message
        assert result.sigma <= 0.03
        with usually():
            assert streams.truth(result.x) <= 0.03


def test_a_transient_that_is_long_in_one_place_is_not_paid_everywhere(settling):
    for seed, usually in trials():
        result = settling(slow_near_optimum, seed)
        [answer] = [point for point in result.points if np.array_equal(point.x, result.x)]
        far = [p.n_discarded for p in result.points if abs(p.x[0] - 0.25) > 0.3 and p.flag is None]
        with usually():
            assert answer.n_discarded > 200
            assert 0 < min(far, default=0) < answer.n_discarded / 3
