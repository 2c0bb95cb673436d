import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import false_discovery_control

from alphadogs_stream.series.multiplicity import discoveries, largest
from alphadogs_stream.series.run import Run
from alphadogs_stream.series.running_average import running_averages
from benchmarks.series import autoregressive
from tests.chance import trials


@given(st.integers(0, 10**6), st.integers(1, 60), st.floats(1, 8))
def test_discoveries_are_those_of_benjamini_and_hochberg(seed, count, power):
    chances = np.random.default_rng(seed).random(count) ** power
    found = discoveries(chances, lambda chance, among: chance <= 0.05 / among)
    assert found == list(chances[false_discovery_control(chances) <= 0.05])


@pytest.mark.parametrize("count", [1, 2, 80])
def test_the_largest_of_copies_is_their_value(count):
    assert largest(np.full(count, 7.3), np.full(count, 5.0)) == 7.3


def test_the_largest_of_many_equals_is_not_the_luckiest():
    for seed, usually in trials():
        estimates, dofs = np.random.default_rng(seed).chisquare(10, 1000) / 10, np.full(1000, 10.0)
        assert largest(np.append(estimates[1:], 100), dofs) > 25
        with usually():
            assert 0.9 < largest(estimates, dofs) < 1.3 < estimates.max() / 2


def test_a_running_average_is_found_among_many_bursts_and_nothing_else_is():
    """Tested by itself, one in 300 of the squares passes for a running average."""
    for seed, usually in trials():
        rng = np.random.default_rng(seed)
        shocks = rng.standard_t(3, (1000, 170))
        for step in range(1, 170):
            shocks[:, step] += 0.95 * shocks[:, step - 1]
        short, long = Run(1000, 0), Run(80, 0)
        short.add(shocks.T[100:] ** 2)
        samples = np.column_stack([autoregressive(0.8)(rng, 1000) for _ in range(80)])
        samples[:, 17] = samples[:, 17].cumsum() / np.arange(1, 1001)
        long.add(samples)
        with usually():
            assert running_averages(short, range(1000)) == ()
            assert running_averages(long, range(80)) == (17,)
