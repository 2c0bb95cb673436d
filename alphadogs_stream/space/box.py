"""The user's bounds, and the map between them and the unit box of the free parameters."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import Bounds

from alphadogs_stream.arrays import Floats, Mask

_NEAR_A_BOUND = 0.005


@dataclass(frozen=True, eq=False)
class Box:
    names: tuple[str, ...]
    low: Floats
    high: Floats

    @classmethod
    def parse(cls, bounds: Any) -> "Box":
        """Read pairs, a mapping from name to pair, or `scipy.optimize.Bounds`."""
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
        low, high = np.array([_parse_pair(name, pair) for name, pair in bounds.items()]).T
        return cls(tuple(bounds), low, high)

    @property
    def free(self) -> Mask:
        return self.high > self.low

    @property
    def free_names(self) -> list[str]:
        return [name for name, is_free in zip(self.names, self.free, strict=True) if is_free]

    @property
    def dimension(self) -> int:
        """The number of parameters that are not fixed."""
        return int(self.free.sum())

    def to_user(self, unit: Floats) -> Floats:
        low, high = self.low[self.free], self.high[self.free]
        x = self.low.copy()
        # Rounding must not carry a point off a face or out of the box.
        x[self.free] = np.where(unit == 1, high, np.minimum(low + unit * (high - low), high))
        return x

    def to_unit(self, x: Floats) -> Floats:
        return (x - self.low)[self.free] / (self.high - self.low)[self.free]

    def params(self, x: Floats) -> dict[str, float]:
        return dict(zip(self.names, map(float, x), strict=True))

    def describe(self, x: Floats) -> str:
        return ", ".join(f"{name}={value:.6g}" for name, value in self.params(x).items())

    def pairs(self) -> dict[str, list[float]]:
        rows = zip(self.names, self.low, self.high, strict=True)
        return {name: [float(low), float(high)] for name, low, high in rows}

    def parse_points(self, x0: Any) -> list[Floats]:
        """Read one point or several, each a sequence or a mapping by name."""
        if isinstance(x0, Mapping) or not np.iterable(x0):
            return [self.parse_point(x0, "x0")]
        items = list(x0)
        if items and len(self.names) > 1 and not any(np.iterable(item) for item in items):
            return [self.parse_point(items, "x0")]
        return [self.parse_point(item, "x0") for item in items]

    def parse_point(self, point: Any, source: str) -> Floats:
        if isinstance(point, Mapping):
            fixed = {name: low for name, (low, high) in self.pairs().items() if low == high}
            values = {**fixed, **point}
            if set(values) != set(self.names):
                raise ValueError(
                    f"{source} names {list(point)}, but bounds names {list(self.names)}"
                )
            point = [values[name] for name in self.names]
        try:
            x = np.array(point, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            raise TypeError(f"{source} must hold numbers, not {point!r}") from None
        if x.shape != self.low.shape:
            raise ValueError(
                f"{source} needs {len(self.names)} values for each point, one for each of "
                f"{list(self.names)}, but has {x.tolist()}"
            )
        for name, value, low, high in zip(self.names, x, self.low, self.high, strict=True):
            rounding = 8 * np.spacing(max(abs(low), abs(high)))  # as in 0.1 + 0.2 for 0.3
            if not low - rounding <= value <= high + rounding:
                raise ValueError(f"{source} has {name}={value}, outside its bounds ({low}, {high})")
        return x.clip(self.low, self.high)

    def bounds_at(self, x: Floats) -> list[tuple[str, str, float]]:
        """The bounds that a point lies on, or all but: each name, side and value."""
        return [
            (name, side, bound)
            for (name, (low, high)), value in zip(self.pairs().items(), x, strict=True)
            for side, bound in (("lower", low), ("upper", high))
            if low < high and abs(value - bound) <= _NEAR_A_BOUND * (high - low)
        ]

    def holds(self, other: "Box") -> bool:
        return bool((self.low <= other.low).all() and (self.high >= other.high).all())


def _parse_pair(name: object, pair: Any) -> tuple[float, float]:
    if not isinstance(name, str):
        raise TypeError(f"bounds: parameter names must be strings, not {name!r}")
    try:
        if isinstance(pair, str | bytes | set):
            raise TypeError
        low, high = (float(end) for end in pair)
    except (TypeError, ValueError):
        raise ValueError(
            f"bounds for {name!r} must be a pair of finite numbers (low, high), not {pair!r}"
        ) from None
    if math.isnan(low) or math.isnan(high):
        raise ValueError(f"bounds for {name!r} contain NaN: ({low}, {high})")
    if not math.isfinite(high - low):
        raise ValueError(f"bounds for {name!r} are infinite: ({low}, {high}); give finite ends")
    if low > high:
        raise ValueError(f"bounds for {name!r} are reversed: low {low} is above high {high}")
    return low, high
