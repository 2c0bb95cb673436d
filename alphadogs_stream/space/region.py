"""Where in the unit box a stream may start: on whole numbers and choices, and where allowed."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from alphadogs_stream.arrays import Floats, Ints, Mask
from alphadogs_stream.space import grid
from alphadogs_stream.space.axes import LEVEL_GAP, depths
from alphadogs_stream.space.box import Box

# A region that is not the whole box is known by so many of its places, or by all if they are fewer.
_POOL = 2048
# They are sought among so many places all over the box, and then by a random walk from those found.
_MOST_TRIED, _ENOUGH, _WALK = 2**17, 64, 60


class Region:
    def __init__(
        self,
        box: Box,
        allowed: Callable[[dict[str, Any]], Any] | None = None,
        known: Sequence[Floats] = (),
    ) -> None:
        """`known` are places that may be allowed. Raises if no such place is found."""
        self.box, self._allowed = box, allowed
        self.levels = box.levels
        is_continuous = not any(box.axes[name].is_discrete for name in box.free_names)
        self.is_whole_box = allowed is None and is_continuous
        self.has_choices = not all(box.axes[name].is_ordered for name in box.free_names)
        self.count = math.prod(axis.count for axis in box.axes.values())  # of its places
        self._pool: Floats | None = None
        self._order: tuple[int, Floats] | None = None
        if self.count <= (_MOST_TRIED if allowed else _POOL) and not self.is_whole_box:
            self._pool = self._only_allowed(self._every_place())
            self.count = len(self._pool)
        elif allowed:
            self._pool = self._find_places(known)
        if self._pool is not None and not len(self._pool):
            where = f"any of {_MOST_TRIED} places all over the box" if self.count else "any place"
            raise ValueError(
                f"allowed is not true at {where}. Check it, narrow the bounds, or give a point "
                "where it is true as x0"
            )
        self.centre = self.snap(np.full(box.dimension, 0.5))
        if self._pool is not None and not self.allows(self.centre[None])[0]:
            distances = np.linalg.norm(self._pool - self._pool.mean(axis=0), axis=1)
            self.centre = self._pool[distances.argmin()]

    def snap(self, places: Floats) -> Floats:
        """To whole numbers and choices, and to the true level."""
        box = self.box
        if not box.is_discrete.any():
            return places
        return self.at_depth(np.where(box.is_discrete, box.to_unit(box.to_user(places)), places), 0)

    def at_depth(self, places: Floats, depth: int) -> Floats:
        """The same places, so many levels below the true one."""
        if self.levels == 1:
            return places
        moved = places.copy()
        moved[..., -1] = 1 - LEVEL_GAP * depth
        return moved

    def depths(self, places: Floats) -> Ints:
        return depths(places) if self.levels > 1 else np.zeros(len(places), dtype=np.int64)

    def allows(self, places: Floats) -> Mask:
        if self._allowed is None:
            return np.ones(len(places), dtype=bool)
        return np.array([self.allows_x(x) for x in self.box.to_user(places)], dtype=bool)

    def allows_x(self, x: Floats) -> bool:
        if self._allowed is None:
            return True
        try:
            verdict = self._allowed(self.box.params(x))
        except Exception as error:
            error.add_note(f"It was raised by `allowed`, at {self.box.describe(x)}.")
            raise
        if verdict is None:
            raise TypeError(f"allowed must be true or false, but is None at {self.box.describe(x)}")
        return bool(verdict)

    def spread(self, seed: int, count: int) -> Floats:
        """The first of a row of places that fill the region evenly. It may end or repeat."""
        if self._pool is None:
            return self.snap(grid.sobols(self.box.dimension, seed, count))
        if self._order is None or self._order[0] != seed:
            self._order = seed, np.random.default_rng([seed, 5]).permutation(self._pool)[:_POOL]
            _spread_out(self._order[1], self.centre)
        return self._order[1][:count]

    def _every_place(self) -> Floats:
        values = (axis.high - np.arange(axis.count)[::-1] for axis in self.box.axes.values())
        return self.box.to_unit(np.array(list(itertools.product(*values))))

    def _only_allowed(self, places: Floats) -> Floats:
        return places[self.allows(places)]

    def _find_places(self, known: Sequence[Floats]) -> Floats:
        size, rng = self.box.dimension, np.random.default_rng(0)
        # The range is wider than the box, so that some places land on its faces.
        tried = self.snap((1.02 * grid.sobols(size, 0, _MOST_TRIED - 1) - 0.01).clip(0, 1))
        found = self._only_allowed(self.snap(np.array(known).reshape(-1, size)))
        for some in np.array_split(tried, _MOST_TRIED // _POOL):
            found = np.vstack([found, self._only_allowed(some)])
            if len(found) >= _ENOUGH:
                break
        for _ in range(_WALK if len(found) else 0):
            if len(found := np.unique(found, axis=0)) >= _POOL:
                break
            here, one, other = found[rng.integers(len(found), size=(3, 256))]
            jitter = 10 ** rng.uniform(-5, -0.5, (len(here), 1)) * rng.normal(size=here.shape)
            moved = here + rng.normal(size=(len(here), 1)) * (one - other) + jitter
            found = np.vstack([found, self._only_allowed(self.snap(moved.clip(0, 1)))])
        return found


def _spread_out(places: Floats, first: Floats) -> None:
    """Reorder them: of the next few, the one that is furthest from all before it comes next."""
    distances = np.linalg.norm(places - first, axis=1)
    for row in range(len(places)):
        pair = [row, row + int(distances[row : row + 8].argmax())]
        places[pair], distances[pair] = places[pair[::-1]], distances[pair[::-1]]
        distances = np.minimum(distances, np.linalg.norm(places - places[row], axis=1))
