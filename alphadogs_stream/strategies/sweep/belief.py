"""What the stages of a sweep share."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.tolerance import Tolerance
from alphadogs_stream.space.designs import Designs
from alphadogs_stream.strategies.base import Json, Recommendation, Summary
from alphadogs_stream.strategies.sweep import cold_checks, shortfall
from alphadogs_stream.strategies.sweep.standing import Standing
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints

# A stream may run so many times as long as any took to be trusted, before it is given up.
_PATIENCE = 4
# If so many are given up before any is trusted, the others will fare no better.
_HOPELESS = 3


class Wanted(NamedTuple):
    designs: Designs
    tolerance: Tolerance
    tuning: Tuning
    from_cold: bool = False  # whether designs that started warm are checked


class Sweep:
    incumbent = None  # No design is the answer.

    def __init__(self, wanted: Wanted, context: Context, state: Json) -> None:
        self.wanted, self.context, self.tuning = wanted, context, wanted.tuning
        self.standing = standing = Standing(context, wanted.designs, wanted.tolerance)
        # The errors that this round of pulls aims at, in tolerances.
        self.level: float | None = state.get("level")
        # It is remembered, as a false alarm of drift may come at any length.
        longest = int(context.seen.pulled[standing.trusted].max(initial=0))
        self.longest_trusted: int = max(longest, state.get("longest", 0))

    def state(self) -> Json:
        return {"level": self.level, "longest": self.longest_trusted}

    def recommend(self) -> Recommendation:
        return Recommendation()

    def summarize(self) -> Summary:
        standing, tolerance = self.standing, self.wanted.tolerance
        is_refuted, checked = cold_checks.verdict(standing, was_asked=self.wanted.from_cold)
        is_met = standing.is_met[standing.own].sum() == len(standing.streams)
        return Summary(
            slices={"is_met": bool(is_met or not tolerance.is_given) and not is_refuted},
            remarks=(*shortfall.remarks(standing, tolerance), *checked),
        )

    @cached_property
    def prices(self) -> Floats:
        """Of a sample of each stream."""
        return self.context.budget.costs.per_sample(self.context.seen.points)

    @cached_property
    def unsettled(self) -> Ints:
        """The streams with no error bar to trust yet, of those that are worth lengthening."""
        seen, standing = self.context.seen, self.standing
        most = np.full(len(seen), np.inf)
        if not self.context.goal.is_bounded:
            most[:] = max(self.tuning.sweep_patience, _PATIENCE * self.longest_trusted)
            if not self.longest_trusted and (seen.pulled >= most).sum() >= _HOPELESS:
                return standing.members[:0]
        most[standing.checks] = _PATIENCE * seen.pulled[standing.own].max(initial=0)
        is_open = ~(standing.trusted | seen.failed | seen.ended) & (seen.pulled < most)
        return standing.members[is_open[standing.members]]
