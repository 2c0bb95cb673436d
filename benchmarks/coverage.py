"""Through `optimize`, with nothing told: how often fun ± 2 sigma covers the true value at x, and
the regret beside that of runs that are told the noise and the transient."""

import math
from functools import partial

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.problems import (
    PAPER,
    Noisy,
    Problem,
    Settling,
    late_shedding,
    slow_near_optimum,
    window,
)
from simulators import Parabola, Schwefel


def noisy(truth, dimension, budget, transient, seed, **model):
    truth = window(truth, dimension, seed)
    phi = model.get("phi", 0)
    sigma = 0.3 * math.sqrt((1 + phi) / (1 - phi))
    return Problem(Noisy(truth, dimension, **model), truth, budget, sigma, transient)


def settling(departure, sigma, transient, seed):
    truth = window(Parabola().truth, 1, seed)
    return Problem(Settling(truth, departure), truth, 20_000, sigma, transient)


def _kink(x):
    return np.abs(x - (0.3, 0.55)) @ (2, 1)


def _jump(x):
    """The optimum is at the foot of a cliff."""
    return abs(x[0] - 0.4) + (x[1] - 0.6) ** 2 + (x[0] > 0.4)


def _narrow_well(x):
    distance = np.sum((x - 0.35) ** 2)
    return distance + 1 - np.exp(-distance / 0.04**2)


CASES = {
    "independent": partial(noisy, Parabola().truth, 2, 1000, 0),
    "correlated": partial(noisy, Schwefel().truth, 1, 20_000, 0, phi=0.9),
    "transients": partial(noisy, Parabola().truth, 2, 20_000, 150, phi=0.5, offset=-3, decay=30),
    "varying transient": partial(settling, slow_near_optimum, 0.3, 700),
    "late shedding": partial(settling, late_shedding, 0.06, 550),
    "flat": partial(noisy, lambda x: 0.0, 2, 600, 0),
    "Lorenz": lambda seed: PAPER["Lorenz"],
    "kink": partial(noisy, _kink, 2, 1000, 0),
    "jump": partial(noisy, _jump, 2, 1000, 0),
    "narrow well": partial(noisy, _narrow_well, 2, 1000, 0),
}
_COMPARED = set(CASES) - {"flat", "kink", "jump", "narrow well"}


def measure(case, seed):
    problem = CASES[case](seed)
    run = partial(optimize_sync, problem.streams, max_samples=problem.budget, seed=seed)
    result = run()
    regret = problem.truth(result.x)
    told = problem.truth(run(**problem.told).x) if case in _COMPARED else 0.0
    return (result.fun - regret) / result.sigma, result.success, regret, told


if __name__ == "__main__":
    arguments = runner.options(__doc__, 200, CASES)
    runner.header("problem", "coverage", "worst error / σ", "answers", "regret", "told", "ratio")
    for case in arguments.cases:
        z, success, regret, told = np.transpose(
            runner.over_seeds(partial(measure, case), arguments)
        )
        regret, told = np.median(regret), np.median(told)
        shares = (f"{np.mean(abs(z) <= 2):.1%}", f"{abs(z).max():.1f}", f"{success.mean():.0%}")
        ratio = f"{regret / told:.2f}" if told else ""
        runner.row(case, *shares, f"{regret:.2g}", f"{told:.2g}", ratio)
