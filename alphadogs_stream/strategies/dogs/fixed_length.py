"""What the methods that give every point the same averaging length have in common."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.problem.context import Context
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Json, Needs, Pull
from alphadogs_stream.strategies.dogs.belief import PaperBelief
from alphadogs_stream.strategies.dogs.landscape import Fit, Landscape, scale
from alphadogs_stream.strategies.staged import Choice
from alphadogs_stream.strategies.stages.certify import ending_for
from alphadogs_stream.util.arrays import Floats

# A stream that never settles has ever more discarded. It is given up at this many lengths.
_PATIENCE = 4


class FixedLengthSearch(PaperBelief):
    """Shorter streams, which another method left in the checkpoint, are ignored."""

    name: str  # of its part of the state

    def __init__(
        self, needs: Needs, level: int, first: Floats, landscape: Landscape, context: Context,
        state: Json,
    ) -> None:  # fmt: skip
        super().__init__(context, needs)
        self.length, self._level = needs.fixed_length or 0, level
        self._first, self._landscape, seen = first, landscape, context.seen
        # With longer averages, the search starts again on its first grid.
        stored = state.get(self.name, {}) if state.get("length", 0) >= self.length else {}
        self._memory: dict[str, Any] = {"refinements": 0, **stored}
        is_own = (seen.pulled + seen.pending >= self.length) | seen.failed | seen.ended
        self._rows = np.flatnonzero(is_own)
        self._seen, self._outcomes = seen.take(self._rows), context.outcomes.take(self._rows)
        self._done = self._seen.measured & (self._seen.pending == 0)

    @property
    def level(self) -> int:
        return self._level + int(self._memory["refinements"])

    def open(self) -> Pull | None:
        return None if (point := self._due()) is None else self._evaluate(point)

    def _due(self) -> Floats | None:
        seen = self._seen
        # The transient may prove longer than was thought when a stream began.
        short = seen.available & (seen.kept < self.length)
        short &= seen.pulled < _PATIENCE * self.length + seen.scales.transient
        return seen.points[short.argmax()] if short.any() else self._unopened()

    def iterate(self) -> Pull | None:
        return self._iterate() if self._seen.points.size and self._due() is None else None

    @abstractmethod
    def _iterate(self) -> Pull | None: ...

    def _unopened(self) -> Floats | None:
        return grid.first_missing(self._seen.points, self._first)

    def _is_new(self, point: Floats) -> bool:
        return grid.find(self._seen.points, point) is None

    def _evaluate(self, point: Floats) -> Pull | None:
        """A full average at `point`; None if the budget does not reach."""
        seen, budget = self.context.seen, self.context.budget
        if (stream := grid.find(seen.points, point)) is None:
            pull, cost = Pull(point, self.length), self.length + seen.scales.transient
        elif seen.available[stream]:
            cost = self.length - int(seen.kept[stream])
            pull = Pull.more(self.context, stream, cost)
        else:
            return None
        return pull if cost * budget.costs.at(point) <= budget.room else None

    def _refine(self, point: Floats) -> Pull | None:
        """Only once all values are in, as any of them may make it needless."""
        if self._seen.pending.any() or self.level >= grid.FINEST_LEVEL:
            return None
        self._memory["refinements"] += 1
        return Pull(point, 0, refines=True)

    def _interpolate(self) -> Fit:
        values = self._outcomes.merit[self._done]
        low, span = float(values.min()), float(np.ptp(values)) or 1.0
        y, exact = scale(values - low, span), np.zeros(len(values))
        regression = self._landscape.regression(self._seen.points[self._done])
        return Fit(low, span, y, exact, regression.fit(y, exact, misfit=1.0, strictness=1.0))

    def _lowest(self) -> int:
        return int(np.where(self._done, self._outcomes.merit, np.inf).argmin())

    @cached_property
    def incumbent(self) -> int | None:
        """The lowest full average that is not drifting, or the nearest thing to one."""
        seen, full = self.context.seen, np.zeros(len(self.context.seen), dtype=bool)
        full[self._rows] = self._done
        for eligible in (full & seen.settled, full & ~seen.drifting, seen.eligible):
            if eligible.any():
                return int(np.where(eligible, self.context.outcomes.merit, np.inf).argmin())
        return None

    def state(self) -> Json:
        return {"length": self.length, self.name: self._memory}


class StopAtFixedLength:
    """No stream will be pulled again, so the stop rules cannot wait for a smaller error."""

    name = "convergence test"

    def propose(self, belief: FixedLengthSearch) -> Choice:
        context, best = belief.context, belief.incumbent
        goal, own = context.goal, context.outcomes.objective
        if best is None or len(context.seen) < belief.needs.designs:
            return None
        if own.kept[best] < belief.length or own.drifting[best]:
            return None
        tol, target = goal.tol, None if goal.target is None else goal.target.value
        fun, sigma = answer(own, best)[0], float(own.sigma[best])
        precise = tol is None or sigma <= tol or math.isclose(sigma, tol)
        if target is not None and fun <= target and precise:
            return ending_for(Reason.TARGET, context)
        if goal.is_bounded and (tol is None or target is not None):
            return None
        noise = 2 * sigma if math.isfinite(sigma) else 0.0
        reach = tol or 0.001 * float(np.nanmedian(own.value) - own.value[best])
        if belief.lowest_unexplored()[0] < own.value[best] - max(reach, noise):
            return None
        if not precise or (tol is None and noise > reach):
            shown = f"Converged as far as samples={belief.length} can show."
            return Ending(Reason.CONVERGED, f"{shown} More samples go further.")
        if target is None:
            return ending_for(Reason.TOL if tol else Reason.CONVERGED, context, reach)
        is_hopeless = fun - noise - reach > target
        return ending_for(Reason.OUT_OF_REACH, context, reach) if is_hopeless else None
