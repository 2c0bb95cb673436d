"""Median regret, told nothing, on problems that played no part in the design. It needs `cma`."""

from functools import partial

import anyio
import cma
import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.set_aside import UNSEEN


def cma_es(problem, seed):
    """Untuned, with generations of 25 short runs. It answers with its mean."""
    size, rng = 25, np.random.default_rng(seed)
    options = {"bounds": [0, 1], "popsize": size, "seed": seed + 1, "verbose": -9}
    search = cma.CMAEvolutionStrategy([0.5] * len(problem.streams.bounds), 0.2, options)
    length = problem.transient + max(1, problem.budget // (100 * size))

    async def value(x):
        return np.mean((await problem.streams(np.array(x), rng).pull(length))[problem.transient :])

    async def search_all():
        for _ in range(problem.budget // (size * length)):
            places = search.ask()
            search.tell(places, [await value(x) for x in places])

    anyio.run(search_all)
    return np.array(search.result.xfavorite)


def run(case, seed):
    problem = UNSEEN[case](seed)
    result = optimize_sync(problem.streams, max_samples=problem.budget, seed=seed)
    regret = problem.truth(result.x)
    return (
        regret,
        problem.truth(cma_es(problem, seed)),
        abs(result.fun - regret) <= 2 * result.sigma,
    )


if __name__ == "__main__":
    arguments = runner.options(__doc__, 10, UNSEEN)
    runner.header("problem", "our regret", "CMA-ES", "coverage")
    for case in arguments.cases:
        ours, theirs, covered = np.transpose(runner.over_seeds(partial(run, case), arguments))
        runner.row(
            case, f"{np.median(ours):.2g}", f"{np.median(theirs):.2g}", f"{covered.mean():.0%}"
        )
