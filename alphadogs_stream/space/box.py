"""The user's bounds, and the map between them and the unit box of the free parameters."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from alphadogs_stream.space.axes import (
    MOST_CHOICES,
    Axis,
    LevelAxis,
    axis_of,
    kind_of,
    level_axis,
    listed_axis,
)
from alphadogs_stream.util.arrays import Floats, Mask
from alphadogs_stream.util.text import describe

_NEAR_A_BOUND = 0.005


class Box:
    """`to_user` and `to_unit` take one point or rows of them.

    A level of fidelity is the last entry of an `x` here, and is left out of those that users see.
    """

    def __init__(self, axes: dict[str, Axis], designs: Floats | None = None) -> None:
        """`designs` are rows of `x`, if only those are to be run."""
        self.axes, self.names, self.designs = axes, tuple(axes), designs
        self.low = np.array([axis.low for axis in axes.values()])
        self.high = np.array([axis.high for axis in axes.values()])
        last = axes[self.names[-1]]
        self.level_name = self.names[-1] if isinstance(last, LevelAxis) else None
        self.levels = int(last.high) + 1 if self.level_name else 1
        self.free_names = [n for n, axis in axes.items() if axis.width and n != self.level_name]
        # Of the unit box. A choice among three or more has a coordinate for each.
        self.dimension = sum(axis.width for axis in axes.values())
        # For each coordinate: its place in `x`, and its kind.
        self.columns = np.repeat(np.arange(len(axes)), [axis.width for axis in axes.values()])
        self.is_discrete: Mask = np.array([a.is_discrete for a in axes.values()])[self.columns]

    @classmethod
    def parse(cls, bounds: Any, fidelity: Any = None) -> "Box":
        """Read pairs or kinds of parameter, in a row or by name, or `scipy.optimize.Bounds`."""
        if isinstance(bounds, Bounds):
            bounds = list(zip(*np.broadcast_arrays(bounds.lb, bounds.ub), strict=True))
        if not isinstance(bounds, Mapping):
            if isinstance(bounds, str | bytes) or not np.iterable(bounds):
                raise TypeError(
                    "bounds must be (low, high) pairs, a mapping from name to pair, or "
                    f"scipy.optimize.Bounds, not {bounds!r}"
                )
            bounds = {f"x{i}": pair for i, pair in enumerate(bounds)}
        if not bounds:
            raise ValueError("bounds is empty: give (low, high) for at least one parameter")
        axes = {name: axis_of(name, given) for name, given in bounds.items()}
        if (count := sum(axis.width for axis in axes.values() if axis.width > 1)) > MOST_CHOICES:
            raise ValueError(
                f"the choices have too many values: they come to {count}, and the limit is "
                f"{MOST_CHOICES}. For numbers in a row, use Integer, or integer = true"
            )
        if fidelity is not None:
            name, levels = level_axis(fidelity)
            if name in axes:
                raise ValueError(f"{name!r} is both a parameter and the setting of fidelity")
            axes[name] = levels
        return cls(axes)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "Box":
        if any("designs" in each for each in stored.values()):
            axes = {n: listed_axis(s, s.get("choices", s["designs"])) for n, s in stored.items()}
            return cls(axes, np.array([s["designs"] for s in stored.values()], dtype=float).T)
        levels = {name: each["levels"] for name, each in stored.items() if "levels" in each}
        kinds = {name: kind_of(each) for name, each in stored.items() if name not in levels}
        return cls.parse(kinds, levels or None)

    def public(self, x: Floats) -> Floats:
        return x[:-1] if self.level_name else x

    def depth(self, x: Floats) -> int:
        """How many levels below the true one it is."""
        return self.levels - 1 - int(x[-1]) if self.level_name else 0

    def moved_from(self, other: "Box", x: Floats) -> Floats:
        """A point of a box that this one holds. Its order and its level's index may differ."""
        x = x[[other.names.index(name) for name in self.names]]
        if self.level_name is None:
            return x
        label = other.stored()[self.level_name]["levels"][int(x[-1])]
        return np.append(x[:-1], self.stored()[self.level_name]["levels"].index(label))

    def stored(self) -> dict[str, Any]:
        stored = {name: axis.stored() for name, axis in self.axes.items()}
        for column, (name, axis) in enumerate(self.axes.items()):
            if self.designs is not None:
                given = map(
                    axis.value if axis.is_ordered else int, self.designs[:, column].tolist()
                )
                stored[name]["designs"] = [x if isinstance(x, int) else float(x) for x in given]
        return stored

    def _free(self) -> Iterator[tuple[int, Axis, slice]]:
        """Each free axis, with its place in `x` and its coordinates."""
        start = 0
        for column, axis in enumerate(self.axes.values()):
            if axis.width:
                yield column, axis, slice(start, start := start + axis.width)

    def to_user(self, unit: Floats) -> Floats:
        x = np.tile(self.low, (*unit.shape[:-1], 1))
        for column, axis, coordinates in self._free():
            x[..., column] = axis.decode(unit[..., coordinates])
        return x

    def to_unit(self, x: Floats) -> Floats:
        unit = np.empty((*x.shape[:-1], self.dimension))
        for column, axis, coordinates in self._free():
            unit[..., coordinates] = axis.encode(x[..., column])
        return unit

    def params(self, x: Floats) -> dict[str, Any]:
        """NaN stands for no point at all."""
        pairs = zip(self.axes.items(), x.tolist(), strict=True)
        return {
            name: each if math.isnan(each) else axis.value(each) for (name, axis), each in pairs
        }

    def describe(self, x: Floats) -> str:
        return describe(self.params(x))

    def parse_points(self, x0: Any) -> list[Floats]:
        """Read one point or several, each a sequence or a mapping by name."""
        if isinstance(x0, Mapping) or not _is_a_row(x0):
            return [self.parse_point(x0, "x0")]
        items = list(x0)
        if items and len(self.public(self.low)) > 1 and not any(map(_is_a_row, items)):
            return [self.parse_point(items, "x0")]
        return [self.parse_point(item, "x0") for item in items]

    def parse_point(self, point: Any, source: str) -> Floats:
        by_name = isinstance(point, Mapping)
        if by_name:
            fixed = {n: a.value(a.high) for n, a in self.axes.items() if n not in self.free_names}
            if set(named := {**fixed, **point}) != set(self.names):
                raise ValueError(
                    f"{source} names {list(point)}, but bounds names {list(self.names)}"
                )
            point = [named[name] for name in self.names]
        values = list(point) if _is_a_row(point) else [point]
        names = list(self.names if by_name or not self.level_name else self.names[:-1])
        if len(values) != len(names):
            raise ValueError(
                f"{source} needs {len(names)} values for each point, one for each of "
                f"{names}, but has {np.array(values, dtype=object).tolist()}"
            )
        x = []
        values += [self.levels - 1] * (len(self.names) - len(names))
        for (name, axis), value in zip(self.axes.items(), values, strict=True):
            try:
                x.append(axis.place(value, by_name=by_name))
            except LookupError as error:
                shown = float(value) if axis.is_ordered else value
                raise ValueError(f"{source} has {name}={shown}, {error}") from None
            except (TypeError, ValueError):
                raise TypeError(f"{source} must hold numbers, not {point!r}") from None
        return np.array(x)

    def shares(self, x: Floats) -> dict[str, float]:
        """How far a point lies along each free, continuous range."""
        unit = self.to_unit(x)
        free = ((self.names[column], axis, at) for column, axis, at in self._free())
        return {name: float(unit[at][0]) for name, axis, at in free if not axis.is_discrete}

    def bounds_at(self, x: Floats) -> list[tuple[str, str, float]]:
        """The bounds of ranges that a point lies on, or all but: each name, side and value."""
        return [
            (name, side, bound)
            for name, share in self.shares(x).items()
            for side, bound, end in (
                ("lower", self.axes[name].low, 0),
                ("upper", self.axes[name].high, 1),
            )
            if abs(share - end) <= _NEAR_A_BOUND
        ]

    def holds(self, other: "Box") -> bool:
        return all(axis.holds(other.axes[name]) for name, axis in self.axes.items())


def _is_a_row(value: Any) -> bool:
    return np.iterable(value) and not isinstance(value, str | bytes)
