"""Your own ODE: find the damping at which a driven oscillator swings with an amplitude of 2."""

import math

from alphadogs_stream import optimize_sync
from simulators import ODE


def driven(t, y, x):
    position, velocity = y
    return velocity, math.cos(t) - x[0] * velocity - position


oscillator = ODE(
    driven,
    initial=[0.0, 0.0],
    step=0.05,
    steps_per_sample=10,
    observe=0,
    bounds={"damping": (0.2, 1.5)},
    objective=lambda stats: abs(math.sqrt(2) * stats.std[0] - 2),
)

if __name__ == "__main__":
    result = optimize_sync(oscillator, max_samples=50_000)
    print(result.params, f"{result.fun:.4f} ± {result.sigma:.4f}")  # The exact damping is 0.5.
