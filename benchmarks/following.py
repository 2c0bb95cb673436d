"""How often ±2σ holds the truth when `alphadogs average --follow` has stopped on that σ.

Each series is judged at the very row at which it is due, as with a slow solver. That gives the
most looks, and so is the hardest case.
"""

import numpy as np

from alphadogs_stream.estimation.average import GrowingAverage
from benchmarks import runner, series

LENGTH = 30_000


def decaying(rng, n):
    return series.autoregressive(0.8)(rng, n) + 10 * np.exp(-np.arange(n) / 60)


# name: the maker of a series whose mean is 0, the A of its error A / sqrt(n), and the tolerance
CASES = {
    "white noise": (series.autoregressive(), 1.0, 0.05),
    "AR(1), 0.9": (series.autoregressive(0.9), 10.0, 0.2),
    "AR(1), 0.9, loose": (series.autoregressive(0.9), 10.0, 0.7),
    "AR(1), 0.8, decaying start": (decaying, 5.0, 0.15),
    "oscillating AR(2)": (series.autoregressive(1.6, -0.9), 1 / 0.3, 0.1),
    "skewed noise": (series.skewed, 2.16, 0.07),
    "sine plus noise": (series.sine_plus_noise, 0.1, 0.004),
}


def followed(values, tol):
    """The verdict at which it stops, or None; and the rows that it has taken."""
    growing = GrowingAverage(None, tol, 0.0)
    while growing.due <= len(values):
        growing.add(values[growing.count : growing.due])
        if (verdict := growing.judge(has_ended=False)).is_met:
            return verdict, growing.count
    return None, len(values)


def main():
    arguments = runner.options(__doc__, 200, CASES)
    runner.header("series", "covered", "rows", "(A / tol)²")
    for number, (name, (make, noise, tol)) in enumerate(CASES.items()):
        if name in arguments.cases:
            rngs = (np.random.default_rng([number, seed]) for seed in arguments.seeds)
            verdicts, rows = zip(*(followed(make(rng, LENGTH), tol) for rng in rngs), strict=True)
            covered = [v and abs(v.average.mean) <= 2 * v.average.sigma for v in verdicts]
            share = sum(map(bool, covered)) / len(covered)
            runner.row(name, f"{share:.1%}", f"{np.mean(rows):.0f}", f"{(noise / tol) ** 2:.0f}")


if __name__ == "__main__":
    main()
