"""Mistakes in the user's functions that can be found before any simulation, by calling them."""

import contextlib
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from alphadogs_stream.estimation.transients.starts import MOST_READ
from alphadogs_stream.problem.budget import Price, price_at
from alphadogs_stream.problem.traced import Traced
from alphadogs_stream.series.blocks import Moments
from alphadogs_stream.space import grid
from alphadogs_stream.space.region import Region

_CORNERS = 256


def check_cost(cost: Price, region: Region) -> None:
    """On each level: at the centre, at each bound and choice, and at corners."""
    box, size = region.box, region.box.dimension
    faces = [np.where(np.eye(size), end, region.centre) for end in (0.0, 1.0)]
    # Of too many corners, some: from the one with all at their lower bounds to the opposite one.
    shares = np.linspace(0, 1, _CORNERS)[:, None]
    some = np.random.default_rng(0).random((_CORNERS, size)) < shares
    corners = grid.corners(size) if 2**size <= _CORNERS else some.astype(float)
    places = region.snap(np.vstack([region.centre, *faces, corners]))
    for depth in range(box.levels):
        for x in box.to_user(region.only_allowed(region.at_depth(places, depth))):
            price_at(cost, box, x)


def check_channels(
    functions: Iterable[Callable[[Any], float]], columns: Iterable[Any], params: dict[str, Any]
) -> None:
    """For a solver whose `columns` are known."""
    if len(names := tuple(map(str, columns))) <= MOST_READ:
        return
    read: set[int] = set()
    made_up = Moments(2, 2.0, 1 + np.arange(len(names)) / len(names), np.ones(len(names)))
    for function in functions:
        with contextlib.suppress(Exception), np.errstate(all="ignore"):  # The values are made up.
            read.update(Traced(function, names).at(params).reads(made_up).statistics.channels)
    if len(read) > MOST_READ:
        raise ValueError(
            f"the objective and the constraints read {len(read)} channels, and the limit is "
            f"{MOST_READ}: combine them in the solver's output, or as in mean(a + b)"
        )
