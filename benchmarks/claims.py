"""How often "Converged" and "Reached" are false, on problems that invite it, and on easy ones."""

import math
from functools import partial
from types import SimpleNamespace

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.problems import Noisy, window
from simulators import Parabola, Schwefel


def two_wells(x):
    """Points on the slopes of the deep well are all far worse than the shallow one's bottom."""
    shallow, deep = ((x - 0.3) ** 2).sum(), ((x - (0.8, 0.7, 0.8, 0.7)) ** 2).sum()
    return 1.3074 - math.exp(-6 * shallow) - 1.3 * math.exp(-16 * deep)


def random_wells(dimension, seed):
    """Four wells apart from each other, of which the narrowest is the deepest."""
    rng = np.random.default_rng([seed, 6])
    while True:
        centres = rng.uniform(0.1, 0.9, (4, dimension))
        if np.linalg.norm(centres[1:] - centres[0], axis=1).min() > 0.35:
            break
    depths, sharpness = np.array([1.2, 1, 0.9, 0.8]), np.array([90, 40, 25, 25]) / dimension
    return lambda x: 1.2 - (depths * np.exp(-sharpness * ((x - centres) ** 2).sum(axis=1))).max()


def events(rate, size=1.0):
    def streams(x, rng):
        async def pull(n):
            return size * (rng.random(n) < rate(x))

        return SimpleNamespace(pull=pull)

    streams.bounds = [(0, 1)]
    return streams


def _within(truth, dimension, noise, tol):
    return Noisy(truth, dimension, noise), truth, {"tol": tol, "max_samples": 30_000}


def _rare(least, size, target):
    def truth(x):
        return size * (least + 10 * least * (x[0] - 0.3) ** 2)

    return events(lambda x: truth(x) / size, size), truth, {"target": target, "max_samples": 50_000}


# Each gives the streams, the truth (less its minimum, with `tol`), and the rule.
CASES = {
    "two wells 4-D": lambda seed: _within(two_wells, 4, 0.1, 0.02),
    "random wells 2-D": lambda seed: _within(random_wells(2, seed), 2, 0.1, 0.03),
    "random wells 3-D": lambda seed: _within(random_wells(3, seed), 3, 0.1, 0.03),
    "eight decades": lambda seed: _within(
        lambda x: (math.log10(1e-8 + x[0]) + 5) ** 2, 1, 0.1, 0.02
    ),
    "rare events": lambda seed: _rare(0.002, 1.0, 0.001),
    "rare losses": lambda seed: _rare(0.005, 37.5, 0.16),
    "rare events, within reach": lambda seed: _rare(0.002, 1.0, 0.005),
    "parabola 2-D": lambda seed: _within(window(Parabola().truth, 2, seed), 2, 0.3, 0.02),
    "Schwefel 2-D": lambda seed: _within(window(Schwefel().truth, 2, seed), 2, 0.3, 0.02),
}


def run(case, seed):
    streams, truth, rule = CASES[case](seed)
    result = optimize_sync(streams, seed=seed, **rule)
    claims = result.message.startswith(("Converged", "Reached"))
    is_false = claims and truth(result.x) > rule.get("tol", rule.get("target"))
    return claims, is_false, result.n_samples


if __name__ == "__main__":
    arguments = runner.options(__doc__, 20, CASES)
    runner.header("problem", "runs", "claims", "false ones", "median samples")
    for case in arguments.cases:
        claims, false, samples = np.transpose(runner.over_seeds(partial(run, case), arguments))
        runner.row(case, len(claims), claims.sum(), false.sum(), f"{np.median(samples):.0f}")
