"""Problems whose true objective is known."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import anyio
import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from simulators import Lorenz, Parabola, Schwefel


class Parts(NamedTuple):
    """An objective of several statistics, in the form that a peer can take."""

    of: Callable  # samples -> statistics
    combine: Callable  # statistics, along the last axis of an array or tensor -> objective
    sigmas: tuple[float, ...]


@dataclass(frozen=True)
class Problem:
    streams: Callable
    truth: Callable  # its minimum is 0
    budget: int
    sigma: float | None  # what a user who knew would tell; None where it varies over the box
    transient: int = 0
    parts: Parts | None = None

    @property
    def told(self):
        return {"sigma": self.sigma or "auto", "transient": self.transient}


class Noisy:
    """truth(x) under AR(1) noise, after a start that is `offset` off and decays over `decay`."""

    def __init__(self, truth, dimension, noise=0.3, phi=0.0, offset=0.0, decay=1.0, fails=None):
        self.bounds = [(0, 1)] * dimension
        self.truth, self.noise, self.phi = truth, noise, phi
        self.offset, self.decay, self.fails = offset, decay, fails

    def __call__(self, x, rng):
        if self.fails and self.fails(x):
            raise FloatingPointError("diverged")
        return _NoisyStream(self, self.truth(x), rng)


class _NoisyStream:
    def __init__(self, model, level, rng):
        self.model, self.level, self.rng = model, level, rng
        self.count, self.memory = 0, np.array([model.phi * rng.normal()])

    async def pull(self, n):
        model = self.model
        shocks = math.sqrt(1 - model.phi**2) * self.rng.normal(size=n)
        noise, self.memory = lfilter([1], [1, -model.phi], shocks, zi=self.memory)
        start = model.offset * np.exp(-np.arange(self.count, self.count + n) / model.decay)
        self.count += n
        return self.level + model.noise * noise + start


class Settling:
    """truth(x) plus `departure(x, k, rng)`: noise, and a start that depends on the design."""

    bounds = ((0, 1),)

    def __init__(self, truth, departure):
        self.truth, self.departure = truth, departure

    def __call__(self, x, rng):
        level, count = self.truth(x), 0

        async def pull(n):
            nonlocal count
            count += n
            return level + self.departure(x[0], np.arange(count - n, count), rng)

        return SimpleNamespace(pull=pull)


class Relaxing:
    """A state that relaxes to `truth(x)` over `decay` samples, seen through independent noise."""

    def __init__(self, truth, dimension, decay, noise=0.3, cold=-3.0):
        self.bounds = [(0, 1)] * dimension
        self.truth, self.decay, self.noise, self.cold = truth, decay, noise, cold

    def __call__(self, x, rng):
        return _RelaxingStream(self, self.truth(x), rng)


class _RelaxingStream:
    def __init__(self, model, level, rng):
        self.model, self.level, self.rng, self.state = model, level, rng, model.cold

    async def pull(self, n):
        keep = math.exp(-1 / self.model.decay)
        states = lfilter([1 - keep], [1, -keep], np.full(n, self.level), zi=[keep * self.state])[0]
        self.state = float(states[-1])
        return states + self.model.noise * self.rng.normal(size=n)

    def snapshot(self):
        return {"state": self.state}

    def restore(self, state):
        self.state = state["state"]

    start_from = restore


def slow_near_optimum(x, k, rng):
    """A flattering start that lasts 30 times longer near the optimum than far from it."""
    decay = 5 + 150 * np.exp(-(((x - 0.25) / 0.12) ** 2))
    return 0.3 * rng.normal(size=len(k)) - 2 * np.exp(-k / decay)


def late_shedding(x, k, rng):
    """A quiet, flattering plateau of 200 to 400 samples, then an oscillation."""
    grown = expit((k - 200 - 200 * x) / 25)
    return 0.3 * (grown**2 - 1 + grown * np.sin(k / 6 + 50 * x)) + 0.01 * rng.normal(size=len(k))


def window(truth, dimension, seed):
    """`truth` through a slightly different box for each seed, so that no grid is lucky."""
    rng = np.random.default_rng([seed, 1])
    low, high = rng.uniform(0, 0.12, dimension), rng.uniform(0.9, 1, dimension)
    return lambda x: truth(low + (high - low) * x)


@functools.cache
def _lorenz_truth(x):
    z = anyio.run(Lorenz()(x, np.random.default_rng(0)).pull, 2_020_000)[20_000:]
    return abs(z.mean() - 23.57) + abs(z.std() - 8.67)


def lorenz_truth(x):
    """From a run of 10⁵ time units, whose own error is about 0.004."""
    return _lorenz_truth(tuple(x))


def _paper(function):
    return Problem(function, function.truth, 2000, 0.3)


_LORENZ_PARTS = Parts(
    lambda z: [z.mean(), z.std()],
    lambda s: abs(s[..., 0] - 23.57) + abs(s[..., 1] - 8.67),
    (0.86 * math.sqrt(20),) * 2,
)

PAPER = {
    "parabola 2-D": _paper(Parabola(2)),
    "Schwefel 1-D": _paper(Schwefel(1)),
    "Schwefel 2-D": _paper(Schwefel(2)),
    "Schwefel 3-D": _paper(Schwefel(3)),
    # A = 1 for time in Lorenz units, of which a sample takes 0.05; the transient is 13 units.
    "Lorenz": Problem(Lorenz(), lorenz_truth, 100_000, math.sqrt(20), 260, _LORENZ_PARTS),
}
