"""The surrogate management framework of Booker, Dennis, Frank, Serafini, Torczon and Trosset, "A
rigorous framework for optimization of expensive functions by surrogates". It takes averages as
exact. The surrogate is the spline of the other methods."""

import math

import numpy as np
from scipy.optimize import minimize

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Json, Needs, Pull
from alphadogs_stream.strategies.dogs.fixed_length import FixedLengthSearch
from alphadogs_stream.strategies.dogs.landscape import Landscape
from alphadogs_stream.strategies.dogs.options import SMF
from alphadogs_stream.strategies.dogs.spline import Spline
from alphadogs_stream.util.arrays import Floats

_MOST_POINTS = 1000
_SCAN, _DESCENTS = 256, 3


class SMFSearch(FixedLengthSearch):
    name = "smf"

    def __init__(
        self, constants: SMF, first: Floats, landscape: Landscape, context: Context, state: Json
    ) -> None:
        needs = self.needs_of(constants, first)
        super().__init__(needs, constants.level, first, landscape, context, state)
        self._design = needs.designs - len(first)
        # `searched` is the incumbent and the level that the last search step set out from.
        self._memory = {"drawn": 0, "searched": None, "rise": None} | self._memory

    @staticmethod
    def needs_of(constants: SMF, first: Floats) -> Needs:
        designs = len(first) + (2 * first.shape[1] + 1 if first.shape[1] else 0)
        return Needs(designs, designs * constants.samples, fixed_length=constants.samples)

    def _iterate(self) -> Pull | None:
        seen = self._seen
        if len(seen.points) >= _MOST_POINTS:
            return None
        if self._memory["drawn"] < self._design or seen.failed.all():
            return self._spread_out()
        if not self._done.any():
            return None
        best, spline = self._lowest(), self._interpolate().spline
        here = seen.points[best]

        if self._memory["searched"] != (start := [int(self._rows[best]), self.level]):
            found = grid.quantize(self._search(spline), self.level)
            if self._is_new(found):
                if pull := self._evaluate(found):
                    self._memory["searched"] = start
                return pull
        poll = _poll(here, self.level)
        for point in poll[np.argsort(spline(poll), kind="stable")]:
            if self._is_new(point):
                return self._evaluate(point)
        if pull := self._refine(here):
            self._memory["rise"] = self._rise(best, poll)
        return pull

    def _rise(self, best: int, poll: Floats) -> float:
        """How far the highest polled value is above the incumbent's, beyond their noise."""
        seen = self._seen
        rows = [grid.find(seen.points, point) or 0 for point in poll]
        noise = 2 * np.nan_to_num(self._outcomes.sigma, posinf=0.0)
        rises = (self._outcomes.merit - noise)[rows] - (self._outcomes.merit + noise)[best]
        return float(np.fmax.reduce(rises, initial=0.0))

    def _spread_out(self) -> Pull | None:
        seen = self._seen
        place = grid.sobol(seen.points.shape[1], self.context.seed, self._memory["drawn"])
        point = grid.free_near(seen.points, place, self.level)
        pull = None if point is None else self._evaluate(point)
        self._memory["drawn"] += pull is not None
        return pull

    def _search(self, spline: Spline) -> Floats:
        """The surrogate's lowest point, by descents from the best of a scan."""
        seen = self._seen
        rng = np.random.default_rng([self.context.seed, len(seen.points)])
        starts = np.vstack([spline.centres, rng.random((_SCAN, seen.points.shape[1]))])

        def height(x: Floats) -> float:
            return float(spline(x[None])[0])

        ends = [
            minimize(height, start, bounds=[(0, 1)] * len(start))
            for start in starts[np.argsort(spline(starts), kind="stable")[:_DESCENTS]]
        ]
        return min(ends, key=lambda end: end.fun).x

    def lowest_unexplored(self) -> tuple[float, Pull | None]:
        """Near the answer alone: a convex function falls no further than a failed poll rose."""
        if self._memory["rise"] is None or not self._done.any():
            return -math.inf, None
        return float(self._outcomes.merit[self._lowest()]) - self._memory["rise"], None


def _poll(centre: Floats, level: int) -> Floats:
    """A step each way along each axis: a positive basis that also fits the faces of the box."""
    axes = np.eye(len(centre)) / 2.0**level
    points: Floats = (centre + np.vstack([axes, -axes])).clip(0, 1)
    return points
