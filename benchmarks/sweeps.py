"""Sweeps beside someone who knows each design's noise and transient, and their error bars.

That person discards what makes the mean squared error least, and stops when its root is `tol`.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from alphadogs_stream import sweep_sync
from benchmarks import runner

SHAPES = {
    "decay": lambda t: np.exp(-t),
    "ringing": lambda t: np.exp(-t) * np.cos(3 * t),
    "plateau": lambda t: expit(4 * (3 - t)),
}
RISING = (1.0, 1.5, 2.2, 3.3, 5.0)


class Case(NamedTuple):
    """Each design has its own mean, a transient, and autoregressive noise of its own size."""

    memory: tuple[float, ...] = (0.8,)  # the correlation of neighbouring samples, in turn
    noise: tuple[float, ...] = RISING  # the standard deviation at each design
    longest: int = 10_000  # the samples that a design of noise 5 and the first memory has to keep
    start: float = 10.0  # how far off the first sample is
    decay: float = 30.0  # in samples
    shape: str = "decay"

    @property
    def designs(self):
        return {"design": range(len(self.noise))}

    @property
    def tol(self):
        return 5 * math.sqrt((1 + self.memory[0]) / (1 - self.memory[0]) / self.longest)

    def truth(self, design):
        return math.sin(design)

    def transient(self, steps):
        return self.start * SHAPES[self.shape](steps / self.decay)

    def __call__(self, x, rng):
        return _Stream(self, int(x[0]), rng)

    def least_samples(self):
        left = np.cumsum(self.transient(np.arange(20 * self.decay))[::-1])[::-1]
        # Nobody can count on cutting an oscillation just where its rest adds up to nothing.
        left = np.maximum.accumulate(np.abs(left)[::-1])[::-1]
        total = 0.0
        for design, noise in enumerate(self.noise):
            memory = self.memory[design % len(self.memory)]
            square = noise**2 * (1 + memory) / (1 - memory)
            # The root of square / kept + (left / kept)² = tol², for each cut.
            kept = (square + np.hypot(square, 2 * self.tol * left)) / (2 * self.tol**2)
            total += (np.arange(len(left)) + kept).min()
        return total


class _Stream:
    def __init__(self, case, design, rng):
        self.case, self.design, self.rng = case, design, rng
        self.step, self.last = 0, rng.normal()

    async def pull(self, n):
        case, memory = self.case, self.case.memory[self.design % len(self.case.memory)]
        kicks = math.sqrt(1 - memory**2) * self.rng.normal(size=n)
        noise = lfilter([1], [1, -memory], kicks, zi=[memory * self.last])[0]
        steps = np.arange(self.step, self.step + n)
        self.step, self.last = self.step + n, float(noise[-1])
        return case.truth(self.design) + case.transient(steps) + case.noise[self.design] * noise

    def snapshot(self):
        return {"step": self.step, "last": self.last}

    def restore(self, state):
        self.step, self.last = state["step"], state["last"]


CASES = {
    "correlation 0.8": Case(),
    "no correlation": Case(memory=(0.0,)),
    "correlation 0.95": Case(memory=(0.95,), longest=40_000, decay=100),
    "correlations of 0 to 0.95": Case(memory=(0.8, 0.95, 0.0, 0.9, 0.5)),
    "loudest first": Case(noise=RISING[::-1]),
    "loud and quiet in turn": Case(noise=(5, 1, 5, 1, 5, 1)),
    "one loud among quiet": Case(noise=(1, 1, 5, 1, 1)),
    "long runs": Case(longest=200_000),
    "short runs": Case(longest=2000),
    "long transient": Case(decay=200),
    "faint transient": Case(start=2, decay=100),
    "ringing": Case(shape="ringing", decay=60),
    "plateau": Case(shape="plateau", decay=60),
    "plateau, loose tol": Case(shape="plateau", decay=60, memory=(0.0,), longest=150),
}


def measure(case, seed, **options):
    """The samples over the least, and each design's error in its own σ."""
    result = sweep_sync(case, case.designs, tol=case.tol, seed=seed, **options)
    assert result.reason == "tol", result.message
    errors = [(p.fun - case.truth(p.params["design"])) / p.sigma for p in result.points]
    return result.n_samples / case.least_samples(), errors


if __name__ == "__main__":
    arguments = runner.options(__doc__, 100, CASES)
    runner.header("case", "least samples", "samples over that", "within 2σ", "bias in σ")
    every = []
    for name in arguments.cases:
        ratios, errors = zip(
            *runner.over_seeds(partial(measure, CASES[name]), arguments), strict=True
        )
        every += np.ravel(errors).tolist()
        ratio = f"{np.mean(ratios):.2f} ± {np.std(ratios) / math.sqrt(len(ratios)):.2f}"
        covered, least = np.mean(np.abs(errors) <= 2), CASES[name].least_samples()
        runner.row(name, f"{least:.0f}", ratio, f"{covered:.1%}", f"{np.mean(errors):+.2f}")
    print(f"\nOf all {len(every)} error bars, {np.mean(np.abs(every) <= 2):.1%} cover.")
