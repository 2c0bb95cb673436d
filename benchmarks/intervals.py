"""How often `interval` holds the true minimizer, and how wide it is, with nothing told."""

from functools import partial

import numpy as np
from scipy.optimize import differential_evolution

from alphadogs_stream import optimize_sync
from benchmarks import coverage, runner
from benchmarks.suite import SUITE

_NAMES = (
    "parabola 2-D",
    "Schwefel 2-D",
    "curved valley 2-D",
    "steep walls 3-D",
    "drag at lift 3-D",
)
CASES = {name: SUITE[name] for name in (*_NAMES, "Lorenz")} | {"kink": coverage.CASES["kink"]}
# From runs of 10⁵ time units.
_LORENZ = np.array([28.054, 2.687])


def run(case, factor, seed):
    problem = CASES[case](seed)
    result = optimize_sync(problem.streams, max_samples=int(factor * problem.budget), seed=seed)
    low, high = np.array(list(result.interval.values())).T
    box = [(0, 1)] * len(low)
    best = (
        _LORENZ
        if case == "Lorenz"
        else differential_evolution(problem.truth, box, popsize=40, tol=1e-8, atol=1e-9, seed=0).x
    )
    return np.mean((low - 1e-6 <= best) & (best <= high + 1e-6)), np.mean(high - low)


if __name__ == "__main__":
    arguments = runner.options(__doc__, 20, CASES)
    runner.header("problem", "coverage", "median width", "with a quarter of the budget", "width")
    for case in arguments.cases:
        cells = []
        for factor in (1, 0.25):
            covered, widths = np.transpose(runner.over_seeds(partial(run, case, factor), arguments))
            cells += [f"{covered.mean():.0%}", f"{np.median(widths):.2g}"]
        runner.row(case, *cells)
