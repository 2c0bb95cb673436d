"""Problems with constraints, whose true optimum is known. Each moves a little with the seed."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr

BUDGET = 4000


@dataclass(frozen=True)
class Limited:
    """Channel 0 is minimized, and the mean of each other channel must be 0 or less."""

    means: Callable  # x -> the channels' true means
    dimension: int
    noise: float
    chance: float = 0.0  # If given, channel 1 is an indicator less this much.

    @property
    def bounds(self):
        return [(0, 1)] * self.dimension

    @property
    def constraints(self):
        count = len(self.means(np.zeros(self.dimension)))
        return {f"c{k}": lambda stats, k=k: stats.mean[k] for k in range(1, count)}

    def draw(self, x, rng, n):
        means = np.array(self.means(x))
        samples = means + self.noise * rng.normal(size=(n, len(means)))
        if self.chance:
            samples[:, 1] = (rng.random(n) < means[1] + self.chance) - self.chance
        return samples

    def __call__(self, x, rng):
        async def pull(n):
            return self.draw(x, rng, n)

        return SimpleNamespace(pull=pull)

    @functools.cached_property
    def optimum(self):
        places = np.random.default_rng(0).random((4000, self.dimension))
        merits = [m[0] + 30 * max(0, *m[1:]) for m in map(self.means, places)]
        limits = {"type": "ineq", "fun": lambda x: -np.array(self.means(x)[1:])}
        options = {"bounds": self.bounds, "constraints": limits, "method": "SLSQP", "tol": 1e-12}
        starts = places[np.argsort(merits)[:8]]
        found = [minimize(lambda x: self.means(x)[0], start, **options) for start in starts]
        return min((each for each in found if each.success), key=lambda each: each.fun)

    def regret(self, x):
        """Infinite where a limit is broken."""
        value, *limits = self.means(x)
        return value - self.optimum.fun if max(limits) <= 0 else np.inf


def _shift(seed, dimension):
    return np.random.default_rng([seed, 6]).uniform(-0.08, 0.08, dimension)


def _active(seed):
    def means(x):
        z = x + _shift(seed, 2)
        return 2.5 * np.sum((z - 0.3) ** 2), 2 * (1.1 - z[0] - z[1])

    return Limited(means, 2, 0.3)


def _idle(seed):
    def means(x):
        z = x + _shift(seed, 3)
        return (1, 2, 4) @ (z - (0.3, 0.6, 0.4)) ** 2, z[0] + z[1] ** 2 - 1.1

    return Limited(means, 3, 0.3)


def _several(seed):
    def means(x):
        z = x + _shift(seed, 4)
        lift = 2 * (0.75 - np.tanh(z[0] + 0.6 * z[1]))
        return 1.5 * np.sum((z - 0.25) ** 2), lift, 1.5 * (0.6 - z[2] - 0.3 * z[3] ** 2), z[1] - 0.8

    return Limited(means, 4, 0.2)


def _islands(seed):
    """After Gardner and others, "Bayesian optimization with inequality constraints"."""

    def means(x):
        a, b = 6 * (x + _shift(seed, 2) / 2)
        return (np.sin(a) + b) / 3, np.sin(a) * np.sin(b) + 0.7

    return Limited(means, 2, 0.3)


def _small(seed):
    def means(x):
        z = x + _shift(seed, 3)
        return (1, -0.5, 0.8) @ z, 6 * (np.sum((z - (0.7, 0.3, 0.65)) ** 2) - 0.168**2)

    return Limited(means, 3, 0.2)


def _exceedance(seed):
    def means(x):
        z = x + _shift(seed, 2)
        return z[0] + 2 * (z[1] - 0.4) ** 2, ndtr(1 - 3.5 * z[0] - z[1]) - 0.05

    return Limited(means, 2, 0.2, chance=0.05)


PROBLEMS = {
    "an active limit 2-D": _active,
    "an idle limit 3-D": _idle,
    "three limits 4-D": _several,
    "two islands 2-D": _islands,
    "a feasible 2% 3-D": _small,
    "a chance of exceedance 2-D": _exceedance,
}
