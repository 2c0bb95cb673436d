"""`average` beside pymbar and emcee, which the `peers` extra installs."""

import logging
from functools import partial

import anyio
import numpy as np

from alphadogs_stream import average
from benchmarks import runner, series
from simulators import Lorenz

logging.disable()  # Both peers log advice at import or for every short series.

import emcee  # noqa: E402
from pymbar import timeseries  # noqa: E402


def ours(values, cut):
    result = average(values)
    return result.mean, result.sigma


def pymbar(values, cut):
    if cut:
        values = values[timeseries.detect_equilibration(values, nskip=len(values) // 50)[0] :]
    inefficiency = timeseries.statistical_inefficiency(values)
    return values.mean(), values.std(ddof=1) * np.sqrt(inefficiency / len(values))


def sokal(values, cut):
    """emcee has no transient detection."""
    tau = emcee.autocorr.integrated_time(values, quiet=True)[0]
    return values.mean(), values.std(ddof=1) * np.sqrt(max(tau, 0) / len(values))


def lorenz_z(rng, n):
    return anyio.run(Lorenz()([28, 8 / 3], rng).pull, 1000 + n)[1000:]


def table(title, seeds, start, estimators, lorenz_mean):
    runner.header(title, *estimators)
    cases = {**series.STATIONARY, "Lorenz Z": (lambda *a: lorenz_z(*a) - lorenz_mean, 20_000)}
    for name, (make, n) in cases.items():
        runs = [start(make(np.random.default_rng(seed), n)) for seed in seeds]
        cells = []
        for estimate in estimators.values():
            means, sigmas = np.transpose([estimate(run) for run in runs])
            width = np.median(sigmas) / np.sqrt(np.mean(means**2))
            cells.append(f"{np.mean(abs(means) <= 1.96 * sigmas):.1%}, ×{width:.2f}")
        runner.row(name, *cells)
    print()


if __name__ == "__main__":
    seeds = runner.options(__doc__, 1000, []).seeds
    mean = lorenz_z(np.random.default_rng(0), 50_000_000).mean()
    peers = {"average": ours, "pymbar": pymbar, "emcee": sokal}
    plain = {name: partial(peer, cut=False) for name, peer in peers.items()}
    cutting = {name: partial(peers[name], cut=True) for name in ("average", "pymbar")}
    table("stationary", seeds, lambda values: values, plain, mean)
    table("with a decaying start", seeds, series.with_decay, cutting, mean)

    runner.header("error over an oracle's", *cutting)
    for name, make in series.STARTS.items():
        runs = np.array([make(np.random.default_rng(seed), 2000) for seed in seeds])
        errors = [np.sqrt(np.mean([cut(run)[0] ** 2 for run in runs])) for cut in cutting.values()]
        runner.row(name, *(f"{error / series.oracle_error(runs):.2f}" for error in errors))

    values = series.autoregressive(0.9)(np.random.default_rng(0), 10**6)
    times = {name: runner.seconds(partial(peer, values)) for name, peer in plain.items()}
    print("\n10⁶ samples:", ", ".join(f"{name} {1000 * t:.1f} ms" for name, t in times.items()))
