"""Kill runs with SIGKILL at random moments, and compare the end with that of an unbroken run."""

import argparse
import collections
import multiprocessing
import os
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from alphadogs_stream import load, optimize_sync
from simulators import Lorenz

_LIMIT = {"constraints": {"spread": lambda stats: stats.std[0] - 8.6}}
_LEVELS = {"fidelity": {"level": [0, 1]}, "cost": lambda params: 1 + 3 * params["level"]}
KINDS = [
    {"max_samples": 20_000, "warm_start": True},
    {"max_samples": 20_000},
    {"max_samples": 10_000, "warm_start": "verify", **_LIMIT},
    {"max_cost": 30_000, "warm_start": True, **_LEVELS},
]


@dataclass
class Report:
    studies: int = 0
    kills: int = 0
    mismatches: int = 0
    most_repeated_pulls: int = 0  # after one kill


class Logged:
    """Lorenz, with a line in `log` for each pull, a failing corner, and some large snapshots."""

    def __init__(self, x, rng, log, level=1):
        if x[0] > 29 and x[1] < 2:
            raise FloatingPointError("diverged")
        self.stream, self.x, self.log = Lorenz()(x, rng), x, log
        self.restore, self.start_from = self.stream.restore, self.stream.start_from
        self.level = level

    async def pull(self, n):
        os.write(
            self.log,
            f"{self.x.tolist()} {self.level} {self.stream.snapshot()['samples']}\n".encode(),
        )
        return await self.stream.pull(n) + 0.1 * (1 - self.level)

    def snapshot(self):
        return {**self.stream.snapshot(), "ballast": np.zeros(2000 if self.x[1] > 2.7 else 0)}


def study(folder, seed, checkpoint):
    lorenz = Lorenz()
    with (folder / f"pulls-{os.getpid()}").open("ab") as log:
        return optimize_sync(
            lambda x, rng, params: Logged(x, rng, log.fileno(), params.get("level", 1)),
            lorenz.bounds,
            objective=lorenz.objective,
            **KINDS[seed % len(KINDS)],
            seed=seed,
            checkpoint=checkpoint,
        )


def everything(result):
    with np.printoptions(floatmode="unique"):
        return repr((result, result.points, result.history))


def kill_until_done(folder, seed, rng, report):
    """Call this in a process that has the kernels compiled: its children then start at once."""
    start = time.monotonic()
    expected = study(folder, seed, None)
    seconds, pulls = time.monotonic() - start, collections.Counter()
    while True:
        child = multiprocessing.get_context("fork").Process(
            target=study, args=(folder, seed, folder / "checkpoint")
        )
        child.start()
        child.join(rng.uniform(0, seconds / 3))
        child.kill()
        child.join()
        log = folder / f"pulls-{child.pid}"
        new = log.read_text().splitlines() if log.exists() else []
        repeated = sum(pull in pulls for pull in new)
        report.most_repeated_pulls = max(report.most_repeated_pulls, repeated)
        pulls.update(new)
        if child.exitcode >= 0:
            break
        report.kills += 1
    report.studies += 1
    same = child.exitcode == 0 and everything(load(folder / "checkpoint")) == everything(expected)
    report.mismatches += not same


def soak(folder, kills, seed):
    rng, report = np.random.default_rng(seed), Report()
    study(folder, seed, None)
    while report.kills < kills:
        own = folder / f"study-{report.studies}"
        own.mkdir()
        kill_until_done(own, seed + report.studies, rng, report)
    return report


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    with tempfile.TemporaryDirectory() as scratch:
        outcome = soak(Path(scratch), **vars(parser.parse_args()))
    print(outcome)
    raise SystemExit(outcome.mismatches > 0 or outcome.most_repeated_pulls > 1)
