"""On a local Dask cluster: how busy the workers are, and the regret beside local workers."""

import argparse
import contextlib
import logging
import tempfile
import time
from functools import partial
from pathlib import Path

import anyio
import numpy as np
from distributed import Client, LocalCluster

from alphadogs_stream import optimize_sync
from benchmarks import runner
from benchmarks.problems import lorenz_truth
from simulators import Lorenz, Parabola

SAMPLES_PER_STREAM = 2000


@contextlib.contextmanager
def cluster_of(processes, threads):
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "silence_logs": logging.ERROR,
    }
    with (
        LocalCluster(n_workers=processes, threads_per_worker=threads, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


class Delayed:
    """A parabola whose streams wait as a solver would, some three times longer than others."""

    def __init__(self, pace, log, x, rng):
        self.stream, self.log = Parabola(4)(x, rng), log
        self.pace = pace * rng.uniform(0.5, 1.5)

    async def pull(self, n):
        start = time.time()
        await anyio.sleep(n * self.pace)
        with self.log.open("a") as log:
            print(start, time.time(), file=log)
        return await self.stream.pull(n)


def busy(arguments):
    runner.header("streams at once", "mean pull", "pulls a second", "busy", "while budget is left")
    for size in arguments.sizes:
        processes = min(size, 8)
        with (
            cluster_of(processes, size // processes) as client,
            tempfile.TemporaryDirectory() as folder,
        ):
            optimize_sync(
                Parabola(4), cluster=client, max_samples=100
            )  # Loads the code everywhere.
            log = Path(folder, "log")
            optimize_sync(
                partial(Delayed, arguments.seconds / SAMPLES_PER_STREAM, log), [(0, 1)] * 4,
                max_samples=size * SAMPLES_PER_STREAM, sigma=0.3, transient=50, seed=0,
                cluster=client, checkpoint=Path(folder, "run"),
            )  # fmt: skip
            starts, ends = np.loadtxt(log).T
        whole, fed = ends.max() - starts.min(), starts.max() - starts.min()
        runner.row(
            size, f"{np.mean(ends - starts):.1f} s", f"{len(starts) / fed:.1f}",
            f"{np.sum(ends - starts) / size / whole:.0%}",
            f"{np.sum(ends.clip(max=starts.max()) - starts) / size / fed:.0%}",
        )  # fmt: skip


def regret(arguments):
    def median(**options):
        fit = partial(optimize_sync, Lorenz(), max_samples=100_000, workers=2, **options)
        return f"{np.median([lorenz_truth(fit(seed=seed).x) for seed in arguments.seeds]):.3f}"

    runner.header("Lorenz, two workers", "local", "cluster")
    with cluster_of(2, 1) as client:
        runner.row("median regret", median(), median(cluster=client))


CASES = {"busy": busy, "regret": regret}

if __name__ == "__main__":
    extra = argparse.ArgumentParser(add_help=False)
    extra.add_argument("--sizes", type=int, nargs="+", default=[8, 64, 256])
    extra.add_argument("--seconds", type=float, default=120, help="of solver time for each worker")
    arguments = runner.options(__doc__, 30, CASES, extra)
    for case in arguments.cases:
        CASES[case](arguments)
