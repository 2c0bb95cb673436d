"""Where in the unit box a stream may start: on whole numbers and choices, and where allowed."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from alphadogs_stream.space.allowed.polytope import Polytope
from alphadogs_stream.space.allowed.verdicts import Allowed
from alphadogs_stream.space.axes import LEVEL_GAP, depths
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats, Ints, Mask


class Places:
    def __init__(self, box: Box, allowed: Callable[[dict[str, Any]], Any] | None) -> None:
        self.box, self.levels = box, box.levels
        self.allowed = None if allowed is None else Allowed(allowed, box)
        # Chance seldom hits a thin region, and never a plane, so places are moved onto those.
        self.polytope: Polytope | None = None

    def snap(self, places: Floats) -> Floats:
        """To whole numbers and choices, to the true level, and onto the polytope."""
        box = self.box
        if box.is_discrete.any():
            places = np.where(box.is_discrete, box.to_unit(box.to_user(places)), places)
        return self.projected(self.at_depth(places, 0))

    def projected(self, places: Floats, held: Mask | None = None) -> Floats:
        """Onto the polytope, with the `held` columns of `x` as they are."""
        if self.polytope is None:
            return places
        x = self.box.to_user(places.reshape(-1, self.box.dimension))
        moved = self.polytope.project(x, held)
        has_moved = (moved != x)[:, self.box.columns].reshape(places.shape)
        return np.where(has_moved, self.box.to_unit(moved).reshape(places.shape), places)

    def through(self, x: Floats, moved: dict[int, Floats]) -> Floats:
        """Places like `x`, with other values in some columns. Those tied to them follow."""
        values = np.column_stack(list(moved.values()))
        rows = np.tile(x, (len(values), 1))
        rows[:, list(moved)] = values
        return self.projected(self.box.to_unit(rows), np.isin(range(len(x)), list(moved)))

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
        if self.allowed is None:
            return np.ones(len(places), dtype=bool)
        return np.array([self.allows_x(x) for x in self.box.to_user(places)], dtype=bool)

    def allows_x(self, x: Floats) -> bool:
        if self.allowed is None or self.allowed(x):
            return True
        return self.polytope is not None and self.allowed.but_for_rounding(x)

    def only_allowed(self, places: Floats) -> Floats:
        return places[self.allows(places)]

    def objection(self, x: Floats) -> str:
        """The end of a message about a point that is not allowed."""
        if self.polytope is None or not (broken := self.polytope.broken(x[None], 1e-14)[0]).any():
            return ""
        limit = self.polytope.limits[int(broken.argmax())]
        return f": it needs {limit.describe(self.box.names)}, and has {x @ limit.slopes:.15g}"

    def every_discrete(self) -> Floats:
        """Each combination of whole numbers and choices, with the ranges at their upper bounds."""
        axes = self.box.axes.values()
        values = (a.high - np.arange(a.count if a.is_discrete else 1)[::-1] for a in axes)
        return self.box.to_unit(np.array(list(itertools.product(*values))))
