"""What a method is told, and what it asks for."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol

import numpy as np

from alphadogs_stream.problem.costs import Costs
from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.problem.parts import Parts
from alphadogs_stream.space.region import Region
from alphadogs_stream.util.arrays import Floats, Ints, Mask

Kind = Literal["identify", "supplement", "refine"]


@dataclass(frozen=True, eq=False)
class Evidence:
    """All points so far, one row or entry each. Lengths are in samples.

    The budget, and all that is taken of it, counts samples at a typical price.
    """

    points: Floats  # in the unit box
    value: Floats  # with any penalty; NaN where a point failed or has no samples yet
    sigma: Floats
    doubt: Floats  # how far an unsettled value may still move
    kept: Ints
    pulled: Ints  # transient included
    effort: Floats  # what those have cost
    coming: Ints  # to be kept, of the pulls in flight
    failed: Mask
    ended: Mask
    drifting: Mask
    settled: Mask  # has a value and an error bar that can be reported
    available: Mask  # can be pulled from now
    is_allowed: Mask  # to be the answer: on the true level, and where `allowed` is true now
    unit: int  # the shortest average that says something new
    cycles: int  # the shortest that can take out the cycles of a periodic stream; or 0
    transient: int  # what a new stream among the others is expected to discard
    costs: Costs
    told: bool  # the user gave the noise level and the transient
    calibrated: bool  # both are told, or have been seen well
    budget: int | None
    spent: int  # of the budget
    promised: int  # to the pulls in flight
    goal: Goal
    region: Region
    starts_processes: bool  # Each stream is a program with a folder of its own.
    workers: int
    seed: int
    parts: Parts
    limit_values: Floats  # points × constraints, each from the point's own stream
    limit_sigmas: Floats
    trusts_levels: bool = True  # If not, new streams are on the true level only.

    @property
    def measured(self) -> Mask:
        return ~np.isnan(self.value)

    @property
    def dimension(self) -> int:
        """A level of fidelity is one more coordinate."""
        return int(self.points.shape[1]) - (self.region.levels > 1)

    @property
    def lowest(self) -> Floats:
        """What each point's true value is unlikely to be below, by its own samples."""
        lowest: Floats = self.value - 2 * np.hypot(self.sigma, self.doubt)
        return lowest

    @property
    def room(self) -> float:
        """What can still be asked for."""
        return (self.budget or math.inf) - self.spent - self.promised

    @property
    def eligible(self) -> Mask:
        """The points that may be the answer."""
        settled = self.settled & self.is_allowed
        return settled if settled.any() else self.measured & self.is_allowed

    def ranking(self) -> Ints:
        """The measured points, the best first. An uncertain value counts for worse."""
        rows = np.flatnonzero(self.measured)
        error = np.hypot(np.nan_to_num(self.sigma[rows], posinf=0.0), 2 * self.doubt[rows])
        return rows[np.argsort(self.value[rows] + error, kind="stable")]

    def typical_noise(self, rows: Ints) -> float:
        """The median A in the standard error A / sqrt(kept), where that is known."""
        rows = rows[self.measured[rows] & np.isfinite(self.sigma[rows])]
        return float(np.median(self.sigma[rows] * np.sqrt(self.kept[rows]))) if len(rows) else 0.0

    def only(self, shown: Mask) -> "Evidence":
        """The same points, as if no others had samples."""
        value = np.where(shown, self.value, np.nan)
        return replace(self, value=value, settled=self.settled & shown, coming=self.coming * shown)

    def first_look(self, samples: int, count: int) -> int:
        """`samples`, cut so that `count` points which all have to be tried take half the budget."""
        if self.budget is None:
            return samples
        return min(samples, max(3, self.budget // (2 * count) - self.transient))

    def take(self, rows: Ints) -> "Evidence":
        """The evidence of these points alone."""
        fields = vars(self).items()
        cut: dict[str, Any] = {k: v[rows] for k, v in fields if isinstance(v, np.ndarray)}
        return replace(self, **cut, parts=self.parts.take(rows))


@dataclass(frozen=True, eq=False)
class Request:
    """A step. `samples` counts kept samples: the controller adds what a transient takes."""

    kind: Kind
    point: Floats
    index: int | None = None  # of the point to supplement
    samples: int = 0
    siblings: tuple["Request", ...] = ()  # more steps to take at once


def supplement(evidence: Evidence, index: int, samples: int) -> Request:
    return Request("supplement", evidence.points[index], index, samples)


def together(requests: Iterable[Request | None]) -> Request | None:
    """These steps and their siblings as one request, with only the first step at each place."""
    steps: dict[bytes, Request] = {}
    for request in filter(None, requests):
        for step in (request, *request.siblings):
            steps.setdefault(step.point.tobytes(), replace(step, siblings=()))
    batch = tuple(steps.values())
    return replace(batch[0], siblings=batch[1:]) if batch else None


class Search(Protocol):
    """One run of a method. Its steps depend on the evidence and its `state`, and nothing else."""

    takes_advice: bool  # whether a stop rule may put in steps of its own
    least_budget: int  # kept samples without which there is no answer
    first_count: int  # points in the opening design

    @property
    def length(self) -> int | None:
        """The kept samples of every point, if that is fixed."""

    def tell(self, evidence: Evidence) -> None: ...

    def ask(self) -> Request | None:
        """The next step; None if there is none until more is told."""

    def candidate(self) -> int | None:
        """The point to report."""

    def limits_at(self, index: int) -> Floats | None:
        """Each constraint's value there, and its error, if a model knows more than the stream."""

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        """A value that no place without a stream is likely to be below, and a look there."""

    def objection(self, tol: float) -> tuple[str, Request | None] | None:
        """Why `lowest_unexplored` may be wrong by more than `tol`, and a look that would tell."""

    def lowest_at_streams(self) -> Floats:
        """The same for each point."""

    def state(self) -> dict[str, Any]: ...

    def restore(self, state: dict[str, Any]) -> None: ...
