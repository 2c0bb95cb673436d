"""Δ-DOGS(Z): Algorithm 1 of the paper that alpha_dogs.py follows. It takes averages as exact."""

import math
from collections.abc import Sequence

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Request
from alphadogs_stream.strategies.dogs.fixed_length import FixedLengthSearch
from alphadogs_stream.strategies.dogs.landscape import LIKELY_K, most_points
from alphadogs_stream.strategies.dogs.options import DeltaDOGS
from alphadogs_stream.util.arrays import Floats


class DeltaDOGSSearch(FixedLengthSearch):
    name = "delta"

    def __init__(self, constants: DeltaDOGS, dimension: int, first: Sequence[Floats]) -> None:
        self._most_points = most_points("DeltaDOGS", dimension)
        super().__init__(constants.samples, constants.level, [*first, *grid.corners(dimension)])
        self._constant = constants.K

    @property
    def weight(self) -> float:
        """The paper's K. It leaves the value open, and one that is too small misses a minimum."""
        return self._constant or 2.0 ** int(self._memory["refinements"])

    def _iterate(self) -> Request | None:
        """Steps 2 to 6 of Algorithm 1."""
        evidence = self._evidence
        if len(evidence.points) >= self._most_points:
            return None
        if (place := self._landscape.unknown_place(evidence)) is not None:
            point = grid.free_near(evidence.points, place, self.level)
            return None if point is None else self._evaluate(point)
        if not self._done.any():
            return None
        z = grid.quantize(self._minimize(self.weight)[0], self.level)
        return self._evaluate(z) if self._is_new(z) else self._refine(z)

    def _minimize(self, weight: float) -> tuple[Floats, float]:
        """z, and s_c(z) in the user's units."""
        evidence, fit = self._evidence, self._interpolate()
        z, value = self._landscape.minimize(fit, evidence.points, evidence.failed, weight)
        return z, fit.low + fit.span * value

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        if not self._done.any() or any(map(self._is_new, self._first)):
            return -math.inf, None
        points = self._evidence.points
        if not points.size:
            return math.inf, None
        flat = not np.ptp(self._evidence.value[self._done])  # Equal values have no scale.
        if flat and len(points) >= 8 * self.first_count:
            return math.inf, None
        return self._minimize(self._constant or LIKELY_K / points.shape[1])[1], None
