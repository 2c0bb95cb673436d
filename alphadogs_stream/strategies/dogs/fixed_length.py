"""What the methods that give every point the same averaging length have in common."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence, Request, supplement
from alphadogs_stream.strategies.dogs.landscape import Fit, Landscape, scale
from alphadogs_stream.util.arrays import Floats

# A stream that never settles has ever more discarded. It is given up at this many lengths.
_PATIENCE = 4


class FixedLengthSearch(ABC):
    takes_advice = False
    name: str  # of its part of the state

    def __init__(self, length: int, level: int, first: Sequence[Floats]) -> None:
        self.length, self._level, self._first = length, level, grid.distinct(first)
        self.first_count = len(self._first)
        self.least_budget = self.first_count * length
        self._landscape = Landscape()
        self._memory: dict[str, Any] = {"refinements": 0}

    @property
    def level(self) -> int:
        return self._level + int(self._memory["refinements"])

    def tell(self, evidence: Evidence) -> None:
        """Shorter streams, which another method left in the checkpoint, are ignored."""
        own = evidence.pulled + evidence.coming >= self.length
        self._rows = np.flatnonzero(own | evidence.failed | evidence.ended)
        self._all, self._evidence = evidence, evidence.take(self._rows)
        self._done = self._evidence.measured & (self._evidence.coming == 0)

    def ask(self) -> Request | None:
        evidence = self._evidence
        # The transient may prove longer than was thought when a stream began.
        short = evidence.available & (evidence.kept < self.length)
        short &= evidence.pulled < _PATIENCE * self.length + evidence.transient
        if short.any():
            return self._evaluate(evidence.points[short.argmax()])
        for point in self._first:
            if self._is_new(point):
                return self._evaluate(point)
        return self._iterate() if evidence.points.size else None

    @abstractmethod
    def _iterate(self) -> Request | None: ...

    @abstractmethod
    def lowest_unexplored(self) -> tuple[float, Request | None]: ...

    def _is_new(self, point: Floats) -> bool:
        return grid.find(self._evidence.points, point) is None

    def _evaluate(self, point: Floats) -> Request | None:
        """A full average at `point`; None if the budget does not reach."""
        evidence, length = self._all, self.length
        if (index := grid.find(evidence.points, point)) is None:
            request, cost = Request("identify", point, samples=length), length + evidence.transient
        elif evidence.available[index]:
            cost = length - int(evidence.kept[index])
            request = supplement(evidence, index, cost)
        else:
            return None
        price = evidence.costs.per_sample(point[None])[0]
        return request if cost * price <= evidence.room else None

    def _refine(self, point: Floats) -> Request | None:
        """Only once all values are in, as any of them may make it needless."""
        if self._evidence.coming.any() or self.level >= grid.FINEST_LEVEL:
            return None
        self._memory["refinements"] += 1
        return Request("refine", point)

    def _interpolate(self) -> Fit:
        values = self._evidence.value[self._done]
        low, span = float(values.min()), float(np.ptp(values)) or 1.0
        y, exact = scale(values - low, span), np.zeros(len(values))
        regression = self._landscape.regression(self._evidence.points[self._done])
        return Fit(low, span, y, exact, regression.fit(y, exact, misfit=1.0, strictness=1.0))

    def _lowest(self) -> int:
        return int(np.where(self._done, self._evidence.value, np.inf).argmin())

    def candidate(self) -> int | None:
        """The lowest full average that is not drifting, or the nearest thing to one."""
        evidence, full = self._all, np.zeros(len(self._all.points), dtype=bool)
        full[self._rows] = self._done
        for eligible in (full & evidence.settled, full & ~evidence.drifting, evidence.eligible):
            if eligible.any():
                return int(np.where(eligible, evidence.value, np.inf).argmin())
        return None

    def limits_at(self, index: int) -> None:
        return None

    def objection(self, tol: float) -> None:
        return None

    def lowest_at_streams(self) -> Floats:
        """No stream is pulled again, so none can come to look better."""
        return np.full(len(self._all.points), np.inf)

    def state(self) -> dict[str, Any]:
        return {"length": self.length, self.name: dict(self._memory)}

    def restore(self, state: dict[str, Any]) -> None:
        """With longer averages, the search starts again on its first grid."""
        if state.get("length", 0) >= self.length:
            self._memory |= state.get(self.name, {})
