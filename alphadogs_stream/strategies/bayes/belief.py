"""What the default method believes at one step, and what its stages share."""

import numpy as np

from alphadogs_stream.models.trust_region import TrustRegion
from alphadogs_stream.problem.context import Context
from alphadogs_stream.strategies.base import Json, Needs, Pull, Recommendation, Summary
from alphadogs_stream.strategies.bayes import convergence
from alphadogs_stream.strategies.bayes.state import Fitted, Memory
from alphadogs_stream.strategies.bayes.view import LocalView, View
from alphadogs_stream.strategies.dogs.landscape import DELAUNAY_LIMIT
from alphadogs_stream.strategies.lengths import Lengths
from alphadogs_stream.strategies.summary import summarize
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats

_MOST_POINTS = 1000  # beside those of CMA-ES


class Bayesian:
    """A posterior of the `whole` region, and the `active` one: the same, or in a trust region."""

    def __init__(
        self, tuning: Tuning, needs: Needs, given: Floats, context: Context, state: Json
    ) -> None:
        self.tuning, self.needs, self.given = tuning, needs, given
        # Telling sigma says nothing of the noise of other responses.
        self.context = context.with_scales(told=context.outcomes.responses.is_plain)
        self.memory = memory = Memory.from_json(state.get("model", {}))
        self.dogs_state: Json = {key: state[key] for key in ("refinements", "rho") if key in state}
        transient, region = context.seen.scales.transient, context.problem.region
        if memory.local and transient > 2 * memory.transient_then + tuning.pilot:
            memory.local = None  # The values that called for it were those of the transient.
            if memory.population:
                memory.population.is_over = True
        evolved = memory.population.end - memory.population.first if memory.population else 0
        self.has_seen_all = bool(context.seen.may_answer.sum() >= region.count)
        self.can_grow = len(context.seen) - evolved < _MOST_POINTS and not self.has_seen_all
        self.has_finer_scales = region.count > _MOST_POINTS and bool(region.is_ordered.any())
        self.rebuild()

    def rebuild(self) -> None:
        """After a change of the memory that the posteriors rest on."""
        context, memory = self.context, self.memory
        if not memory.trusts_levels:
            budget = context.budget._replace(costs=context.budget.costs._replace(levels=1))
            is_true = context.space.depths(context.seen.points) == 0
            context = self.context = context._replace(budget=budget).only(is_true)
        self.lengths = Lengths(context, self.tuning)
        self.design_size = max(len(self.given) + self._spread_points(), self.needs.designs)
        shown = context
        if population := memory.population:  # Its many short streams would only slow the model.
            rows = np.arange(len(context.seen))
            is_best = np.isin(rows, context.outcomes.ranking[:1])
            shown = context.only((rows < population.first) | (rows >= population.end) | is_best)
        self.whole = View(shown, self.tuning, memory.whole, self.design_size, self.can_grow)
        self.active = LocalView(context, memory.local, self.whole) if memory.local else self.whole

    def narrow(self) -> None:
        """Begin a posterior in a trust region around the best streams."""
        rows = TrustRegion.around_the_best(self.context, self.tuning).rows
        self.memory.local = Fitted(trust_region=rows.tolist())
        self.memory.transient_then = self.context.seen.scales.transient
        self.rebuild()

    def _spread_points(self) -> int:
        """Of the initial design. With a target any good place will do, and starts may be dear."""
        _, goal, space, seen, _, budget, _ = self.context
        costs, count, transient = budget.costs, 2 + 3 * space.dimension, seen.scales.transient
        if goal.is_aimed and (costs.overhead or transient):
            return 0
        if not (goal.is_aimed or (costs.overhead and goal.tol is None)):
            count *= self.tuning.design_size
        if not budget.is_finite:
            return count
        each = self.lengths.initial + transient + costs.setup
        if costs.levels > 1:  # It is run on the coarsest, and a part of it on the others.
            coarsest = space.at_depth(self.context.problem.region.centre, costs.levels - 1)
            each *= min(costs.at(coarsest) * costs.levels, 1.0)
        elif costs.prices and space.levels == 1 and len(seen) > 1:
            each = max(each, seen.effort[1:count].mean())
        return min(count, int(self.tuning.design_share * budget.total / each))

    @property
    def incumbent(self) -> int | None:
        return self.active.incumbent

    def recommend(self) -> Recommendation:
        if (best := self.incumbent) is None:
            return Recommendation()
        return Recommendation(best, self.active.constraints.reported[:, best].T.tolist())

    def summarize(self) -> Summary:
        summary = summarize(
            self.context, self.tuning, self.incumbent, self.whole.posterior, self.active.posterior
        )
        if self.context.space.dimension <= DELAUNAY_LIMIT:
            return summary
        counted = "" if self.context.space.is_ordered[:-1].all() else " and values of choices"
        remark = (
            f"With more than {DELAUNAY_LIMIT} free parameters{counted}, the model searched alone, "
            "without the steps of α-DOGS."
        )
        return summary._replace(remarks=(*summary.remarks, remark))

    def state(self) -> Json:
        return {**self.dogs_state, "model": self.memory.to_json()}

    def lowest_unexplored(self) -> tuple[float, Pull | None]:
        return convergence.lowest_unexplored(self), None

    def lowest_at_streams(self) -> Floats:
        return convergence.lowest_at_streams(self)

    def doubt(self, tol: float) -> tuple[str, Pull | None] | None:
        return convergence.doubt(self, tol)
