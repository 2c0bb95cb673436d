"""A box around the best points, along their axes, in which a model sees them at their own scale."""

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space.region import Region
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints, Mask

_THINNEST, _NARROWEST = 1e-4, 1e-7
# A posterior's cost grows with the cube of its points.
MOST_ROWS = 250


class TrustRegion:
    """A `Space` within a region. Choices and levels keep their coordinates.

    Whole numbers depend on no continuous coordinate. So those can move while they stay, and when
    one is rounded, the continuous parameters follow it along the valley.
    """

    def __init__(self, region: Region, rows: Floats | list[list[float]]) -> None:
        """The first row is its centre, and the others are its edges."""
        self.rows, self._region = np.array(rows), region
        self._centre, self._edges = self.rows[0], self.rows[1:]
        self._inverse = np.linalg.inv(self._edges)
        self.dimension, self.levels = region.dimension, region.levels
        self.is_discrete, self.is_ordered = region.is_discrete, region.is_ordered

    @classmethod
    def around_the_best(cls, context: Context, tuning: Tuning) -> "TrustRegion":
        region = context.problem.region
        best = context.seen.points[best_first(context)[: 4 + 6 * region.dimension]]
        axes = _axes(best, region)
        along = best @ np.linalg.inv(axes)
        low, high = along.min(axis=0), along.max(axis=0)
        least = max(_THINNEST * (high - low)[region.is_ordered].max(initial=0.0), _NARROWEST)
        widths = np.maximum(high - low, np.maximum(least, 2 * np.abs(axes) @ _cells(region)))
        widths = np.where(region.is_ordered, tuning.region_width * widths, 1.0)
        centre = np.where(region.is_ordered, (low + high) / 2 @ axes, 0.5)
        return cls(region, np.vstack([centre, axes * widths[:, None]]))

    @property
    def reach(self) -> float:
        """The most that an edge spans of any parameter's range."""
        return float(np.abs(self._edges[self.is_ordered]).max(initial=0.0))

    def from_box(self, places: Floats) -> Floats:
        return np.where(self.is_ordered, (places - self._centre) @ self._inverse + 0.5, places)

    def to_box(self, places: Floats) -> Floats:
        """The bounds may cut a corner off the trust region."""
        return self._unclipped(places).clip(0, 1)

    def _unclipped(self, places: Floats) -> Floats:
        return np.where(self.is_ordered, self._centre + (places - 0.5) @ self._edges, places)

    def holds(self, points: Floats) -> Mask:
        return np.asarray((np.abs(self.from_box(points) - 0.5) <= 0.5).all(axis=-1))

    def confine(self, places: Floats) -> Floats:
        places, region = places.clip(0, 1), self._region
        if self.is_discrete.any():
            points = self._unclipped(places)
            rounded = np.where(self.is_discrete, region.confine(points), points)
            places = np.where(self.is_discrete, self.from_box(rounded), places)
        return self.from_box(region.confine(self._unclipped(places)))

    def within_bounds(self, places: Floats) -> Floats:
        return self.from_box(self.to_box(places))

    def allows(self, places: Floats) -> Mask:
        return self._region.allows(self.to_box(places))

    def at_depth(self, places: Floats, depth: int) -> Floats:
        return self._region.at_depth(places, depth)

    def depths(self, places: Floats) -> Ints:
        return self._region.depths(places)

    def landmarks(self, seed: int, count: int) -> Floats:
        return self._edges[:0]


def best_first(context: Context) -> Ints:
    """The streams that may be the answer, or failing those all that have a value."""
    order = context.outcomes.ranking
    own = order[context.seen.may_answer[order]]
    return own if len(own) else order


def _axes(points: Floats, region: Region) -> Floats:
    """As rows: the principal axes of the whole numbers, and of what those leave of the others."""
    whole, smooth = (
        np.flatnonzero(region.is_ordered & each)
        for each in (region.is_discrete, ~region.is_discrete)
    )
    covariance = np.atleast_2d(np.cov(points.T, bias=True))
    own, shared = covariance[np.ix_(whole, whole)], covariance[np.ix_(whole, smooth)]
    slopes = np.linalg.solve(own + np.diag((1e-3 * _cells(region)[whole]) ** 2), shared)
    axes, turned = np.eye(points.shape[1]), np.linalg.eigh(own)[1].T
    axes[np.ix_(whole, whole)], axes[np.ix_(whole, smooth)] = turned, turned @ slopes
    rest = covariance[np.ix_(smooth, smooth)] - shared.T @ slopes
    axes[np.ix_(smooth, smooth)] = np.linalg.eigh(rest)[1].T
    return axes


def _cells(region: Region) -> Floats:
    """For each coordinate: the step between whole numbers, or 0."""
    counts = np.array([axis.count for axis in region.box.axes.values()])[region.box.columns]
    return np.where(region.is_ordered, 1 / counts, 0.0)
