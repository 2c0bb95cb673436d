"""Coordinates in which a model works, and the places among them where a stream may start."""

from typing import Protocol

from alphadogs_stream.util.arrays import Floats, Ints, Mask


class Space(Protocol):
    """A unit box. Its functions take one place or rows of them.

    A level of fidelity is one more coordinate, the last. Its depth is 0 on the true level.
    """

    dimension: int  # without the level
    levels: int
    is_discrete: Mask  # for each coordinate: whether it takes only some values
    is_ordered: Mask  # and whether those have an order, unlike choices and levels

    def confine(self, places: Floats) -> Floats:
        """The nearest places within the bounds and any linear limits, on the true level."""

    def within_bounds(self, places: Floats) -> Floats:
        """Moved onto any of the problem's bounds that cut across this box."""

    def allows(self, places: Floats) -> Mask: ...

    def at_depth(self, places: Floats, depth: int) -> Floats: ...

    def depths(self, places: Floats) -> Ints: ...

    def landmarks(self, seed: int, count: int) -> Floats:
        """Allowed places that chance would seldom hit."""

    def to_box(self, places: Floats) -> Floats:
        """Into the unit box of the whole problem."""

    def from_box(self, places: Floats) -> Floats: ...
