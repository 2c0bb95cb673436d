"""`average` on a few periods, beside the plain mean; and what it loses on short chaotic series."""

import anyio
import numpy as np

from alphadogs_stream import average
from benchmarks import runner, series
from simulators import Lorenz


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def row(name, runs, **options):
    found = [average(run, **options) for run in runs]
    means, sigmas = np.array([(each.mean, each.sigma) for each in found]).T
    runner.row(
        name,
        f"{rms([run.mean() for run in runs]) / rms(means):.3g}",
        f"{np.mean(abs(means) <= 1.96 * sigmas):.1%}",
        f"{np.median(sigmas) / rms(means):.2f}",
    )


if __name__ == "__main__":
    seeds = runner.options(__doc__, 400, []).seeds
    runner.header("series", "the plain mean's error over ours", "coverage", "σ over the true error")
    for name, make in series.PERIODIC.items():
        row(name, [make(np.random.default_rng(seed)) for seed in seeds])
    z = anyio.run(Lorenz()([28, 8 / 3], np.random.default_rng(0)).pull, 5_000_000)[1000:]
    z -= z.mean()
    for length in (150, 1000):
        runs = [z[2000 * number :][:length] for number in range(len(seeds))]
        row(f"Lorenz Z, {length} samples, no cut", runs, transient=0)
