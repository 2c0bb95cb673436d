"""A smooth picture of the objective, from the points of a result."""

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.result import Result
from alphadogs_stream.space.box import Box
from alphadogs_stream.surrogates.gaussian_process import Data, Hyper, Process, fit

_LEAST_POINTS, _MOST_POINTS = 4, 400


class Surface:
    """A Gaussian process of the points' own values. A checkpoint does not hold the objective."""

    def __init__(self, box: Box, x: Floats, values: Floats, sigmas: Floats) -> None:
        self._box, self._low = box, float(values.min())
        gaps = values - self._low
        self._scale = float(np.percentile(gaps, 75) + np.median(sigmas) or gaps.max() or 1.0)
        # Far values count by their logarithm, so that a wall does not bend the rest.
        gaps, sigmas = gaps / self._scale, sigmas / self._scale
        errors = (sigmas / np.hypot(1, gaps / 3)).clip(0, 1e3) ** 2
        data = Data(self._unit(x), 3 * np.arcsinh(gaps / 3), errors, gaps.clip(0, 10))
        self._process = Process(fit(data, [Hyper.typical(box.dimension)]), data)

    @classmethod
    def of(cls, result: Result, box: Box) -> "Surface | None":
        """None if there are too few values."""
        known = [p for p in result.points if np.isfinite(p.fun) and p.flag != "not stationary"]
        if len(known) < _LEAST_POINTS or not box.dimension:
            return None
        longest = sorted(known, key=lambda point: -point.n_samples)[:_MOST_POINTS]
        values, sigmas = np.array([(point.fun, point.sigma) for point in longest]).T
        x = np.array([point.x for point in longest])
        return cls(box, x, values, np.nan_to_num(sigmas, posinf=0.0))

    def __call__(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The value at each row, and the ends of its band of two standard deviations."""
        at = self._process.at(self._unit(x))
        levels = at.mean + np.outer([0, -2, 2], np.sqrt(at.variance))
        middle, low, high = self._low + self._scale * 3 * np.sinh((levels / 3).clip(-50, 50))
        return middle, low, high

    def _unit(self, x: Floats) -> Floats:
        return np.array([self._box.to_unit(row) for row in x])
