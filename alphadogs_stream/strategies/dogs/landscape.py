"""The regression and the triangulation of the points, each rebuilt only when it changes."""

from dataclasses import dataclass

import numpy as np

from alphadogs_stream.estimation.observations import Observations
from alphadogs_stream.strategies.dogs.remoteness import Remoteness
from alphadogs_stream.strategies.dogs.search import minimize_search
from alphadogs_stream.strategies.dogs.spline import Spline, SplineRegression
from alphadogs_stream.util.arrays import Floats, Mask

# The most points for each number of free parameters. The simplices grow like points**(n/2), and the
# corners alone give n!.
_MOST_POINTS = (1, 1000, 1000, 1000, 1000, 600, 400)
DELAUNAY_LIMIT = len(_MOST_POINTS) - 1
# K doubles without end, to catch any curvature. A stop rule has to settle for a likely one, which
# the parameters share.
LIKELY_K = 48.0
_REBUILD_EVERY = 64
# Scaled values are cut off here, as the spline squares them.
_HUGE = 1e30


def most_points(method: str, dimension: int) -> int:
    if dimension > DELAUNAY_LIMIT:
        raise ValueError(
            f"{method} is limited to {DELAUNAY_LIMIT} free parameters, and the bounds have "
            f"{dimension}: its Delaunay triangulation would start with {dimension}! simplices. "
            "Use the default method, or fix some parameters by giving them equal bounds"
        )
    return _MOST_POINTS[dimension]


def scale(values: Floats, span: float) -> Floats:
    return np.minimum(values, _HUGE * span) / span


@dataclass(frozen=True, eq=False)
class Fit:
    """A regression of the values in scaled units: (value - low) / span."""

    low: float
    span: float
    y: Floats
    sigma: Floats
    spline: Spline


class Landscape:
    def __init__(self) -> None:
        self._regression: SplineRegression | None = None
        self._remoteness: Remoteness | None = None

    def regression(self, points: Floats) -> SplineRegression:
        if self._regression is None or not np.array_equal(self._regression.points, points):
            self._regression = SplineRegression(points)
        return self._regression

    def remoteness(self, points: Floats) -> Remoteness:
        """The triangulation of `points`.

        It is a fresh one of the first points, with the rest added one by one. Which are the first
        depends on the points alone, so that a resumed run breaks ties as an unbroken one does.
        """
        last_corner = np.flatnonzero((np.abs(points - 0.5) > 0.5 - 1e-9).all(axis=1)).max()
        base = max(int(last_corner) + 1, len(points) // _REBUILD_EVERY * _REBUILD_EVERY)
        known = points[:0] if self._remoteness is None else self._remoteness.points
        outdated = len(known) < base or not np.array_equal(known, points[: len(known)])
        if self._remoteness is None or outdated:
            self._remoteness = Remoteness.of(points[:base])
        for point in points[len(self._remoteness.points) :]:
            self._remoteness = self._remoteness.with_point(point)
        return self._remoteness

    def minimize(
        self, fit: Fit, points: Floats, failed: Mask, weight: float
    ) -> tuple[Floats, float]:
        """The minimizer of the continuous search function, and its scaled value."""
        return minimize_search(fit.spline, self.remoteness(points), weight, failed)

    def unknown_place(self, seen: Observations) -> Floats | None:
        """The most remote place, if failures have left it far less explored than the rest."""
        failed, measured = seen.failed, seen.measured.sum()
        # Looking into failing regions may not crowd out the search where streams are sound.
        if not failed.any() or failed.sum() > measured > 0:
            return None
        remoteness = self.remoteness(seen.points)
        places, heights = remoteness.peaks
        sound = ~failed[remoteness.simplices].any(axis=1)
        if sound.any() and heights.max() <= 4 * heights[sound].max():
            return None
        place: Floats = places[heights.argmax()]
        return place
