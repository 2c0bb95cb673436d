"""Fit the Lorenz parameters with the time step of RK4 as a level of fidelity."""

import numpy as np

from alphadogs_stream import optimize_sync
from simulators import ODE, Lorenz


def slope(t, y, x):
    return 10 * (y[1] - y[0]), y[0] * (x[0] - y[2]) - y[1], y[0] * y[1] - x[1] * y[2]


def streams(x, rng, params):
    """A sample stands for a time of 0.1 on each level."""
    step, start = params["step"], rng.normal(np.array([0.0, 0.0, 20.0]), 3.0)
    return ODE(slope, start, step=step, steps_per_sample=round(0.1 / step), observe=2)(x)


lorenz = Lorenz()
result = optimize_sync(
    streams,
    lorenz.bounds,
    objective=lorenz.objective,
    fidelity={"step": [0.05, 0.02, 0.005]},
    cost=lambda params: 0.1 / params["step"],  # the steps in a sample
    max_cost=600_000,
    warm_start=True,
    seed=0,
)
print(result)
