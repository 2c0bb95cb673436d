"""Allowed places all over a region, by which it is known."""

import math

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.space.allowed.polytope import Polytope
from alphadogs_stream.space.allowed.traced import AS_GOOD_AS_EQUAL
from alphadogs_stream.space.allowed.verdicts import Allowed, Limit
from alphadogs_stream.space.places import Places
from alphadogs_stream.util.arrays import Floats, Mask

# A region that is not the whole box is known by so many of its places, or by all if they are fewer.
POOL = 2048
# They are sought among so many places all over the box, and then by a random walk from those found.
MOST_TRIED, _ENOUGH, _WALK = 2**17, 64, 60
# `allowed` is traced at so many places, if it reads something that cannot be traced.
_TRACED = 32
# A coordinate that can move less than this is fixed by the limits.
_FIXED = 1e-7

_HOW_TO_WRITE = (
    "An equality must be linear in ranges and whole numbers, be the same for all choices and "
    "levels, and be written in plain arithmetic, as in a + b + c == 1. For any other, leave one "
    "parameter out and work it out from the rest"
)


def find(region: Places, allowed: Allowed, known: Floats) -> tuple[Floats, bool]:
    """The places, and whether they are all that there are. A thin region gets its polytope."""
    box = region.box
    # The range is wider than the box, so that some places land on its faces.
    tried = (1.02 * grid.sobols(box.dimension, 0, MOST_TRIED - 1) - 0.01).clip(0, 1)
    first, *batches = np.array_split(tried, MOST_TRIED // POOL)
    found, curved = region.only_allowed(region.snap(first)), list[Limit]()
    if len(found) < _ENOUGH:
        x = box.to_user(region.snap(first[:_TRACED]))
        x[:, -1] -= np.arange(len(x)) % box.levels
        limits = allowed.limits(x)
        curved = [each for each in limits if not each.is_linear and _ranges(region, each).any()]
        inside = _take_up(region, [each for each in limits if each.is_linear], found)
        if region.polytope:
            found = region.only_allowed(np.vstack([_fill(region, first), inside]))
    given = region.only_allowed(region.snap(known))
    found = np.vstack([given, found])
    for some in [] if curved else batches:
        if len(found) >= _ENOUGH:
            break
        found = np.vstack([found, region.only_allowed(_fill(region, some))])
    is_fixed = _fixed(region, found)
    count = math.prod(axis.count for axis in box.axes.values() if axis.is_discrete)
    if are_all := bool((is_fixed | box.is_discrete).all()) and count <= MOST_TRIED:
        found = np.vstack(
            [found, region.only_allowed(_ranges_moved(region, region.every_discrete()))]
        )
        found = found[np.unique(found * box.is_discrete, axis=0, return_index=True)[1]]
    else:
        found = _walk(region, found)
    _check_for_room(region, found, given, is_fixed, curved)
    _check_choices(region, allowed, found, box.to_user(region.snap(first[:_TRACED])))
    return found, are_all


def _take_up(region: Places, limits: list[Limit], allowed: Floats) -> Floats:
    """Give the region a polytope, unless `allowed` places belie it. Return a row in it, or none."""
    box = region.box
    polytope = Polytope(box, limits) if limits else None
    if polytope is None or polytope.broken(box.to_user(allowed), AS_GOOD_AS_EQUAL).any():
        return allowed[:0]
    if (points := polytope.some_points()) is None:
        listed = "; ".join(each.describe(box.names) for each in limits)
        raise ValueError(
            f"allowed is not true at any place, as no values within the bounds meet "
            f"{'all of ' * (len(limits) > 1)}{listed:.1000}"
        )
    region.polytope = polytope
    return region.snap(box.to_unit(points))


def _fill(region: Places, places: Floats) -> Floats:
    """Places that are moved onto a polytope crowd some of its faces, so half are spread evenly."""
    places, box, polytope = region.snap(places), region.box, region.polytope
    if polytope is None:
        return places
    x = box.to_user(places)
    if len(within := x[~polytope.broken(x, _FIXED).any(axis=1)]):
        even = box.to_unit(polytope.fill(within, len(places) // 2, np.random.default_rng(1)))
        places[1::2] = np.where(polytope.is_tied[box.columns], even, places[1::2])
    return region.snap(places)


def _walk(region: Places, found: Floats) -> Floats:
    rng = np.random.default_rng(0)
    for _ in range(_WALK if len(found) else 0):
        if len(found := np.unique(found, axis=0)) >= POOL:
            break
        here, one, other = found[rng.integers(len(found), size=(3, 256))]
        jitter = 10 ** rng.uniform(-5, -0.5, (len(here), 1)) * rng.normal(size=here.shape)
        moved = here + rng.normal(size=(len(here), 1)) * (one - other) + jitter
        found = np.vstack([found, region.only_allowed(region.snap(moved.clip(0, 1)))])
    return found


def _ranges(region: Places, limit: Limit) -> Mask:
    """The coordinates of the ranges that a limit reads."""
    return np.asarray((np.array(limit.slopes)[region.box.columns] != 0) & ~region.box.is_discrete)


def _ranges_moved(region: Places, places: Floats) -> Floats:
    """Onto the polytope, with whole numbers as they are."""
    held = np.array([axis.is_discrete for axis in region.box.axes.values()])
    return region.projected(places, held)


def _fixed(region: Places, found: Floats) -> Mask:
    """The ranges to which the polytope leaves one value, once the whole numbers are chosen."""
    is_range = ~region.box.is_discrete
    if region.polytope is None or not len(found):
        return np.zeros_like(is_range)
    places = found[np.arange(POOL) % len(found)]
    shaken = np.where(is_range, np.random.default_rng(2).random(places.shape), places)
    moved = _ranges_moved(region, shaken)
    is_within = ~region.polytope.broken(region.box.to_user(moved), _FIXED / 100).any(axis=1)
    moves = np.abs(moved - places)[is_within].max(axis=0, initial=0.0)
    return np.asarray(is_range & (moves < _FIXED) & is_within.any())


def _check_for_room(
    region: Places, found: Floats, given: Floats, is_fixed: Mask, curved: list[Limit]
) -> None:
    """An equality that is not understood holds at corners, if anywhere. That is no search."""
    box = region.box
    is_new = ~(found[:, None] == given).all(axis=2).any(axis=1)
    is_inside = (found > 0) & (found < 1) & is_new[:, None]
    for limit in curved:
        ranges = _ranges(region, limit) & ~is_fixed
        if ranges.any() and not is_inside[:, ranges].all(axis=1).any():
            read = (name for name, slope in zip(box.names, limit.slopes, strict=True) if slope)
            raise ValueError(f"an equality of {', '.join(read)} is not linear. {_HOW_TO_WRITE}")
    if not len(found):
        raise ValueError(
            f"allowed is not true at any of {MOST_TRIED} places all over the box. Check it, narrow "
            f"the bounds, or give a point where it is true as x0. {_HOW_TO_WRITE}"
        )
    for coordinate in np.flatnonzero(~box.is_discrete & ~is_fixed):
        if len(np.unique(found[is_inside[:, coordinate], coordinate])) < _ENOUGH:
            raise ValueError(
                f"allowed is true at only a few values of {box.names[box.columns[coordinate]]}, "
                f"so it seems to hold an equality that cannot be followed. {_HOW_TO_WRITE}"
            )


def _check_choices(region: Places, allowed: Allowed, found: Floats, x: Floats) -> None:
    """An equality that holds for one choice alone would rule it out in silence."""
    box, known = region.box, region.polytope.limits if region.polytope else []
    inside = box.to_user(found[((found > 0) & (found < 1) | box.is_discrete).all(axis=1)])
    for column, (name, axis) in enumerate(box.axes.items()):
        values = [] if axis.is_ordered or name == box.level_name else range(int(axis.count))
        for value in (each for each in values if each not in inside[:, column]):
            for limit in allowed.limits(np.where(np.arange(len(box.names)) == column, value, x)):
                is_thin = math.isclose(
                    limit.low, limit.high, rel_tol=AS_GOOD_AS_EQUAL, abs_tol=AS_GOOD_AS_EQUAL
                )
                if is_thin and _ranges(region, limit).sum() > 1 and limit not in known:
                    raise ValueError(
                        f"allowed has an equality only where {name} is {axis.value(value)!r:.80}. "
                        f"{_HOW_TO_WRITE}"
                    )
