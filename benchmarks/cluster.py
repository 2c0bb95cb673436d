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

SAMPLES_PER_STREAM = 400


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


async def delayed(pace, log, x, rng):
    """A parabola whose streams wait for each sample as a solver would, some three times longer."""
    level, pace = Parabola(4).truth(x), pace * rng.uniform(0.5, 1.5)
    with log.open("a", buffering=1) as lines:
        while True:
            start = time.time()
            await anyio.sleep(pace)
            print(start, time.time(), file=lines)
            yield level + 0.3 * rng.normal()


def busy(arguments):
    runner.header(
        "streams at once",
        "mean step",
        "steps a second",
        "busy",
        "in the first four fifths",
        "regret",
    )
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
            result = optimize_sync(
                partial(delayed, arguments.seconds / SAMPLES_PER_STREAM, log), [(0, 1)] * 4,
                max_samples=size * SAMPLES_PER_STREAM, sigma=0.3, transient=10, seed=0,
                cluster=client, checkpoint=Path(folder, "run"),
            )  # fmt: skip
            starts, ends = np.loadtxt(log).T
        starts, ends, steps = starts - starts.min(), ends - starts.min(), len(result.history)
        whole, early = ends.max(), 0.8 * ends.max()
        runner.row(
            size, f"{np.sum(ends - starts) / steps:.1f} s", f"{steps / whole:.1f}",
            f"{np.sum(ends - starts) / size / whole:.0%}",
            f"{np.sum(ends.clip(max=early) - starts.clip(max=early)) / size / early:.0%}",
            f"{Parabola(4).truth(result.x):.2g}",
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
