"""The time that each row stands for, from a clock that is printed with few digits."""

import math
from typing import Any

import numpy as np

from alphadogs_stream.util.arrays import Floats

# Steps this close are equal.
_JITTER = 0.02
# C and OpenFOAM print six digits unless they are told otherwise, and LAMMPS eight.
_DIGITS = (6, 7, 8)


def resolution(times: Floats) -> Floats:
    """The last digit of each time, were it printed with the fewest usual digits that hold it."""
    size, found = np.abs(times), np.zeros(len(times))
    leading = 10.0 ** np.floor(np.log10(np.maximum(size, 1e-290)))
    for digits in reversed(_DIGITS):
        last = leading * 10.0 ** (1 - digits)
        found = np.where(np.abs(size / last - np.rint(size / last)) < 1e-4, last, found)
    return found


class Weights:
    """All weights are 1 for as long as one fixed step explains the clock, to within its rounding.

    After that, a row weighs the time since the row before, in units of that step.
    """

    def __init__(self) -> None:
        self._unit: float | None = None  # None while the step is fixed
        self._low, self._high = 0.0, math.inf  # the fixed step lies between these
        self._elapsed, self._count = 0.0, 0  # since the last seam
        self._first: float | None = None  # the first step, while all have been exactly that
        self._is_exact = True
        self._weight, self._per_count = 1.0, math.nan
        self._has_new_scale = False

    def state(self) -> dict[str, Any]:
        known = self._first is not None and self._is_exact
        return {"unit": self._unit, "step": self._first if known else self._fixed_step()}

    def restore(self, state: dict[str, Any]) -> None:
        self._unit, self._first = state["unit"], state.get("step")

    def change_scale(self) -> None:
        """Another column gives the time from now on."""
        self._has_new_scale = self._unit is not None or self._first is not None

    def of(self, times: Floats, steps: Floats, counts: Floats) -> Floats:
        """`steps` leads up to each time, and `counts` on the clock that orders the rows.

        The first step is NaN after a seam. What is unknown is taken to be as in the row before.
        """
        weights, known = np.full(len(steps), np.nan), steps > 0
        if self._has_new_scale and known.any():
            first = known.argmax()
            weight = self._per_count * counts[first]
            self._unit = float(steps[first] / (weight if weight > 0 else self._weight))
            self._has_new_scale = False
        even = 0 if self._unit or self._has_new_scale else self._count_even(times, steps)
        weights[:even] = 1.0
        if self._unit:
            np.divide(steps[even:], self._unit, out=weights[even:], where=known[even:])
            weights[np.abs(weights - 1) < _JITTER] = 1.0
        if even < len(steps):
            latest = np.maximum.accumulate(np.where(weights > 0, np.arange(len(steps)), -1))
            weights = np.where(latest >= 0, weights[latest], self._weight)
        self._weight = float(weights[-1])
        if counts[-1] > 0:
            self._per_count = self._weight / float(counts[-1])
        return weights

    def _count_even(self, times: Floats, steps: Floats) -> int:
        """The leading rows that the fixed step explains. If not all, that step becomes the unit."""
        start = int(math.isnan(steps[0]))
        if start:
            self._elapsed, self._count = 0.0, 0
        if self._is_exact and start < len(steps):
            self._first = float(steps[start]) if self._first is None else self._first
            differs = np.abs(steps[start:] - self._first) > 1e-6 * self._first
            exact = int(differs.argmax()) if differs.any() else len(differs)
            self._elapsed, self._count = self._elapsed + exact * self._first, self._count + exact
            start += exact
            if differs.any():
                self._is_exact = False
                digit = float(resolution(times[start : start + 1] - steps[start])[0])
                doubt = digit / max(self._count, 1) + 1e-6 * self._first
                self._low, self._high = self._first - doubt, self._first + doubt
        if start == len(steps):
            return start
        elapsed = self._elapsed + np.cumsum(steps[start:])
        count, slack = self._count + np.arange(1, len(elapsed) + 1), resolution(times[start:])
        slack += 1e-6 * elapsed / count
        low = np.maximum.accumulate(np.append(self._low, (elapsed - slack) / count))
        high = np.minimum.accumulate(np.append(self._high, (elapsed + slack) / count))
        even = int(np.count_nonzero(low <= high)) - 1
        self._low, self._high = float(low[even]), float(high[even])
        self._elapsed, self._count = float(elapsed[-1]), int(count[-1])
        if even < len(elapsed):
            self._unit = self._fixed_step() or float(steps[start + even]) or None
        return start + even

    def _fixed_step(self) -> float | None:
        if self._first is None or self._low <= self._first <= self._high:
            return self._first
        return (max(self._low, 0.0) + self._high) / 2
