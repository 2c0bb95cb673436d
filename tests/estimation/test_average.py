import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alphadogs_stream import average
from alphadogs_stream.series.blocks import Blocks
from benchmarks import series

K = np.arange(2000)


def noise(seed, n=2000):
    return np.random.default_rng(seed).normal(size=n)


@given(st.integers(1, 20_000), st.lists(st.floats(0, 1), max_size=6), st.sampled_from([0, 1e9]))
def test_blocks_are_exact_whatever_the_cuts(n, cuts, offset):
    samples = offset + np.random.default_rng(n).normal(size=(n, 2))
    whole, pieces, copy = Blocks(2), Blocks(2), Blocks(2)
    whole.add(samples)
    for start, stop in itertools.pairwise([0, *sorted(int(n * cut) for cut in cuts), n]):
        pieces.add(samples[start:stop])
        copy.apply(pieces.changes_since(start))
    for other in (pieces, copy):
        assert other.means.tobytes() == whole.means.tobytes()
        assert other.moments().squares.tobytes() == whole.moments().squares.tobytes()
    centred = samples - offset
    assert whole.moments().mean - offset == pytest.approx(centred.mean(axis=0), abs=1e-6)
    assert whole.moments().squares / n == pytest.approx(centred.var(axis=0), rel=1e-6)


@pytest.mark.parametrize("start", [lambda x: x, series.with_decay], ids=["stationary", "decay"])
@pytest.mark.parametrize("name", series.STATIONARY)
def test_error_bars_cover_and_are_not_wide(name, start):
    make, n = series.STATIONARY[name]
    rng = np.random.default_rng(7)
    results = [average(start(make(rng, n))) for _ in range(200)]
    means, sigmas = np.transpose([(result.mean, result.sigma) for result in results])
    # 200 runs of a true 94% fall below 90% once in a hundred times.
    assert np.mean(abs(means) <= 1.96 * sigmas) >= 0.90
    assert np.median(sigmas) <= 1.3 * np.sqrt(np.mean(means**2))
    assert sum(result.flag is not None for result in results) <= 8


@pytest.mark.parametrize(("name", "allowed"), [("decay", 1.25), ("none", 1.25), ("late onset", 4)])
def test_the_cut_is_nearly_as_good_as_an_oracles(name, allowed):
    rng = np.random.default_rng(8)
    runs = np.array([series.STARTS[name](rng, 2000) for _ in range(200)])
    error = np.sqrt(np.mean([average(run).mean ** 2 for run in runs]))
    assert error <= allowed * series.oracle_error(runs)


def test_a_constant_series():
    result = average(np.full(5000, 0.1))
    assert (result.mean, result.sigma, result.n_discarded, result.flag) == (0.1, 0, 0, "constant")


@pytest.mark.parametrize("seed", range(5))
class TestCasesThatFoolOthers:
    def test_noise_that_ends_in_repeated_values(self, seed):
        result = average(np.where(K > 1990, 0.7, noise(seed)))
        assert result.n_discarded <= 1000
        assert result.sigma == pytest.approx(0.023, rel=0.3)

    def test_an_outlier_does_not_hide_the_decay_behind_it(self, seed):
        result = average(noise(seed) + 5 * np.exp(-K / 30) + 1000 * (K == 0))
        assert 60 <= result.n_discarded <= 500

    @pytest.mark.parametrize("onset", [600, 1400, 1800])
    def test_a_spike_a_plateau_and_a_lasting_rise(self, seed, onset):
        values = 0.01 * noise(seed) + 1000 * (K == 0) + np.maximum(K - onset, 0) / 300
        assert average(values).flag == "not stationary"

    def test_five_samples(self, seed):
        assert average(noise(seed, 5)).flag == "too short"

    def test_negative_correlation_lowers_the_error(self, seed):
        values = series.autoregressive(-0.9)(np.random.default_rng(seed), 1000)
        assert average(values).sigma == pytest.approx(0.0167, rel=0.25)

    def test_offset_and_scale(self, seed):
        values = series.with_decay(series.autoregressive(0.5)(np.random.default_rng(seed), 5000))
        sigma = average(values).sigma
        assert average(values + 1e9).sigma == pytest.approx(sigma, rel=1e-4)
        for scale in (1e-20, 1e-200, 1e200):
            assert average(values * scale).sigma / scale == pytest.approx(sigma)

    @pytest.mark.parametrize("drift", [K / 1000, K * 1.0, 1.0 * (K > 1500), 10 * np.exp(-K / 1000)])
    def test_drift(self, seed, drift):
        assert average(noise(seed) + drift).flag == "not stationary"


def test_a_noise_free_approach_settles_only_once_it_has_arrived():
    arrived = average(1 + np.exp(-K / 60))
    assert (arrived.mean, arrived.flag) == (pytest.approx(1), None)
    assert average(1 + np.exp(-K / 1000)).flag == "not stationary"


def test_a_rare_event_is_not_cut_off_as_a_transient():
    assert average(1.0 * (K == 700)).mean > 0


def test_a_period_that_divides_the_blocks_is_not_constant():
    result = average(np.resize([1.0, 1.0, -1.0, -1.0], 100_002))
    assert result.flag is None
    assert abs(result.mean) <= 2 * result.sigma < 1e-3


@pytest.mark.parametrize("transient", ["auto", 0, 137])
def test_the_mean_is_that_of_what_was_kept(transient):
    values = noise(0, 9001) + 8 * np.exp(-np.arange(9001) / 20)
    result = average(values, transient)
    assert result.mean == pytest.approx(values[result.n_discarded :].mean())
    assert transient in ("auto", result.n_discarded)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        (([1, 2, np.nan],), ValueError, "NaN at index 2"),
        (([np.inf, 2],), ValueError, "infinity at index 0"),
        (([],), ValueError, "no samples"),
        ((np.ones((3, 2)),), ValueError, r"1-D.*\(3, 2\)"),
        ((["1", "2"],), TypeError, "real numbers"),
        (([1, 2], 2), ValueError, "leaves none"),
        (([1, 2], -1), ValueError, "transient"),
        (([1, 2], "all"), ValueError, "transient"),
    ],
)
def test_bad_series_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        average(*arguments)
