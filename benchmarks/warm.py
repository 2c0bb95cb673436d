"""Warm starts beside cold ones, and knowing a cost that varies beside not knowing it."""

from functools import partial

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.problems import PAPER, Noisy, Problem, Relaxing, window
from simulators import Parabola, Schwefel


def relaxing(function, budget, seed, **model):
    truth = window(function.truth, len(function.bounds), seed)
    return Problem(Relaxing(truth, len(function.bounds), **model), truth, budget, None)


def tilted(x):
    """The centre, where all streams come from, is the worst place."""
    return 0.5 * (1 - np.exp(-8 * np.sum((x - 0.2) ** 2)))


tilted.truth, tilted.bounds = tilted, [(0, 1)] * 2
WARM = {
    "plain to see": partial(relaxing, Parabola(2), 20_000, decay=60),
    "several basins": partial(relaxing, Schwefel(2), 40_000, decay=60),
    "slow, under the noise": partial(relaxing, Parabola(2), 60_000, decay=300, noise=2, cold=1.5),
    "hidden from cold too": partial(relaxing, tilted, 60_000, decay=300, noise=1, cold=0.4),
    "Lorenz": lambda seed: PAPER["Lorenz"],
}
# The price of a sample, from 1 to 100. The optimum is near 0.3.
PRICES = {
    "dear far from the optimum": lambda params: 100 ** params["x0"],
    "dear near the optimum": lambda params: 100 ** (1 - params["x0"]),
}
_MAX_COST = 40_000


def warm_and_cold(case, seed):
    problem = WARM[case](seed)
    run = partial(optimize_sync, problem.streams, max_samples=problem.budget, seed=seed)
    rows = []
    for result in (run(warm_start=True), run()):
        regret, discarded = problem.truth(result.x), sum(p.n_discarded for p in result.points)
        rows.append(
            (regret, abs(result.fun - regret) <= 2 * result.sigma, discarded / problem.budget)
        )
    return rows


def known_and_unknown(case, seed):
    """The run that is not told the price gets the samples that the mean price would buy.

    It is stopped when they have cost as much, or given more until they have.
    """
    truth, price = window(Parabola().truth, 2, seed), PRICES[case]
    run = partial(optimize_sync, Noisy(truth, 2), seed=seed)

    def spent(result):
        return sum(price(point.params) * point.n_samples for point in result.points)

    budget = _MAX_COST / 21.5
    for _ in range(2):
        budget *= _MAX_COST / spent(run(max_samples=int(budget)))
    unknown = run(max_samples=int(budget), callback=lambda result: spent(result) >= _MAX_COST)
    return truth(run(cost=price, max_cost=_MAX_COST).x), truth(unknown.x), spent(unknown)


if __name__ == "__main__":
    arguments = runner.options(__doc__, 30, WARM | PRICES)
    runner.header(
        "relaxation",
        "warm: regret",
        "coverage",
        "discarded",
        "cold: regret",
        "coverage",
        "discarded",
    )
    for case in filter(WARM.get, arguments.cases):
        runs = np.array(runner.over_seeds(partial(warm_and_cold, case), arguments))
        cells = [
            (f"{np.median(regrets):.2g}", f"{covered.mean():.0%}", f"{np.median(discarded):.0%}")
            for regrets, covered, discarded in runs.transpose(1, 2, 0)
        ]
        runner.row(case, *cells[0], *cells[1])
    print()
    runner.header("price", "regret, told the price", "not told", "which spent")
    for case in filter(PRICES.get, arguments.cases):
        known, unknown, spent = np.median(
            runner.over_seeds(partial(known_and_unknown, case), arguments), axis=0
        )
        runner.row(case, f"{known:.2g}", f"{unknown:.2g}", f"{spent / _MAX_COST:.0%}")
