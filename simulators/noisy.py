"""Test functions on the unit box, seen through independent Gaussian noise."""

import math
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class _Noise:
    def __init__(self, level: float, noise: float, rng: np.random.Generator) -> None:
        self._level, self._noise, self._rng = level, noise, rng

    async def pull(self, n: int) -> NDArray[np.float64]:
        return self._rng.normal(self._level, self._noise, n)

    def snapshot(self) -> dict[str, Any]:
        return {"rng": self._rng.bit_generator.state}

    def restore(self, state: dict[str, Any]) -> None:
        self._rng.bit_generator.state = state["rng"]


class _NoisyFunction:
    def __init__(self, n: int = 2, *, noise: float = 0.3) -> None:
        """`n` parameters; `noise` is the standard deviation of one sample."""
        if operator.index(n) < 1:
            raise ValueError(f"n must be 1 or more, not {n}")
        if not 0 <= noise < math.inf:
            raise ValueError(f"noise must be finite, and 0 or more, not {noise}")
        self.bounds = [(0.0, 1.0)] * n
        self._noise = noise

    def __call__(self, x: ArrayLike, rng: np.random.Generator | None = None) -> _Noise:
        return _Noise(self.truth(x), self._noise, np.random.default_rng(rng))

    def truth(self, x: ArrayLike) -> float:
        """The long-time average at `x`."""
        raise NotImplementedError


class Parabola(_NoisyFunction):
    """5 mean((x - 0.3)²), whose minimum is 0."""

    def truth(self, x: ArrayLike) -> float:
        return float(5 * np.mean((np.asarray(x) - 0.3) ** 2))


class Schwefel(_NoisyFunction):
    """0.83797 - mean(x sin √(500|x|)): four minima on each axis, the lowest near 0 at 0.8419."""

    def truth(self, x: ArrayLike) -> float:
        x = np.asarray(x)
        return float(0.83797 - np.mean(x * np.sin(np.sqrt(500 * np.abs(x)))))
