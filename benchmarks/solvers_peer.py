"""PyBADS on the shedding blockage, with runs of one fixed length from cold.

It averages the last half of each run, and has as many rows as our study takes from cold.
"""

import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from pybads import BADS

from alphadogs_stream.space.box import Box
from benchmarks import runner
from benchmarks.solvers import SHEDDING, blockage, blockage_by_hand, blockage_misfit

ROWS, LENGTHS = 20_000, ("500", "1000", "2000")
BOX = Box.parse({"darcy": SHEDDING.darcy, "viscosity": SHEDDING.viscosity})


def params_at(point):
    return BOX.params(BOX.to_user(np.ravel(point)))


def solve(length, seed):
    """The objective at its answer, in a long run."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        study = blockage(SHEDDING, Path(folder))

        def misfit(point):
            speeds = blockage_by_hand(study, params_at(point), length)[:, length // 2 :]
            return np.abs(speeds.mean(axis=1) - SHEDDING.readings).sum()

        options = {
            "max_fun_evals": ROWS // length,
            "uncertainty_handling": False,  # A run that is repeated gives the same value.
            "random_seed": seed,
            "display": "off",
        }
        start, ones = np.random.default_rng([seed, 5]).uniform(0.1, 0.9, 2), np.ones(2)
        search = BADS(misfit, start, 0 * ones, ones, 0.05 * ones, 0.95 * ones, options=options)
        return blockage_misfit(SHEDDING, study, params_at(search.optimize()["x"]))


if __name__ == "__main__":
    arguments = runner.options(__doc__, 3, LENGTHS)
    runner.header("rows of a run", "runs", "long run", "worst", "within the target")
    for length in map(int, arguments.cases):
        true = np.array(runner.over_seeds(partial(solve, length), arguments))
        within = f"{np.sum(true <= SHEDDING.target)} of {len(true)}"
        runner.row(length, ROWS // length, f"{np.median(true):.2g}", f"{true.max():.2g}", within)
