"""A whole run's processor time beside BoTorch's, in turns, as a machine's speed varies."""

import time

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import peers, runner
from benchmarks.suite import SUITE


def both(name, seed):
    problem, start = SUITE[name](seed), time.process_time()
    optimize_sync(problem.streams, max_samples=problem.budget, seed=seed, **problem.told)
    middle = time.process_time()
    peers.solve("BoTorch", problem, problem.budget, 50, seed)
    return middle - start, time.process_time() - middle


if __name__ == "__main__":
    arguments = runner.options(__doc__, 3, SUITE)
    runner.keep_to_one_core(0)
    runner.header("problem", "seconds", "BoTorch, 50 runs", "ratio")
    for name in arguments.cases:
        ours, theirs = np.median([both(name, seed) for seed in arguments.seeds], axis=0)
        runner.row(name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}")
