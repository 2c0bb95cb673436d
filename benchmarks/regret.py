"""Median regret of AlphaDOGS(), unless the case says default, told the noise and the transient."""

from functools import partial

import numpy as np

from alphadogs_stream import AlphaDOGS, optimize_sync
from benchmarks import runner
from benchmarks.problems import PAPER, Noisy, window
from simulators import Parabola, Schwefel


def plain(name, factor, seed):
    problem = PAPER[name]
    budget = factor * problem.budget
    result = optimize_sync(
        problem.streams, max_samples=budget, method=AlphaDOGS(), seed=seed, **problem.told
    )
    return problem.truth(result.x), len(result.points)


def rescaled(scale, shift, sides, seed):
    """Schwefel in 2-D, in other units."""
    truth, sides = Schwefel(2).truth, np.array(sides)
    streams = Noisy(lambda x: shift + scale * truth(x / sides), 2, noise=0.3 * scale)
    bounds = [(0, side) for side in sides]
    result = optimize_sync(
        streams,
        bounds,
        max_samples=2000,
        sigma=0.3 * scale,
        transient=0,
        method=AlphaDOGS(),
        seed=seed,
    )
    return truth(result.x / sides), len(result.points)


# Each takes a third of the box, with some or all of its corners.
FAILURES = {
    "none": None,
    "far side": lambda x: x[0] > 2 / 3,
    "near side": lambda x: x[0] + x[1] < 0.35 or x[1] > 0.73,
    "all corners": lambda x: np.abs(x - 0.5).sum() > 0.592,
}


def failing(region, method, seed):
    truth = window(Parabola(2).truth, 2, seed)
    streams = Noisy(truth, 2, fails=FAILURES[region])
    result = optimize_sync(
        streams, max_samples=2000, sigma=0.3, transient=0, method=method, seed=seed
    )
    return truth(result.x), len(result.points)


CASES = {
    **{name: partial(plain, name, 1) for name in PAPER},
    **{f"{name} x{k}": partial(plain, name, k) for k in (10, 100) for name in PAPER},
    "values x1": partial(rescaled, 1, 0, (1, 1)),
    "values x1e6": partial(rescaled, 1e6, 0, (1, 1)),
    "values x1e-6": partial(rescaled, 1e-6, 0, (1, 1)),
    "values +1e6": partial(rescaled, 1, 1e6, (1, 1)),
    "sides 1e-6, 1e6": partial(rescaled, 1, 0, (1e-6, 1e6)),
    **{f"failing: {region}": partial(failing, region, AlphaDOGS()) for region in FAILURES},
    **{f"default, failing: {region}": partial(failing, region, None) for region in FAILURES},
}

if __name__ == "__main__":
    arguments = runner.options(__doc__, 20, CASES)
    runner.header("case", "median regret", "quartiles", "points")
    for case in arguments.cases:
        regrets, points = np.transpose(runner.over_seeds(CASES[case], arguments))
        low, median, high = np.percentile(regrets, [25, 50, 75])
        runner.row(case, f"{median:.2g}", f"{low:.2g} to {high:.2g}", f"{np.median(points):.0f}")
