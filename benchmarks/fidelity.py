"""Three levels with costs of 1, 8 and 64, beside the finest level alone at the same cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy.stats import gmean

from alphadogs_stream import optimize_sync
from benchmarks import runner, suite
from benchmarks.problems import window
from simulators import Parabola, Schwefel

COSTS = (1, 8, 64)
# The error of a second-order scheme on meshes of 1, 2 and 4, less that of the finest.
_ERRORS = {1: 1.0, 8: 0.2, 64: 0.0}


@dataclass(frozen=True)
class Levelled:
    truth: Callable
    coarse: Callable  # (x, error) -> the mean on a level with that share of the coarsest's error
    dimension: int
    noise: float
    samples: int  # that the budget buys on the finest level

    def mean(self, x, cost):
        return self.coarse(x, _ERRORS[cost]) if _ERRORS[cost] else self.truth(x)

    def __call__(self, x, rng, params):
        level = self.mean(x, params.get("cost", COSTS[-1]))

        async def pull(n):
            return rng.normal(level, self.noise, n)

        return SimpleNamespace(pull=pull)


def biased(function, dimension, noise, samples, seed):
    """The optimum is shifted by up to 0.05, and a wave and an offset are added."""
    truth, rng = window(function, dimension, seed), np.random.default_rng([seed, 7])
    shift, wave = (
        rng.uniform(-0.05, 0.05, dimension),
        rng.normal(0, 3 / math.sqrt(dimension), dimension),
    )
    phase = rng.uniform(0, 2 * np.pi)

    def coarse(x, error):
        return (1 + 0.1 * error) * truth(x + error * shift) + error * (
            0.3 + 0.1 * np.sin(wave @ x + phase)
        )

    return Levelled(truth, coarse, dimension, noise, samples)


def misleading(kind, seed):
    truth = window(Parabola().truth, 2, seed)
    other = window(Schwefel().truth, 2, seed + 1000)
    coarse = {
        "useless": lambda x, error: other(x if error == 1 else 1 - x),
        "reversed": lambda x, error: 1 - truth(x),
        "elsewhere": lambda x, error: truth(x - 0.25 - 0.2 * error),
    }
    return Levelled(truth, coarse[kind], 2, 0.3, 500)


HELPFUL = {
    "parabola 2-D": partial(biased, Parabola().truth, 2, 0.3, 500),
    "Schwefel 2-D": partial(biased, Schwefel().truth, 2, 0.3, 500),
    "Branin 2-D": partial(biased, suite._branin, 2, 0.3, 500),
    "Hartmann 3-D": partial(biased, suite._hartmann3, 3, 0.5, 500),
    "Styblinski 3-D": partial(biased, suite._styblinski, 3, 0.3, 1000),
    "parabola 5-D": partial(biased, Parabola().truth, 5, 0.5, 1000),
}
MISLEADING = {
    "useless levels": partial(misleading, "useless"),
    "reversed levels": partial(misleading, "reversed"),
    "an optimum elsewhere": partial(misleading, "elsewhere"),
}
PROBLEMS = HELPFUL | MISLEADING


def measure(name, seed):
    problem = PROBLEMS[name](seed)
    run = partial(optimize_sync, problem, [(0, 1)] * problem.dimension, seed=seed)
    result = run(
        fidelity={"cost": COSTS},
        cost=lambda params: params["cost"],
        max_cost=COSTS[-1] * problem.samples,
    )
    regret, alone = problem.truth(result.x), problem.truth(run(max_samples=problem.samples).x)
    shares = [
        sum(p.cost for p in result.points if p.params["cost"] == c) / result.cost for c in COSTS
    ]
    return regret, alone, abs(result.fun - regret) <= 2 * result.sigma, *shares


if __name__ == "__main__":
    arguments = runner.options(__doc__, 20, PROBLEMS)
    for group in (HELPFUL, MISLEADING):
        runner.header("problem", "regret", "finest alone", "ratio", "coverage", "cost by level")
        ratios = []
        for name in filter(group.get, arguments.cases):
            runs = np.array(runner.over_seeds(partial(measure, name), arguments))
            regret, alone = np.median(runs[:, :2], axis=0)
            ratios.append(regret / alone)
            covered, *shares = (f"{each:.0%}" for each in runs[:, 2:].mean(axis=0))
            runner.row(
                name,
                f"{regret:.2g}",
                f"{alone:.2g}",
                f"{ratios[-1]:.2f}",
                covered,
                ", ".join(shares),
            )
        runner.row("geometric mean", "", "", f"**{gmean(ratios or [1]):.2f}**", "", "")
        print()
