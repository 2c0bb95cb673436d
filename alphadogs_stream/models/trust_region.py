"""A rotated box around the best points, in which a posterior sees their basin at its own scale."""

from dataclasses import replace

import numpy as np

from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.util.arrays import Floats, Mask

# The frame is this many times as wide as the points that it is drawn around.
_ROOM = 2.0
# It takes in all points within so many times one sample's noise of the best, to keep some slope.
_DEPTH = 3.0
_THINNEST, _NARROWEST = 1e-4, 1e-7
# A posterior's cost grows with the cube of its points.
MOST_ROWS = 250


class Frame:
    def __init__(self, rows: Floats | list[list[float]]) -> None:
        """The first row is its centre, and the others are its edges."""
        self.rows = np.array(rows)
        self._centre, self._edges = self.rows[0], self.rows[1:]
        self._inverse = np.linalg.inv(self._edges)

    @classmethod
    def around_the_best(cls, evidence: Evidence) -> "Frame":
        order = evidence.ranking()
        value, count = evidence.value[order], 4 + 6 * evidence.dimension
        noise = evidence.typical_noise(order[:count])
        best = evidence.points[
            order[: max(count, np.count_nonzero(value <= value[0] + _DEPTH * noise))]
        ]
        axes = np.linalg.eigh(np.atleast_2d(np.cov(best.T, bias=True)))[1]
        low, high = (best @ axes).min(axis=0), (best @ axes).max(axis=0)
        widths = _ROOM * np.maximum(high - low, max(_THINNEST * (high - low).max(), _NARROWEST))
        return cls(np.vstack([axes @ (low + high) / 2, axes.T * widths[:, None]]))

    def encode(self, points: Floats) -> Floats:
        places: Floats = (points - self._centre) @ self._inverse + 0.5
        return places

    def decode(self, places: Floats) -> Floats:
        """Into the unit box, which may cut a corner off the frame."""
        points: Floats = (self._centre + (places - 0.5) @ self._edges).clip(0, 1)
        return points

    def holds(self, points: Floats) -> Mask:
        return np.asarray((np.abs(self.encode(points) - 0.5) <= 0.5).all(axis=-1))

    def view(self, evidence: Evidence) -> Evidence:
        """The evidence in this frame's units, with the values of the best points inside alone."""
        inside, order = self.holds(evidence.points), evidence.ranking()
        seen = np.zeros(len(inside), dtype=bool)
        seen[order[inside[order]][:MOST_ROWS]] = True
        shown = evidence.only(seen | (inside & ~evidence.measured))
        return replace(
            shown,
            points=self.encode(evidence.points),
            costs=evidence.costs.seen_through(self.decode),
            parts=evidence.parts.seen_through(self.decode),
        )
