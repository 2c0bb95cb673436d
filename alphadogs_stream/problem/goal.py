"""What the user wants of a run: its limits, and a tolerance or a value that is good enough."""

import math
from typing import NamedTuple

import numpy as np

from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.util.arrays import Floats

# A value this many σ below the target is not there by luck, although it is tested after every step.
_CLEARANCE = 2.5
# One that only just meets the target has to hold over this many times the samples that `tol` takes.
_HOLD = 2.0


class Target(NamedTuple):
    """When a stream has shown a value, and which can show it soonest."""

    value: float
    tol: float | None

    def is_shown(self, fun: float, sigma: float, *, to_the_letter: bool) -> bool:
        clear = fun + _CLEARANCE * sigma <= self.value
        if self.tol is None:
            return clear
        held = fun <= self.value and (to_the_letter or sigma <= self.tol / math.sqrt(_HOLD))
        return sigma <= self.tol and (clear or held)

    def lengths(self, expected: Floats, noise: float) -> Floats:
        """The samples that are likely to show it where this is expected, for A = `noise`."""
        margin = self.value - expected
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            unit = np.where(margin > 0, (noise / margin) ** 2, np.inf)
            if self.tol is None:
                return _CLEARANCE**2 * unit
            least = self.least_length(noise)
            # Half a σ of margin is met in two runs of three.
            lengths: Floats = np.maximum(
                (_CLEARANCE**2 * unit).clip(least, _HOLD * least), unit / 4
            )
            return lengths

    def least_length(self, noise: float) -> float:
        return (noise / self.tol) ** 2 if self.tol else 0.0


class Goal(NamedTuple):
    max_samples: int | None = None
    max_cost: float | None = None
    max_seconds: float | None = None
    tol: float | None = None
    target: Target | None = None  # for the objective as it is minimized

    def out_of_time(self) -> Ending:
        return Ending(
            Reason.MAX_SECONDS, f"Used max_seconds={self.max_seconds}. More time goes further."
        )

    @property
    def is_bounded(self) -> bool:
        return (self.max_samples, self.max_cost, self.max_seconds) != (None, None, None)

    @property
    def budget_key(self) -> float:
        """It changes whenever the budget is raised."""
        return (self.max_samples or 0) + (self.max_cost or 0)

    @property
    def has_no_limit(self) -> bool:
        return not self.is_bounded and self.tol is None and self.target is None

    @property
    def is_aimed(self) -> bool:
        """Whether any point that reaches a target ends the run, and failing that a limit does."""
        return self.target is not None and self.is_bounded
