"""The default method, told nothing, on six SimOpt problems beside two of that library's solvers.

It needs `pip install simoptlib==1.2.4`. The peers' scores are kept as data, and those that are
missing are added first. A gap is measured from the best score of any run, ours included, so
compare two tables through their best scores.

The peers keep the library's bounds, which are mostly open above, unless `--boxed-peers` gives them
ours. That matters: without a box, Nelder-Mead fills its first simplex from each problem's own
distribution of likely answers.
"""

import argparse
import csv
import os
import time
from functools import partial
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from alphadogs_stream import optimize_sync
from benchmarks import runner

# The same numbers as the default generator's, in about half the time. It is read on import.
os.environ.setdefault("MRG32K3A_BACKEND", "rust")

from mrg32k3a.mrg32k3a import MRG32k3a, mrgm2
from simopt.base import Solution
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import _run_mrep  # `run_solver` cannot start at a given seed.


class Case(NamedTuple):
    bounds: list
    replications: int  # that score an answer


CASES = {
    "CNTNEWS-1": Case([(0, 2)], 10_000),
    "PARAMESTI-1": Case([(0.1, 10)] * 2, 10_000),
    "SSCONT-1": Case([(0, 2000)] * 2, 500),
    "IRONORECONT-1": Case([(0, 260)] * 3, 500),
    "DYNAMNEWS-1": Case([(0, 10)] * 10, 300),
    "SAN-1": Case([(0.01, 10)] * 13, 2000),
}
PEERS = {"ASTRO-DF": ("ASTRODF", {"use_gradients": False}), "Nelder-Mead": ("NELDMD", {})}
FILE = Path(__file__).parent / "data" / "simopt.csv"
_PEER_SEEDS = 8


def _generators(problem, *seed):
    return [MRG32k3a(*seed, s_ss_sss_index=[0, i, 0]) for i in range(problem.model.n_rngs)]


def _replicate(problem, x, generators, n):
    """The next `n` values to minimize. The library's `minmax` is 1 where it maximizes."""
    solution = Solution(tuple(v if isinstance(v, int) else float(v) for v in x), problem)
    solution.attach_rngs(generators, copy=False)
    problem.simulate(solution, n)
    return -problem.minmax[0] * solution.objectives[:, 0]


class Replications:
    """A problem as streams: one replication is one sample, and no two points share numbers."""

    def __init__(self, name):
        self.problem, self.bounds = problem_directory[name](), CASES[name].bounds
        self.budget = self.problem.factors["budget"]

    def __call__(self, x, rng):
        return stream(self.problem, x, rng)


def stream(problem, x, rng):
    generators = _generators(problem, tuple(rng.integers(1, mrgm2, 6).tolist()))

    # A plain function could run in a thread, and all points share the problem's one model.
    async def pull(n):
        return _replicate(problem, x, generators, n)

    return SimpleNamespace(pull=pull)


def score_of(name, x, replications):
    """On the default seed's stream 0, which the library keeps from its solvers for this purpose."""
    problem = problem_directory[name]()
    return float(_replicate(problem, x, _generators(problem), replications).mean())


def score(name, x):
    return score_of(name, x, CASES[name].replications)


def run(name, seed):
    streams = Replications(name)
    result = optimize_sync(streams, max_samples=streams.budget, seed=seed)
    return score(name, result.x), len(result.points)


def run_peer(name, peer, common, boxed, seed):
    kind = problem_directory[name]
    if boxed:  # The bounds are read-only properties.
        lower, upper = zip(*CASES[name].bounds, strict=True)
        kind = type(kind.__name__, (kind,), {"lower_bounds": lower, "upper_bounds": upper})
    solver, factors = PEERS[peer]
    solver = solver_directory[solver](fixed_factors=factors | {"crn_across_solns": common})
    start = time.process_time()
    x = _run_mrep(solver, kind(), seed)[0]["solution"].iloc[-1]
    seconds = time.process_time() - start
    return {
        "score": f"{score(name, x):.10g}",
        "seconds": f"{seconds:.2f}",
        "x": " ".join(repr(float(each)) for each in x),  # so that it can be scored again
    }


def _kept(key):
    if not FILE.exists():
        return []
    with FILE.open(newline="") as file:
        return [row for row in csv.DictReader(file) if all(row[k] == str(key[k]) for k in key)]


def _keep(row):
    with FILE.open("a", newline="") as file:
        writer = csv.DictWriter(file, list(row), lineterminator="\n")
        if not file.tell():
            writer.writeheader()
        writer.writerow(row)


def peer_scores(name, peer, common, boxed):
    """Scores from another version, or from other replications, do not compare with ours."""
    key = {"problem": name, "peer": peer, "common_numbers": common, "boxed": boxed}
    key |= {"version": version("simoptlib"), "replications": CASES[name].replications}
    for seed in sorted(set(range(_PEER_SEEDS)) - {int(row["seed"]) for row in _kept(key)}):
        _keep(key | {"seed": seed} | run_peer(name, peer, common, boxed, seed))
    return [float(row["score"]) for row in _kept(key)]


def compare(name, arguments):
    kept = partial(peer_scores, name, boxed=arguments.boxed_peers)
    peers = np.array([[kept(peer, common) for common in (True, False)] for peer in PEERS])
    best, ours, points = peers.min(), "", ""
    if not arguments.peers_only:
        scores, counts = np.transpose(runner.over_seeds(partial(run, name), arguments))
        best = min(best, scores.min())
        ours, points = f"{np.median(scores) - best:.3g}", f"{np.median(counts):g}"
    gaps = np.median(peers, axis=2).min(axis=1) - best
    runner.row(name, f"{best:.7g}", ours, *(f"{gap:.3g}" for gap in gaps), points)


if __name__ == "__main__":
    extra = argparse.ArgumentParser(add_help=False)
    extra.add_argument("--peers-only", action="store_true", help="do not run our optimizer")
    extra.add_argument("--boxed-peers", action="store_true", help="keep the peers in our box")
    arguments = runner.options(__doc__, _PEER_SEEDS, CASES, extra)
    runner.header("problem", "best score", "our gap", *PEERS, "our points")
    for name in arguments.cases:
        compare(name, arguments)
