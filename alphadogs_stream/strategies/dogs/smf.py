"""The surrogate management framework of Booker, Dennis, Frank, Serafini, Torczon and Trosset, "A
rigorous framework for optimization of expensive functions by surrogates". It takes averages as
exact. The surrogate is the spline of the other methods."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Request
from alphadogs_stream.strategies.dogs.fixed_length import FixedLengthSearch
from alphadogs_stream.strategies.dogs.options import SMF
from alphadogs_stream.strategies.dogs.spline import Spline
from alphadogs_stream.util.arrays import Floats

_MOST_POINTS = 1000
_SCAN, _DESCENTS = 256, 3


class SMFSearch(FixedLengthSearch):
    name = "smf"

    def __init__(self, constants: SMF, dimension: int, first: Sequence[Floats]) -> None:
        super().__init__(constants.samples, constants.level, [*first, np.full(dimension, 0.5)])
        self._design = 2 * dimension + 1 if dimension else 0
        self.first_count += self._design
        self.least_budget = self.first_count * constants.samples
        # `searched` is the incumbent and the level that the last search step set out from.
        self._memory |= {"drawn": 0, "searched": None, "rise": None}

    def _iterate(self) -> Request | None:
        evidence = self._evidence
        if len(evidence.points) >= _MOST_POINTS:
            return None
        if self._memory["drawn"] < self._design or evidence.failed.all():
            return self._spread_out()
        if not self._done.any():
            return None
        best, spline = self._lowest(), self._interpolate().spline
        here = evidence.points[best]

        if self._memory["searched"] != (start := [int(self._rows[best]), self.level]):
            found = grid.quantize(self._search(spline), self.level)
            if self._is_new(found):
                if request := self._evaluate(found):
                    self._memory["searched"] = start
                return request
        poll = _poll(here, self.level)
        for point in poll[np.argsort(spline(poll), kind="stable")]:
            if self._is_new(point):
                return self._evaluate(point)
        if request := self._refine(here):
            self._memory["rise"] = self._rise(best, poll)
        return request

    def _rise(self, best: int, poll: Floats) -> float:
        """How far the highest polled value is above the incumbent's, beyond their noise."""
        evidence = self._evidence
        rows = [grid.find(evidence.points, point) or 0 for point in poll]
        noise = 2 * np.nan_to_num(evidence.sigma, posinf=0.0)
        rises = (evidence.value - noise)[rows] - (evidence.value + noise)[best]
        return float(np.fmax.reduce(rises, initial=0.0))

    def _spread_out(self) -> Request | None:
        evidence = self._evidence
        place = grid.sobol(evidence.points.shape[1], evidence.seed, self._memory["drawn"])
        point = grid.free_near(evidence.points, place, self.level)
        request = None if point is None else self._evaluate(point)
        self._memory["drawn"] += request is not None
        return request

    def _search(self, spline: Spline) -> Floats:
        """The surrogate's lowest point, by descents from the best of a scan."""
        evidence = self._evidence
        rng = np.random.default_rng([evidence.seed, len(evidence.points)])
        starts = np.vstack([spline.centres, rng.random((_SCAN, evidence.points.shape[1]))])

        def height(x: Floats) -> float:
            return float(spline(x[None])[0])

        ends = [
            minimize(height, start, bounds=[(0, 1)] * len(start))
            for start in starts[np.argsort(spline(starts), kind="stable")[:_DESCENTS]]
        ]
        return min(ends, key=lambda end: end.fun).x

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        """Near the answer alone: a convex function falls no further than a failed poll rose."""
        if self._memory["rise"] is None or not self._done.any():
            return -math.inf, None
        return float(self._evidence.value[self._lowest()]) - self._memory["rise"], None


def _poll(centre: Floats, level: int) -> Floats:
    """A step each way along each axis: a positive basis that also fits the faces of the box."""
    axes = np.eye(len(centre)) / 2.0**level
    points: Floats = (centre + np.vstack([axes, -axes])).clip(0, 1)
    return points
