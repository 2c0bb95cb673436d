"""A strategy whose answer is checked once it has ended: from cold, and on the coarser levels."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import (
    Json,
    Needs,
    Plan,
    Proposal,
    Pull,
    Recommendation,
    Strategy,
    Summary,
)
from alphadogs_stream.tuning import Tuning

# A check that has not settled is lengthened to so many times what it first got.
_PATIENCE = 3


@dataclass(frozen=True)
class Verified:
    """The inner strategy sees neither the checks nor the reserve that is kept for them."""

    inner: Strategy
    tuning: Tuning
    from_cold: bool  # whether an answer that started warm is run again

    @property
    def needs(self) -> Needs:
        return self.inner.needs

    def plan(self, context: Context, state: Json) -> "VerifiedPlan":
        seen, budget, shown = context.seen, context.budget, context
        if (is_check := seen.verifies >= 0).any():
            hidden = replace(
                seen,
                ended=seen.ended | is_check,
                available=seen.available & ~is_check,
                may_answer=seen.may_answer & ~is_check,
            )
            shown = context._replace(seen=hidden).only(~is_check)
        if budget.is_finite:
            shown = shown._replace(
                budget=budget._replace(total=budget.total - self._reserve(shown))
            )
        return VerifiedPlan(self.inner.plan(shown, state), context, state, self.from_cold)

    def _reserve(self, context: Context) -> int:
        region, scales, tuning = context.problem.region, context.seen.scales, self.tuning
        total, costs, kept = context.budget.total, context.budget.costs, 0.0
        if self.from_cold and region.dimension:  # With one design, none is warm.
            kept += scales.cold_transient + scales.for_an_error_bar + tuning.cold_share * total
        for depth in range(1, region.levels):
            place = region.at_depth(region.centre, depth)
            price, least = (
                costs.at(place),
                costs.transients(place[None])[0] + scales.for_an_error_bar,
            )
            kept += price * least + costs.setup + min(tuning.coarse_share, price / 10) * total
        return int(min(kept, tuning.checks_share * total))


@dataclass(frozen=True)
class VerifiedPlan:
    inner: Plan
    context: Context
    state: Json
    from_cold: bool

    def recommend(self) -> Recommendation:
        return self.inner.recommend()

    def summarize(self) -> Summary:
        return self.inner.summarize()

    def propose(self, *, is_idle: bool) -> Proposal:
        best = self.inner.recommend().best
        proposal = self.inner.propose(is_idle=is_idle)
        if proposal.ending and is_idle and best is not None and (pull := self._check(best)):
            return Proposal([pull._replace(why="check")], self.state)
        return proposal

    def _checks(self, best: int) -> Iterator[Pull]:
        """Each with its stream if it has one, and no samples yet."""
        seen, region = self.context.seen, self.context.problem.region
        x = seen.points[best]
        if self.from_cold and seen.is_warm[best]:
            twins = np.flatnonzero((seen.verifies == best) & (region.depths(seen.points) == 0))
            yield Pull(x, 0, int(twins[0]) if len(twins) else None, verifies=best, cold=True)
        for depth in reversed(range(1, region.levels)):
            place = region.at_depth(x, depth)
            yield Pull(place, 0, grid.find(seen.points, place), verifies=best)

    def _check(self, best: int) -> Pull | None:
        seen, budget, checks = self.context.seen, self.context.budget, list(self._checks(best))
        for number, check in enumerate(checks):
            transient = int(budget.costs.transients(check.x[None])[0])
            transient = seen.scales.cold_transient if check.cold else transient
            least, room = transient + seen.scales.for_an_error_bar, budget.samples_left(check.x)
            share = max(min(room, least), room / (len(checks) - number))  # Others come after it.
            samples = int(min(self._due(check.stream, least + int(seen.kept[best])), share))
            if check.stream is None and not self.context.space.allows(check.x[None])[0]:
                continue
            if samples > (transient if check.stream is None else 0):
                return check._replace(samples=samples, at_most=samples)
        return None

    def _due(self, stream: int | None, wanted: int) -> int:
        if stream is None:
            return wanted
        seen = self.context.seen
        is_over = seen.settled[stream] or seen.pulled[stream] >= _PATIENCE * wanted
        return 0 if is_over or not seen.available[stream] else int(seen.pulled[stream]) // 2 + 1
