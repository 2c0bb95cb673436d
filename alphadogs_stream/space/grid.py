"""Nested Cartesian grids on the unit box (the paper's Definition 2)."""

import itertools

import numpy as np

from alphadogs_stream.arrays import Floats

# Below the finest grid's spacing, above the rounding of a change of units.
_SAME_POINT = 1e-9


def quantize(point: Floats, level: int) -> Floats:
    """The nearest point of the grid with spacing 2**-level."""
    return np.round(point * 2.0**level) / 2.0**level


def corners(dimension: int) -> Floats:
    """The box's corners, each followed by its opposite, so that any few are spread out."""
    ordered = np.array(list(itertools.product((0.0, 1.0), repeat=dimension)))
    pairs = np.stack([ordered, ordered[::-1]], axis=1)
    return pairs.reshape(2 * len(ordered), dimension)[: len(ordered)]


def find(points: Floats, point: Floats) -> int | None:
    """The row of `points` that is `point`, if there is one."""
    matches = np.flatnonzero((np.abs(points - point) < _SAME_POINT).all(axis=1))
    return int(matches[0]) if len(matches) else None
