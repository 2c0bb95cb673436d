"""The places where a stream may start, as a whole: their number, their centre, and their spread."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.space.allowed import pool
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.places import Places
from alphadogs_stream.util.arrays import Floats, Mask


class Region(Places):
    """The `Space` of a whole problem."""

    def __init__(
        self,
        box: Box,
        allowed: Callable[[dict[str, Any]], Any] | None = None,
        known: Sequence[Floats] = (),
    ) -> None:
        """`known` are places that may be allowed. Raises if no such place is found."""
        super().__init__(box, allowed)
        is_continuous = not any(box.axes[name].is_discrete for name in box.free_names)
        self.is_whole_box = allowed is None and is_continuous
        self.dimension, self.is_discrete = box.dimension - (box.levels > 1), box.is_discrete
        self.is_ordered: Mask = np.array([a.is_ordered for a in box.axes.values()])[box.columns]
        self.count = math.prod(axis.count for axis in box.axes.values())  # of its places
        self._pool: Floats | None = None
        self._order: tuple[int, Floats] | None = None
        if self.count <= (pool.MOST_TRIED if allowed else pool.POOL) and not self.is_whole_box:
            self._pool = self.only_allowed(self.every_discrete())
            self.count = len(self._pool)
        elif self.allowed:
            given = np.reshape(known, (-1, box.dimension))
            self._pool, are_all = pool.find(self, self.allowed, given)
            self.count = len(self._pool) if are_all else self.count
        if not self.count:
            raise ValueError("allowed is not true at any place within the bounds")
        self.centre = self.snap(np.full(box.dimension, 0.5))
        if self._pool is not None and not self.allows(self.centre[None])[0]:
            distances = np.linalg.norm(self._pool - self._pool.mean(axis=0), axis=1)
            self.centre = self._pool[distances.argmin()]

    def confine(self, places: Floats) -> Floats:
        return self.snap(places.clip(0, 1))

    def nearest_allowed(self, place: Floats) -> Floats:
        """`confine`; and if that is not allowed, the nearest of the places that are known to be."""
        place = self.confine(place)
        if self._pool is None or self.allows(place[None])[0]:
            return place
        return np.asarray(self._pool[np.linalg.norm(self._pool - place, axis=1).argmin()])

    def within_bounds(self, places: Floats) -> Floats:
        return places

    def to_box(self, places: Floats) -> Floats:
        return places

    def from_box(self, places: Floats) -> Floats:
        return places

    def landmarks(self, seed: int, count: int) -> Floats:
        return np.empty((0, len(self.centre))) if self.is_whole_box else self.spread(seed, count)

    def spread(self, seed: int, count: int) -> Floats:
        """The first of a row of places that fill the region evenly. It may end or repeat."""
        if self._pool is None:
            return self.snap(grid.sobols(self.box.dimension, seed, count))
        if self._order is None or self._order[0] != seed:
            self._order = (
                seed,
                np.random.default_rng([seed, 5]).permutation(self._pool)[: pool.POOL],
            )
            _spread_out(self._order[1], self.centre)
        return self._order[1][:count]


def _spread_out(places: Floats, first: Floats) -> None:
    """Reorder them: of the next few, the one that is furthest from all before it comes next."""
    distances = np.linalg.norm(places - first, axis=1)
    for row in range(len(places)):
        pair = [row, row + int(distances[row : row + 8].argmax())]
        places[pair], distances[pair] = places[pair[::-1]], distances[pair[::-1]]
        distances = np.minimum(distances, np.linalg.norm(places - places[row], axis=1))
