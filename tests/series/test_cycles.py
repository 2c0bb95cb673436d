import anyio
import numpy as np
import pytest

from alphadogs_stream import average, optimize_sync
from alphadogs_stream.util.arrays import Timed
from benchmarks import series
from simulators import ODE, Lorenz
from tests.chance import trials


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def averages(name, seed, count):
    """The plain means of series whose true mean is 0, and our means and error bars."""
    rng = np.random.default_rng(seed)
    runs = [series.PERIODIC[name](rng) for _ in range(count)]
    return np.transpose([(run.mean(), (ours := average(run)).mean, ours.sigma) for run in runs])


@pytest.mark.parametrize("name", ["harmonics, noise 0.01", "harmonics, noise 0.05"])
def test_a_few_periods_give_a_far_better_mean_and_a_true_error_bar(name):
    for seed, usually in trials():
        plain, means, sigmas = averages(name, seed, 100)
        with usually():
            assert rms(means) < rms(plain) / 8
            assert np.mean(np.abs(means) <= 2 * sigmas) >= 0.92
            assert np.median(sigmas) < 2 * rms(means)


def test_two_unrelated_frequencies():
    for seed, usually in trials():
        plain, means, sigmas = averages("two frequencies, noise 0.02", seed, 40)
        with usually():
            assert np.median(np.abs(means)) < np.median(np.abs(plain)) / 8
            assert np.mean(np.abs(means) <= 2 * sigmas) >= 0.9


@pytest.mark.parametrize("length", [150, 1000])
def test_chaos_keeps_its_plain_mean(length):
    for seed, usually in trials():
        z = anyio.run(Lorenz()([28, 8 / 3], np.random.default_rng(seed)).pull, 41 * length)
        shifts = [average(run, transient=0).mean - run.mean() for run in z.reshape(41, length)[1:]]
        with usually():
            assert np.mean(np.abs(shifts) <= 1e-9) >= 0.95


def test_time_steps_that_vary_with_the_phase():
    times = np.linspace(0, 5.3, 700)
    times += 0.05 * np.sin(2 * np.pi * times)
    values = (2 + np.diff(-np.cos(2 * np.pi * times)) / np.diff(2 * np.pi * times)).view(Timed)
    values.steps = np.diff(times)
    assert average(values).mean == pytest.approx(2, abs=3e-4)


def test_cycles_that_drift_are_not_called_settled():
    k = np.arange(1000)
    assert average(np.sin(k / 15) + 0.002 * k).flag == "not stationary"


def forced(t, y, x):
    return (x[0] + 2 * np.sin(t) - y[0],)


def test_the_mean_and_the_spread_of_a_periodic_stream_are_exact():
    """The response to the forcing has an amplitude of √2, and so a standard deviation of 1."""
    ode = ODE(forced, [0.0], step=0.01, steps_per_sample=10)
    for seed, usually in trials():
        result = optimize_sync(
            ode, [(0, 2)], objective=lambda s: abs(s.mean[0] - 0.7) + abs(s.std[0] - 1),
            target=0.003, max_samples=50_000, seed=seed,
        )  # fmt: skip
        assert result.reason == "target"
        with usually():
            assert result.n_samples < 3000
            assert result.stats[0]["mean"] == pytest.approx(result.x[0], abs=1e-3)
            assert result.stats[0]["std"] == pytest.approx(1, abs=1e-3)
