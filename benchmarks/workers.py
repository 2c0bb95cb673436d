"""How much sooner several workers reach one worker's regret, and how busy they are."""

import time
from functools import partial
from types import SimpleNamespace

import anyio
import numpy as np
from scipy.stats import gmean

from alphadogs_stream import AlphaDOGS, optimize_sync
from benchmarks import runner
from benchmarks.suite import SUITE
from simulators import Lorenz

WORKERS = 8
# What one worker would wait for the solver over the whole budget.
SOLVER_SECONDS = 100
# The workers get these multiples of one worker's budget.
FACTORS = (1, 1.4)
METHODS = {"default": None, "AlphaDOGS": AlphaDOGS()}
PROBLEMS = ("parabola 2-D", "Schwefel 2-D", "steep walls 3-D", "long transients 2-D")


def delayed(method, name, workers, factor, seed):
    """The regret, the time over one worker's, and the share of it that the workers were busy."""
    problem, waits = SUITE[name](seed), []

    def streams(x, rng):
        stream, slowness = problem.streams(x, rng), rng.uniform(0.5, 1.5)

        async def pull(n):
            if workers > 1:  # One worker's time is the sum of the delays, and needs no waiting.
                waits.append(n * slowness * SOLVER_SECONDS / problem.budget)
                await anyio.sleep(waits[-1])
            return await stream.pull(n)

        return SimpleNamespace(pull=pull)

    optimize_sync(problem.streams, max_samples=problem.budget // 4)  # Loads the compiled code.
    start = time.perf_counter()
    result = optimize_sync(
        streams, problem.streams.bounds, max_samples=int(factor * problem.budget), seed=seed,
        workers=workers, method=METHODS[method], **problem.told,
    )  # fmt: skip
    seconds = time.perf_counter() - start
    return problem.truth(result.x), seconds / SOLVER_SECONDS, sum(waits) / workers / seconds


def with_delays(method, arguments):
    def medians(name, workers, factor):
        runs = runner.over_seeds(partial(delayed, method, name, workers, factor), arguments)
        return np.median(runs, axis=0)

    alone = gmean([medians(name, 1, 1)[0] for name in PROBLEMS])
    for factor in FACTORS:
        regret, took, busy = gmean([medians(name, WORKERS, factor) for name in PROBLEMS])
        figures = f"regret × {regret / alone:.2f}, {1 / took:.1f} times sooner, {busy:.0%} busy"
        runner.row(f"{method}, {WORKERS} workers, budget × {factor}", figures)


def on_two_cores(arguments):
    def lorenz(workers):
        options = {"max_samples": 100_000_000, "sigma": 4.5, "transient": 200_000, "seed": 0}
        return runner.seconds(lambda: optimize_sync(Lorenz(), workers=workers, **options), 1)

    optimize_sync(Lorenz(), max_samples=20_000)
    runner.row("Lorenz, 2 workers", f"{lorenz(1) / lorenz(2):.2f} times faster")


CASES = {**{method: partial(with_delays, method) for method in METHODS}, "cores": on_two_cores}

if __name__ == "__main__":
    arguments = runner.options(__doc__, 30, CASES)
    runner.header("case", "against one worker")
    for case in arguments.cases:
        CASES[case](arguments)
