"""Fit the Lorenz parameters to a series that you bring.

    python examples/fit_to_series.py measured_z.txt

With no file, it makes a series from known parameters, and finds those again.
"""

import asyncio
import sys

import numpy as np

from alphadogs_stream import average, optimize_sync
from simulators import Lorenz

if __name__ == "__main__":
    if len(sys.argv) > 1:
        series = np.loadtxt(sys.argv[1])
    else:
        print("Making a series at rho = 27, beta = 2.3")
        series = asyncio.run(Lorenz()([27.0, 2.3], np.random.default_rng(1)).pull(200_000))

    measured = average(series)
    if measured.flag:
        sys.exit(f"The series is {measured.flag}, so it has no statistics to fit.")
    std = series[measured.n_discarded :].std()
    print(f"mean = {measured.mean:.3f} ± {measured.sigma:.3f}, std = {std:.3f}")

    result = optimize_sync(Lorenz(mean=measured.mean, std=std), max_samples=300_000, seed=0)
    print(result.params, f"misfit = {result.fun:.3f} ± {result.sigma:.3f}")
