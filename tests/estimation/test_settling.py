"""False findings do not grow with the number of statistics, and true ones are still made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from alphadogs_stream import optimize_sync
from alphadogs_stream.estimation.kept import Kept
from alphadogs_stream.estimation.transients.settling import settle
from alphadogs_stream.estimation.transients.starts import correlation_time
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.steady import remaining_drift
from alphadogs_stream.series.transient import find_transient
from alphadogs_stream.statistics.base import Statistics
from alphadogs_stream.statistics.moments import Mean, Variance
from tests.chance import trials

K = np.arange(1000)
SHOCKS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "skewed": lambda rng, shape: rng.lognormal(size=shape) - np.exp(0.5),
    "heavy": lambda rng, shape: rng.standard_t(3, shape),
    "shared": lambda rng, shape: rng.normal(size=shape) + 2 * rng.normal(size=(shape[0], 1)),
}


def noise(rng, length=1000, channels=80, memory=0.8, kind="normal"):
    """Stationary, with a mean of 0. The normal kind has a variance of 1."""
    shocks = SHOCKS[kind](rng, (length + 150, channels))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)[150:]


def recorded(samples, *, variances=False):
    run, channels = Run(samples.shape[1], 0), tuple(range(samples.shape[1]))
    run.add(samples)
    return run, Statistics([*map(Mean, channels), *map(Variance, channels * variances)])


def settled(samples, *, variances=False, may_cycle=False):
    run, statistics = recorded(samples, variances=variances)
    return settle(run.blocks, statistics, may_cut=True, may_cycle=may_cycle)


@pytest.mark.parametrize(
    ("length", "channels", "memory", "kind", "variances"),
    [
        (64, 80, 0.8, "normal", False),
        (500, 80, 0.95, "normal", False),
        (250, 80, 0.8, "skewed", False),
        (250, 80, 0.8, "shared", False),
        (500, 40, 0.8, "normal", True),
        (500, 40, 0.0, "heavy", True),
        (250, 8, 0.8, "heavy", True),
        (100, 400, 0.5, "normal", False),
    ],
)
def test_stationary_channels_are_seldom_cut_or_flagged(length, channels, memory, kind, variances):
    for seed, usually in trials():
        rng = np.random.default_rng(seed)
        runs = (noise(rng, length, channels, memory, kind) for _ in range(6))
        found = [settled(each, variances=variances) for each in runs]
        with usually():
            assert np.mean([each.cut for each in found]) <= 0.15 * length
            assert sum(each.flag is not None for each in found) <= 1


@pytest.mark.parametrize(
    ("start", "least"),
    [(20 * np.exp(-K / 30), 80), (8 * np.exp(-K / 100), 200), (3.0 * (K < 250), 245)],
    ids=["steep", "slow", "plateau"],
)
def test_one_channel_in_80_with_a_transient_is_cut(start, least):
    for seed, usually in trials(lead=2):
        samples = noise(np.random.default_rng(seed))
        samples[:, 5] += start
        with usually():
            assert least <= settled(samples).cut == find_transient(samples[:, 5]).cut


@pytest.mark.parametrize("row", [0, 2, 40])
def test_one_huge_early_value_in_80_channels_is_cut(row):
    for seed, usually in trials():
        samples = noise(np.random.default_rng(seed), memory=0)
        samples[row, 5] = 1e6
        found = settled(samples)
        assert found.cut > row
        with usually():
            assert found.cut < 100


@pytest.mark.parametrize("drift", [K / 250, 3.0 * (K > 800)], ids=["steady", "late"])
def test_one_channel_in_80_that_drifts_is_flagged(drift):
    for seed, usually in trials(lead=2):
        samples = noise(np.random.default_rng(seed))
        samples[:, 5] += drift
        with usually():
            assert settled(samples).flag == "not stationary"


@pytest.mark.parametrize(("size", "signs"), [(0.2, [1]), (0.5, [1, -1])])
def test_a_weak_start_that_all_channels_share_is_cut(size, signs):
    """Uncut, it moves their signed sum by 5 or 14 standard errors. Hardly one channel shows it."""
    for seed, usually in trials(lead=2):
        start = size * np.exp(-K / 100)
        samples = noise(np.random.default_rng(seed), memory=0)
        cut = settled(samples + np.outer(start, np.resize(signs, 80))).cut
        with usually():
            assert start[cut:].mean() < 1 / np.sqrt(80 * (1000 - cut))


def test_a_weak_drift_that_all_channels_share_is_flagged():
    for seed, usually in trials(lead=2):
        with usually():
            samples = noise(np.random.default_rng(seed)) + K[:, None] / 2000
            assert settled(samples).flag == "not stationary"


def test_a_start_that_all_channels_share_is_not_cut_for_the_unluckiest():
    for seed, usually in trials(lead=2):
        found = settled(noise(np.random.default_rng(seed)) + 5 * np.exp(-K / 30)[:, None])
        with usually():
            assert 100 < found.cut < 330
            assert found.flag is None


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(list(SHOCKS)), st.sampled_from([0, 5, 1e9]))
def test_units_order_and_constant_channels_have_no_say(seed, kind, start):
    rng = np.random.default_rng(seed)
    samples = noise(rng, 200, 6, kind=kind) + start * np.exp(-K[:200, None] / 3) * rng.random(6)
    moved = (samples + rng.normal(size=6)) * 10 ** rng.uniform(-30, 30, 6)
    assert settled(np.column_stack([moved[:, ::-1], np.ones((200, 30))])) == settled(samples)


def test_a_square_wave_has_a_constant_spread_beside_noise():
    samples = np.column_stack(
        [np.resize([1.0, -1.0], 202), noise(np.random.default_rng(0), 202, 1)]
    )
    assert settled(samples, variances=True).cut <= 101


def test_many_periodic_channels_are_cut_only_for_a_start():
    for seed, usually in trials():
        rng = np.random.default_rng(seed)
        samples = np.sin(K[:400, None] / 8 + rng.uniform(0, 7, 40)) + noise(rng, 400, 40, 0) / 20
        plain = settled(samples, may_cycle=True)
        samples[:, 5] += 2 * np.exp(-K[:400] / 25)
        started = settled(samples, may_cycle=True)
        with usually():
            assert plain == (0, None, 0, pytest.approx(16 * np.pi, rel=0.05))
            assert 50 <= started.transient <= started.cut


def test_one_periodic_channel_in_80_is_found_and_slow_noise_is_not():
    for seed, usually in trials():
        samples = noise(np.random.default_rng(seed), 200, memory=0.95)
        without = settled(samples, may_cycle=True)
        samples[:, 5] = np.sin(K[:200] / 4) + noise(np.random.default_rng(seed), 200, 1, 0).T / 20
        with usually():
            assert without.period == 0
            assert settled(samples, may_cycle=True).period == pytest.approx(8 * np.pi, rel=0.05)


def test_a_steady_channel_is_at_rest_beside_many_noisy_ones():
    for seed, usually in trials():
        samples = noise(np.random.default_rng(seed), memory=0.5, kind="skewed")
        samples[:, 0] = np.exp(-K / 60)
        drift = remaining_drift(recorded(samples)[0].blocks, range(80))
        with usually():
            assert drift is not None
            assert drift[0] < 1e-5


def test_the_correlation_time_is_not_that_of_the_unluckiest_channel():
    """It is (1 + ρ) / (1 − ρ): 9 for ρ = 0.8, and 39 for 0.95."""

    def time(samples):
        run, statistics = recorded(samples)
        kept = Kept(run.blocks, 0, statistics)
        return correlation_time(run, kept, statistics, kept.sigmas())

    for seed, usually in trials():
        rng = np.random.default_rng(seed)
        one_is_slow = np.hstack([noise(rng, 2000, 79, 0), noise(rng, 2000, 1, 0.95)])
        with usually():
            assert 7 < time(noise(rng, 300)) < 14
            assert 13 < time(one_is_slow) < 50


def test_a_study_of_80_stationary_channels_discards_little():
    def stream(x, rng):
        yield 3 * (x[0] - 0.3) + noise(rng, 2000)

    for seed, usually in trials():
        result = optimize_sync(
            stream, [(0, 1)], objective=lambda s: np.sum(s.mean), max_samples=1500, seed=seed
        )
        with usually():
            assert sum(point.n_discarded for point in result.points) <= 0.15 * result.n_samples
            assert abs(result.fun - 240 * (result.x[0] - 0.3)) < 2.5 * result.sigma
