"""The peers' results, which are kept as data. Run this to add those that are missing.

It can be stopped and started again at any time. Every peer and split gets a few seeds, and those
that are near the best on a problem get all.
"""

import argparse
import csv
import time
from collections import defaultdict
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.suite import SUITE

FILE = Path(__file__).parent / "data" / "peers.csv"
_FIELDS = ("problem", "budget", "peer", "version", "runs", "seed", "regret", "seconds")
_SCREENING_SEEDS, _CONTENDER = 7, 2.0
_SPLITS = {"PyBADS": (50, 100, 200), "Optuna": (25, 50, 100), "BoTorch": (50,)}
FACTORS = (4, 16)


class Entry(NamedTuple):
    problem: str
    budget: int
    peer: str
    runs: int

    @property
    def seeds(self):
        """Fewer for the slow peer, and for a greater budget."""
        greater = self.budget != SUITE[self.problem](0).budget
        return (30, 15, 7)[("BoTorch" in self.peer) + greater]


class Results:
    def __init__(self):
        self.rows = defaultdict(list)
        if FILE.exists():
            with FILE.open(newline="") as file:
                for row in csv.DictReader(file):
                    self._enter(row)

    def median(self, entry, field="regret"):
        return float(np.median([float(row[field]) for row in self.rows[entry]]))

    def entries(self, problem, budget, peer=""):
        """Best first."""
        found = (e for e in self.rows if e[:2] == (problem, budget) and e.peer.startswith(peer))
        return sorted((entry for entry in found if self.rows[entry]), key=self.median)

    def best(self, problem, budget):
        """Among those that have all their seeds."""
        complete = (e for e in self.entries(problem, budget) if len(self.rows[e]) >= e.seeds)
        return next(complete, None)

    def extend(self, entry, seeds):
        for seed in range(len(self.rows[entry]), seeds):
            from benchmarks import peers  # Reading the results needs no peer installed.

            problem, start = SUITE[entry.problem](seed), time.process_time()
            x = peers.solve(entry.peer, problem, entry.budget, entry.runs, seed)
            seconds = time.process_time() - start
            row = entry._asdict() | {"version": version(entry.peer.split()[0]), "seed": seed}
            row |= {"regret": f"{problem.truth(x):.4g}", "seconds": f"{seconds:.1f}"}
            with FILE.open("a", newline="") as file:
                writer = csv.DictWriter(file, _FIELDS, lineterminator="\n")
                if not file.tell():
                    writer.writeheader()
                writer.writerow(row)
            self._enter(row)

    def _enter(self, row):
        entry = Entry(row["problem"], int(row["budget"]), row["peer"], int(row["runs"]))
        self.rows[entry].append(row)


def at_equal_cost(results, name):
    problem = SUITE[name](0)
    budget = problem.budget
    for peer, splits in _SPLITS.items():
        if peer == "BoTorch":  # It is slow, so it gets one more split: the one that suits Optuna.
            splits = {*splits, results.entries(name, budget, "Optuna")[0].runs}
        for runs in splits:
            if budget // runs >= 1.25 * problem.transient + 1:
                results.extend(Entry(name, budget, peer, runs), _SCREENING_SEEDS)
    if problem.parts:
        results.extend(Entry(name, budget, "BoTorch composite", 50), _SCREENING_SEEDS)
    for rank in range(3):
        entries = results.entries(name, budget)
        near = [e for e in entries if results.median(e) <= _CONTENDER * results.median(entries[0])]
        for entry in near[: rank + 1]:
            results.extend(entry, entry.seeds)


def at_greater_cost(results, name, factor):
    """The best peer and split, with longer runs."""
    best = results.best(name, SUITE[name](0).budget)
    entry = best._replace(budget=factor * best.budget)
    results.extend(entry, entry.seeds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help=f"some of {list(SUITE)}; by default all")
    names, results = parser.parse_args().problems or list(SUITE), Results()
    for name in names:
        at_equal_cost(results, name)
        print(results.best(name, SUITE[name](0).budget), flush=True)
    for factor in FACTORS:
        for name in names:
            at_greater_cost(results, name, factor)
