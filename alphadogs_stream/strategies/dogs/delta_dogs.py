"""Δ-DOGS(Z): Algorithm 1 of the paper that alpha_dogs.py follows. It takes averages as exact."""

import math

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Json, Needs, Pull
from alphadogs_stream.strategies.dogs.fixed_length import FixedLengthSearch
from alphadogs_stream.strategies.dogs.landscape import LIKELY_K, Landscape, most_points
from alphadogs_stream.strategies.dogs.options import DeltaDOGS
from alphadogs_stream.util.arrays import Floats


class DeltaDOGSSearch(FixedLengthSearch):
    name = "delta"

    def __init__(
        self,
        constants: DeltaDOGS,
        first: Floats,
        landscape: Landscape,
        context: Context,
        state: Json,
    ) -> None:
        needs = self.needs_of(constants, first)
        super().__init__(needs, constants.level, first, landscape, context, state)
        self._constant = constants.K

    @staticmethod
    def needs_of(constants: DeltaDOGS, first: Floats) -> Needs:
        return Needs(len(first), len(first) * constants.samples, fixed_length=constants.samples)

    @property
    def weight(self) -> float:
        """The paper's K. It leaves the value open, and one that is too small misses a minimum."""
        return self._constant or 2.0 ** int(self._memory["refinements"])

    def _iterate(self) -> Pull | None:
        """Steps 2 to 6 of Algorithm 1."""
        seen = self._seen
        if len(seen.points) >= most_points("DeltaDOGS", seen.points.shape[1]):
            return None
        if (place := self._landscape.unknown_place(seen)) is not None:
            point = grid.free_near(seen.points, place, self.level)
            return None if point is None else self._evaluate(point)
        if not self._done.any():
            return None
        z = grid.quantize(self._minimize(self.weight)[0], self.level)
        return self._evaluate(z) if self._is_new(z) else self._refine(z)

    def _minimize(self, weight: float) -> tuple[Floats, float]:
        """z, and s_c(z) in the user's units."""
        seen, fit = self._seen, self._interpolate()
        z, value = self._landscape.minimize(fit, seen.points, seen.failed, weight)
        return z, fit.low + fit.span * value

    def lowest_unexplored(self) -> tuple[float, Pull | None]:
        if not self._done.any() or self._unopened() is not None:
            return -math.inf, None
        points = self._seen.points
        if not points.size:
            return math.inf, None
        flat = not np.ptp(self._outcomes.merit[self._done])  # Equal values have no scale.
        if flat and len(points) >= 8 * self.needs.designs:
            return math.inf, None
        return self._minimize(self._constant or LIKELY_K / points.shape[1])[1], None
