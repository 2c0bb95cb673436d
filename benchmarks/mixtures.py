"""Mixtures whose shares sum to 1: stated as an equality, and with the last share left out by hand.

Each seed draws a convex bowl, and a best mixture in which all shares, or half of them, are used.
The noise is 0.1 for each sample, and the budget is 500 samples for each share.
"""

from functools import partial

import numpy as np
from scipy.stats import gmean

from alphadogs_stream import optimize_sync
from benchmarks import runner

CASES = {f"{size}-{where}": (size, where) for size in (3, 4, 10) for where in ("inside", "face")}


def regret(case, is_by_hand, seed):
    (size, where), rng = CASES[case], np.random.default_rng(seed)
    is_unused = rng.permutation(size) < size // 2 * (where == "face")
    best, curvatures = rng.dirichlet(np.full(size, 2.0)) * ~is_unused, rng.uniform(1, 6, size)
    best /= best.sum()

    def truth(x):
        shares = np.append(x, 1 - x.sum()) if is_by_hand else x
        return curvatures @ np.log(np.cosh(2 * (shares - best))) / 2 + 0.5 * shares @ is_unused

    def streams(x, rng):
        while True:
            yield rng.normal(truth(x), 0.1, 5)

    def allowed(params):
        return sum(params.values()) <= 1 if is_by_hand else sum(params.values()) == 1

    bounds = [(0, 1)] * (size - is_by_hand)
    return truth(
        optimize_sync(streams, bounds, allowed=allowed, max_samples=500 * size, seed=seed).x
    )


if __name__ == "__main__":
    arguments = runner.options(__doc__, 10, CASES)
    runner.header("mixture", "median regret", "by hand", "geometric mean of the ratios")
    for name in arguments.cases:
        ours, by_hand = (
            np.array(runner.over_seeds(partial(regret, name, each), arguments)).clip(1e-6)
            for each in (False, True)
        )
        medians = (f"{np.median(each):.2g}" for each in (ours, by_hand))
        runner.row(name, *medians, f"{gmean(ours / by_hand):.2f}")
