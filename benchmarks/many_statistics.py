"""What further statistics cost: fits of 8 to 80, and single numbers with an idle one beside them.

A fit's statistics are smooth functions of 3 parameters, under noise that differs tenfold between
them. It grows with the root of their count, so that all fits hold about the same information.
The transient is told to be 0. Regrets are geometric means, with the relative standard error.
"""

import functools
import time
from types import SimpleNamespace

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner, suite
from benchmarks.problems import Noisy, Problem

LOSSES = {"squares": np.square, "absolute values": np.abs}


class Fit:
    """The mean loss of `count` statistics, which are all 0 at one place; and `idle` ones."""

    def __init__(self, count, seed, loss=np.square, idle=0, dimension=3):
        rng, size = np.random.default_rng([seed, 5]), count + idle
        self.bounds, self.centre = [(0, 1)] * dimension, rng.uniform(0.2, 0.8, dimension)
        # Each statistic is the same whatever the count, but for the factor on its noise.
        table = rng.spawn(1)[0].random((size, dimension + 2))
        self._slopes, self._phases = 6 * table[:, 2:] - 3, 2 * np.pi * table[:, 0]
        self._noise = 0.1 * np.sqrt(count) * 10 ** (table[:, 1] - 0.5)
        self._loss, self._weights = loss, (np.arange(size) < count) / count

    def levels(self, x):
        return np.sin(self._slopes @ (x - self.centre) + self._phases) - np.sin(self._phases)

    def truth(self, x):
        return float(self._weights @ self._loss(self.levels(x)))

    def objective(self, stats):
        return self._weights @ self._loss(np.asarray(stats.mean))

    def __call__(self, x, rng):
        levels = self.levels(x)

        async def pull(n):
            return levels + self._noise * rng.normal(size=(n, len(levels)))

        return SimpleNamespace(pull=pull)


class WithAnIdleChannel:
    """A second channel of pure noise, which the objective reads and multiplies by 0."""

    def __init__(self, streams):
        self._streams, self.bounds = streams, streams.bounds

    def objective(self, stats):
        return stats.mean[0] + 0 * stats.mean[1]

    def __call__(self, x, rng):
        stream, other = self._streams(x, rng), rng.spawn(1)[0]

        async def pull(n):
            return np.column_stack([await stream.pull(n), other.normal(size=n)])

        return SimpleNamespace(pull=pull)


def _fit(count, loss, idle, seed):
    fit = Fit(count, seed, loss, idle)
    return Problem(fit, fit.truth, 2000, None)


def _coco(case, seed):
    from benchmarks import coco  # It needs the `peers` extra.

    truth = coco.regret_function(case, seed)
    return Problem(Noisy(truth, 2, 1.0), truth, coco.BUDGET, 1.0)


def _with_an_idle_channel(make, seed):
    problem = make(seed)
    return Problem(WithAnIdleChannel(problem.streams), problem.truth, problem.budget, None)


_SINGLE = {
    **{n: suite.DESIGN[n] for n in ("curved valley 2-D", "steep walls 3-D", "small budget 2-D")},
    **{n: functools.partial(_coco, n) for n in ("Rosenbrock 2-D", "rotated ellipsoid 2-D")},
}
CASES = {
    **{
        f"{count} {name}" + f" and {idle} idle" * bool(idle): functools.partial(
            _fit, count, loss, idle
        )
        for name, loss in LOSSES.items()
        for count, idle in ((8, 0), (8, 1), (8, 72), (9, 0), (20, 0), (80, 0))
    },
    **_SINGLE,
    **{f"{n} and 1 idle": functools.partial(_with_an_idle_channel, m) for n, m in _SINGLE.items()},
}


def run(case, seed):
    """The regret, whether `fun` ± 2 `sigma` holds it, and the processor's seconds."""
    problem, start = CASES[case](seed), time.process_time()
    result = optimize_sync(problem.streams, max_samples=problem.budget, transient=0, seed=seed)
    regret = problem.truth(result.x)
    return regret, abs(result.fun - regret) <= 2 * result.sigma, time.process_time() - start


if __name__ == "__main__":
    arguments = runner.options(__doc__, 10, CASES)
    runner.header("statistics", "regret", "covered", "seconds")
    for case in arguments.cases:
        regrets, covered, seconds = np.transpose(
            runner.over_seeds(functools.partial(run, case), arguments)
        )
        logs = np.log(regrets)
        regret = f"{np.exp(logs.mean()):.2g} ± {logs.std() / np.sqrt(max(len(logs) - 1, 1)):.0%}"
        runner.row(case, regret, f"{covered.mean():.0%}", f"{seconds.mean():.1f}")
