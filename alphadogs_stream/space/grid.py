"""Nested Cartesian grids on the unit box (the paper's Definition 2)."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.util.arrays import Floats

# Past this level, neighbours on the grid differ by less than a spline can resolve.
FINEST_LEVEL = 22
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


def sobols(dimension: int, seed: int, count: int) -> Floats:
    """The first of an endless row of points that fill the box evenly."""
    from scipy.stats import qmc  # It takes half a second, and most commands do not need it.

    points: Floats = qmc.Sobol(dimension, seed=seed).random_base2(count.bit_length())[:count]
    return points


def sobol(dimension: int, seed: int, number: int) -> Floats:
    point: Floats = sobols(dimension, seed, number + 1)[number]
    return point


def distinct(points: Sequence[Floats]) -> list[Floats]:
    table = np.array(points)
    return [point for row, point in enumerate(points) if find(table[:row], point) is None]


def first_missing(points: Floats, wanted: Floats) -> Floats | None:
    """The first of `wanted` that is not among `points`."""
    if not len(points) or not len(wanted):
        return next(iter(wanted), None)
    if not points.size:
        return None
    is_new = cdist(wanted, points, "chebyshev").min(axis=1) >= _SAME_POINT
    return next(iter(wanted[is_new]), None)


def free_near(points: Floats, place: Floats, level: int) -> Floats | None:
    """The nearest grid point, on a finer grid if that one is among `points`."""
    nearest = (quantize(place, finer) for finer in range(level, FINEST_LEVEL))
    return next((point for point in nearest if find(points, point) is None), None)


def find(points: Floats, point: Floats) -> int | None:
    """The row of `points` that is `point`, if there is one."""
    matches = np.flatnonzero((np.abs(points - point) < _SAME_POINT).all(axis=1))
    return int(matches[0]) if len(matches) else None
