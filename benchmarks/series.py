"""Series with known means, for the error-bar benchmark and its quick version in the tests."""

import numpy as np
from scipy.signal import lfilter


def autoregressive(*coefficients):
    def make(rng, n):
        return lfilter([1], [1, *(-c for c in coefficients)], rng.normal(size=n + 2000))[2000:]

    return make


def sine_plus_noise(rng, n):
    period, phase = rng.uniform(20, 60), rng.uniform(0, 2 * np.pi)
    return np.sin(2 * np.pi * np.arange(n) / period + phase) + 0.1 * rng.normal(size=n)


def skewed(rng, n):
    return rng.lognormal(size=n) - np.exp(0.5)


def late_oscillation(rng, n):
    """As drag does when shedding sets in: a plateau, then growth to a new level. Its mean is 0."""
    t = np.arange(n)
    grown = 1 / (1 + np.exp(-(t - 0.25 * n) / (0.0125 * n)))
    wave = np.sin(2 * np.pi * t / rng.uniform(20, 60) + rng.uniform(0, 2 * np.pi))
    return grown * wave + 0.5 * (grown**2 - 1) + 0.02 * rng.normal(size=n)


def with_decay(series):
    """Add a start five standard deviations off, which decays over a fiftieth of the length."""
    n = len(series)
    return series + 5 * series.std() * np.exp(-np.arange(n) / (n / 50))


# name: (maker, length). Each has a mean of zero.
STATIONARY = {
    "white noise": (autoregressive(), 2000),
    "AR(1), 0.9": (autoregressive(0.9), 2000),
    "AR(1), -0.9": (autoregressive(-0.9), 2000),
    "oscillating AR(2)": (autoregressive(1.6, -0.9), 2000),
    "sine plus noise": (sine_plus_noise, 2000),
    "skewed noise": (skewed, 2000),
    "AR(1), 0.99": (autoregressive(0.99), 20_000),
}

STARTS = {
    "none": autoregressive(0.5),
    "decay": lambda rng, n: with_decay(autoregressive(0.5)(rng, n)),
    "late onset": late_oscillation,
}


def oracle_error(runs):
    """The rms error of the mean at the one cut that is best for all these runs of mean zero."""
    cuts = np.linspace(0, runs.shape[1] // 2, 51).astype(int)
    return min(np.sqrt(np.mean(runs[:, cut:].mean(axis=1) ** 2)) for cut in cuts)


def cycles(rng, noise, second=0.0):
    """4 to 8 periods with two harmonics; `second` is the size of an unrelated line beside them."""
    period = rng.uniform(30, 150)
    phases = 2 * np.pi * np.arange(round(rng.uniform(4, 8) * period)) / period
    lines = ((1, 1.0), (2, 0.4), (3, 0.2), (rng.uniform(1.45, 1.6), second))
    wave = sum(size * np.sin(rate * phases + rng.uniform(0, 2 * np.pi)) for rate, size in lines)
    return wave + noise(rng, len(wave))


def _white(level):
    return lambda rng, n: level * rng.normal(size=n)


PERIODIC = {
    "harmonics, noise 0.01": lambda rng: cycles(rng, _white(0.01)),
    "harmonics, noise 0.05": lambda rng: cycles(rng, _white(0.05)),
    "harmonics, noise 0.2": lambda rng: cycles(rng, _white(0.2)),
    "harmonics, correlated noise": lambda rng: cycles(
        rng, lambda *a: 0.005 * autoregressive(0.8)(*a)
    ),
    "two frequencies, noise 0.02": lambda rng: cycles(rng, _white(0.02), second=0.6),
}
