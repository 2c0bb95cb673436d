"""How much the default method asks for at a time, in kept samples at the typical price."""

import math
from functools import cached_property

import numpy as np

from alphadogs_stream.models.feasibility import needs_own_stream
from alphadogs_stream.problem.context import Context
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.staged import batch_size
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints


def within_half_the_budget(context: Context, samples: int, designs: int) -> int:
    """`samples`, cut so that so many designs, which all have to be run, take no more."""
    if not context.budget.is_finite:
        return samples
    each = int(context.budget.total) // (2 * designs) - context.seen.scales.transient
    return min(samples, max(3, each))


class Lengths:
    def __init__(self, context: Context, tuning: Tuning) -> None:
        self._context, self._tuning = context, tuning
        self._budget, self._costs = context.budget, context.budget.costs
        self._scales = scales = context.seen.scales
        # Pulls in flight cannot inform a decision, so with more workers each is shorter.
        self._haste = math.sqrt(self._budget.workers)
        self.shortest = max(scales.decorrelation, scales.cycles, 1 if scales.told else 3)
        self.pull = max(2 * scales.decorrelation, self.shortest, round(self._share))
        self.initial = max(self.shortest, round(tuning.initial_length * self.pull))
        # A trace of each start is left in its average, and over many short streams that adds up.
        self._start_charge = round(tuning.start_charge * (scales.decorrelation - 1))
        self._start_charge *= not scales.cycles

    @cached_property
    def _share(self) -> float:
        """What a pull should take of the budget."""
        budget, tuning = self._budget, self._tuning
        wanted = tuning.growth * budget.spent / self._haste
        if budget.is_finite:  # It may be far more than another stop rule lets us spend.
            is_aimed = self._context.goal.is_aimed
            least = 0 if is_aimed else tuning.least_pull * self._scales.decorrelation
            wanted = min(budget.total / tuning.pulls / self._haste, max(least, 2 * wanted))
        return min(wanted, self._time_left + wanted / 3)

    @property
    def _time_left(self) -> float:
        """A longer pull on a slow stream would go on after the others have used the budget."""
        budget = self._budget
        return budget.room / (2 * budget.workers) if budget.workers > 1 else math.inf

    @property
    def batch(self) -> int:
        most = batch_size(self._context, self._tuning)
        return max(1, int(min(most, self._budget.room / (4 * self.pull))))

    @property
    def brief(self) -> int:
        """At a random place. It need only tell good places from typical ones."""
        outcomes, contrast = self._context.outcomes, self._tuning.contrast
        known = self._context.seen.measured & np.isfinite(outcomes.sigma)
        if known.sum() < self._context.space.dimension + 2:
            return self.initial
        gap = float(np.median(outcomes.merit[known]) - outcomes.merit[known].min())
        noise = outcomes.typical_noise(np.flatnonzero(known))
        if contrast * noise >= gap * math.sqrt(self.initial):
            return self.initial
        return min(max(int((contrast * noise / gap) ** 2), 2 * self.shortest), self.initial)

    @property
    def of_new_streams(self) -> list[int]:
        """Those that the acquisition function chooses among."""
        first = self.shortest if self._scales.cycles else self.initial
        return [first, self.pull, self.pull + self._start_charge]

    @property
    def final(self) -> float:
        """What is kept for the final average at the answer."""
        total = self._budget.total if self._budget.is_finite else 0
        factor = self._tuning.own_stream if needs_own_stream(self._context) else 1.0
        share = factor * self._tuning.final_share * total / self._haste
        return max(share, 2 * self._scales.cycles)  # The first cycles may still be settling.

    @property
    def of_the_answer(self) -> float:
        """About what its stream will have."""
        return max(self.final, self._tuning.final_share * self._budget.spent, self.shortest)

    @property
    def are_starts_dear(self) -> bool:
        """Then it pays to think longer about each."""
        return self._scales.transient + self._costs.setup + self._costs.overhead >= self.pull / 2

    def priced(self, samples: int | Ints, prices: Floats) -> Ints:
        """As many samples as cost the same at these prices, or as few as say anything."""
        # What only a correlation or a period asks for is no longer where samples are cheap.
        growth = np.maximum(min(self._share / self.pull, 1.0) / prices, 1.0)
        lengths = np.rint(samples * np.where(prices < 1, growth, 1 / prices))
        return np.asarray(np.maximum(lengths, np.minimum(self.shortest, samples)), dtype=np.int64)

    def at_its_price(self, pull: Pull) -> Pull:
        return self._at(pull, self._costs.at(pull.x))

    def no_dearer(self, pull: Pull) -> Pull:
        """One that is long enough gains little from being longer where samples are cheap."""
        return self._at(pull, max(self._costs.at(pull.x), 1.0))

    def _at(self, pull: Pull, price: float) -> Pull:
        if price == 1 or not pull.samples:
            return pull
        return pull._replace(samples=int(self.priced(pull.samples, np.array([price]))[0]))

    def in_time(self, pull: Pull) -> Pull:
        """Cut so that the workers finish together."""
        if self._time_left == math.inf:
            return pull
        longest = max(self._time_left, self.pull) / min(self._costs.at(pull.x), 1.0)
        return pull._replace(samples=int(min(pull.samples, longest)))

    def opening(self, places: Floats, prices: Floats) -> Floats:
        """What a new stream is charged before its first sample that is kept."""
        costs = self._costs
        return (
            prices * (costs.transients(places) + self._start_charge) + costs.setup + costs.overhead
        )

    def cost(self, pull: Pull) -> int:
        """What it takes of a stage's share."""
        costs = self._costs
        if not pull.is_new:
            return round(pull.samples * costs.at(pull.x))
        samples = pull.samples + int(costs.transients(pull.x[None])[0])
        return round(samples * costs.at(pull.x) + costs.setup + costs.overhead)
