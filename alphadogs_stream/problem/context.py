"""All that a strategy is told before it chooses."""

from dataclasses import replace
from typing import NamedTuple

from alphadogs_stream.estimation.observations import Observations
from alphadogs_stream.problem.budget import Budget
from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.problem.outcomes import Outcomes
from alphadogs_stream.problem.problem import Problem
from alphadogs_stream.space.space import Space
from alphadogs_stream.util.arrays import Ints, Mask


class Context(NamedTuple):
    problem: Problem
    goal: Goal
    space: Space  # in which the places here are: the problem's region, or a view of it
    seen: Observations
    outcomes: Outcomes
    budget: Budget
    seed: int

    def take(self, rows: Ints) -> "Context":
        """Of these streams alone."""
        return self._replace(seen=self.seen.take(rows), outcomes=self.outcomes.take(rows))

    def only(self, shown: Mask) -> "Context":
        """The same streams, as if no others had samples."""
        return self._replace(seen=self.seen.only(shown), outcomes=self.outcomes.only(shown))

    def with_scales(self, *, decorrelation: int | None = None, told: bool = True) -> "Context":
        """With a longer decorrelation length, or as if nothing were told."""
        scales = self.seen.scales
        scales = scales._replace(
            decorrelation=max(scales.decorrelation, decorrelation or 0), told=scales.told and told
        )
        return self._replace(seen=replace(self.seen, scales=scales))

    def key(self, *purpose: int) -> list[int]:
        """A seed for random numbers that differ from step to step, and repeat on a resume."""
        return [self.seed, self.budget.spent, self.budget.promised, *purpose]
