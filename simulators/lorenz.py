"""The Lorenz system, with ρ and β to be fitted to statistics of Z."""

import math
from typing import Any

import numpy as np

from simulators.ode import ODE
from simulators.rk4 import Floats


def _slope(t: float, y: Floats, x: Floats) -> tuple[float, float, float]:
    rho, beta = x[0], x[1]
    return 10 * (y[1] - y[0]), y[0] * (rho - y[2]) - y[1], y[0] * y[1] - beta * y[2]


def _near_attractor(x: Floats, rng: np.random.Generator) -> Floats:
    return rng.normal((0.0, 0.0, 20.0), 3.0)


class Lorenz(ODE):
    """Fits `rho` and `beta` to a mean and a standard deviation of Z, sampled every 0.05 in time."""

    def __init__(self, mean: float = 23.57, std: float = 8.67) -> None:
        if not (math.isfinite(mean) and 0 <= std < math.inf):
            raise ValueError(f"mean must be finite and std 0 or more, not {mean} and {std}")

        def misfit(stats: Any) -> Any:
            return abs(stats.mean[0] - mean) + abs(stats.std[0] - std)

        super().__init__(
            _slope,
            _near_attractor,
            step=0.005,
            steps_per_sample=10,
            observe=2,
            bounds={"rho": (24.0, 29.15), "beta": (1.8, 4.0)},
            objective=misfit,
        )
