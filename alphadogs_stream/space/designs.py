"""The region of a sweep: a list of designs, in the user's order."""

import numpy as np

from alphadogs_stream.space.box import Box
from alphadogs_stream.space.region import Region
from alphadogs_stream.util.arrays import Floats, Ints, Mask


class Designs(Region):
    """A design that is listed twice is here once."""

    def __init__(self, box: Box) -> None:
        assert box.designs is not None
        places = box.to_unit(box.designs)
        first = np.unique(rows_at(places, places))
        self.x, self.places = box.designs[first], places[first]
        self._keys = set(map(_key, self.places))
        super().__init__(box)
        self._pool, self.count, self.is_whole_box = self.places, len(first), False
        distances = np.linalg.norm(self.places - self.places.mean(axis=0), axis=1)
        self.centre = self.places[distances.argmin()]

    def allows(self, places: Floats) -> Mask:
        return np.array([_key(place) in self._keys for place in places], dtype=bool)

    def allows_x(self, x: Floats) -> bool:
        return _key(self.box.to_unit(x)) in self._keys


def rows_at(places: Floats, points: Floats) -> Ints:
    """For each place, the first of `points` that is exactly there, or -1."""
    rows = {_key(points[row]): row for row in reversed(range(len(points)))}
    return np.array([rows.get(_key(place), -1) for place in places], dtype=np.int64)


def _key(place: Floats) -> bytes:
    return (place + 0.0).tobytes()  # -0 is 0.
