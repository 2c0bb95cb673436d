"""Functions of COCO's bbob suite under noise, beside CMA-ES. It needs the `peers` extra.

A sample is the function's value plus Gaussian noise of 1, and the budget is 5000. Each seed has an
instance of its own.
"""

import time
from functools import partial

import cma
import cocoex
import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.problems import Noisy

BUDGET = 5000
FUNCTIONS = {
    "sphere": 1,
    "attractive sector": 6,
    "Rosenbrock": 8,
    "rotated ellipsoid": 10,
    "sharp ridge": 13,
    "Rastrigin": 15,
    "Schwefel": 20,
    "Gallagher": 21,
}
CASES = {f"{name} {n}-D": (number, n) for n in (2, 5) for name, number in FUNCTIONS.items()}


def regret_function(case, seed):
    problem = cocoex.BareProblem("bbob", *CASES[case], seed + 1)
    return lambda x: problem(10 * np.asarray(x) - 5) - problem.best_value()


def cma_es(truth, dimension, seed):
    """Untuned: 100 generations of 50 single samples. It answers with its mean."""
    options = {"bounds": [0, 1], "popsize": 50, "seed": seed + 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy([0.5] * dimension, 0.2, options)
    rng = np.random.default_rng(seed)
    for _ in range(BUDGET // 50):
        places = search.ask()
        search.tell(places, [truth(x) + rng.normal() for x in places])
    return search.result.xfavorite


def run(case, seed):
    truth, dimension, start = regret_function(case, seed), CASES[case][1], time.process_time()
    result = optimize_sync(Noisy(truth, dimension, 1.0), max_samples=BUDGET, seed=seed)
    seconds = time.process_time() - start
    return truth(result.x), truth(cma_es(truth, dimension, seed)), len(result.points), seconds


if __name__ == "__main__":
    arguments = runner.options(__doc__, 5, CASES)
    runner.header("function", "our regret", "CMA-ES", "our points", "our seconds")
    for case in arguments.cases:
        runs = runner.over_seeds(partial(run, case), arguments)
        ours, theirs, points, seconds = np.median(runs, axis=0)
        runner.row(case, f"{ours:.2g}", f"{theirs:.2g}", f"{points:.0f}", f"{seconds:.0f}")
