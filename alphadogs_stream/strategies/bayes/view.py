"""The streams as one posterior sees them: over the whole region, or in a trust region."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from alphadogs_stream.models.descent import descend
from alphadogs_stream.models.feasibility import Constraints, needs_own_stream
from alphadogs_stream.models.posterior import Fit, Posterior
from alphadogs_stream.models.trust_region import MOST_ROWS, TrustRegion, best_first
from alphadogs_stream.problem.constraints import CONFIDENCE, are_met, log_chance
from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.bayes.acquisition import Acquisition
from alphadogs_stream.strategies.bayes.other_basins import deepest_dip
from alphadogs_stream.strategies.bayes.state import Fitted
from alphadogs_stream.strategies.lengths import Lengths
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# Evaluations in a descent: one that only keeps up with the minimizer, and one that finds it.
_QUICK, _THOROUGH = 6, 100


class View:
    """Places are in the coordinates of its `context`, and its pulls are in the unit box."""

    _fits_for_constraints = 2

    def __init__(
        self, context: Context, tuning: Tuning, fitted: Fitted, spread_out: int, can_grow: bool
    ) -> None:
        """The first `spread_out` points show what is typical."""
        self._all, self.tuning, self.fitted = context, tuning, fitted
        self._spread_out, self.can_grow, self.has_refitted = spread_out, can_grow, False
        self._look()

    def _seen(self) -> Context:
        return self._all

    def _look(self) -> None:
        context, tuning = self._seen(), self.tuning
        self.context, self.lengths = context, Lengths(context, tuning)
        own = self.lengths.of_the_answer if needs_own_stream(context) else math.inf
        fit = Fit(self.fitted.hypers, self.fitted.groups, self.fitted.weights)
        self.posterior = Posterior(context, tuning, fit, self._spread_out, own)
        for name in ("incumbent", "constraints", "acquisition", "is_at_a_constraint"):
            vars(self).pop(name, None)

    def is_stale(self) -> bool:
        has_grown = self._all.seen.effort.sum() > self.tuning.refit * self.fitted.fitted_at
        return bool(has_grown) or not self.posterior.is_fitted

    def refit(self, *, afresh: bool) -> None:
        fitted, self.has_refitted = self.fitted, True
        fitted.hypers, fitted.groups, fitted.weights = self.posterior.fit(afresh=afresh)
        fitted.fitted_at, fitted.fits = int(self._all.seen.effort.sum()), fitted.fits + 1
        self._look()

    def unvouched(self) -> Mask:
        """The streams that have to show by their own samples that they are no better."""
        return np.zeros(len(self._all.seen), dtype=bool)

    def poll(self, tol: float) -> Pull | None:
        """A new stream beside the incumbent, where the model may have smoothed over a dip."""
        return None

    # The answer

    @cached_property
    def incumbent(self) -> int | None:
        """Of the streams that meet the constraints with 95%; or failing those, the nearest miss."""
        seen, own = self.context.seen, self._all.outcomes.objective
        if not len(rows := np.flatnonzero(self._all.seen.eligible)):
            return None
        is_sure = log_chance(*self.constraints.reported[:, rows]) >= math.log(CONFIDENCE)
        if not is_sure.any():
            return self._nearest_miss(rows)
        # The model may be wrong, so it cannot overrule what the streams plainly show.
        value, reach = own.value[rows := rows[is_sure]], 3 * own.sigma[rows]
        rows = rows[value - reach <= (value + reach).min()]
        if not seen.measured[rows].any():
            return int(rows[(own.value + own.sigma)[rows].argmin()])
        if len(rows := rows[seen.measured[rows]]) == 1:
            return int(rows[0])
        if (costs := self.samples_to_show(seen.points[rows], seen.kept[rows])).min() < math.inf:
            return int(rows[costs.argmin()])
        # Of places that are nearly as good, the longer stream has the better error bar.
        handicaps = -self._tie / 2 * self.fitted.regret * np.log2(seen.kept[rows])
        return int(rows[self.posterior.best_of(seen.points[rows], handicaps)])

    def _nearest_miss(self, rows: Ints) -> int:
        seen, outcomes = self.context.seen, self._all.outcomes
        values, sigmas = self.constraints.estimates[:, rows]
        misses = np.nan_to_num(values + 2 * sigmas, posinf=1e100).clip(0)
        modelled = self.posterior.objective(seen.points[rows])
        objective = np.where(seen.measured[rows], modelled, outcomes.objective.value[rows])
        losses = misses @ outcomes.responses.penalties + self.tuning.miss_weight * objective
        return int(rows[losses.argmin()])

    @property
    def _tie(self) -> float:
        return self.tuning.tie_at_a_constraint if self.is_at_a_constraint else self.tuning.tie

    def lead(self, place: Floats) -> float:
        """How much better than the incumbent a place is expected to be."""
        places = np.array([self.context.seen.points[self.incumbent], place])
        excess = self.posterior.excess(places).clip(0)
        excess[0] *= not self._is_feasible  # Then it needs no more of a margin.
        here, there = self.posterior.objective(places) + excess
        return float(here - there)

    # Constraints

    @property
    def models_constraints(self) -> bool:
        is_ready = self.posterior.is_fitted and self.fitted.fits >= self._fits_for_constraints
        return bool(self._all.outcomes.constraints) and is_ready

    @cached_property
    def constraints(self) -> Constraints:
        model = self.posterior.feasibility if self.models_constraints else None
        return Constraints(self.context, model, self.are_anchored)

    @cached_property
    def is_at_a_constraint(self) -> bool:
        """Whether the minimizer was, or the best stream is if there was none yet."""
        context, last = self.context, self.fitted.minimizer
        best = context.seen.points[context.outcomes.ranking[0]]
        return self.posterior.is_at_a_constraint(
            context.space.from_box(np.array(last)) if last else best
        )

    @property
    def _is_feasible(self) -> bool:
        best = self.incumbent
        return best is not None and are_met(self.constraints.reported[:, best].T)

    def are_anchored(self, places: Floats, spare: float = 1.0) -> Mask:
        if not self.models_constraints:
            return np.zeros(len(places), dtype=bool)
        return self.posterior.feasibility.are_anchored(places, spare)

    def anchor(self, wanted: Floats, places: Floats) -> Pull | None:
        """Where the place `wanted` gets an anchor at the least cost: at a stream, or one of these.

        None if it has one, or none is in reach.
        """
        # It is sought with some margin to spare, so that the next fit does not undo it.
        tuning, spare, lengths = self.tuning, self.tuning.anchor_spare, self.lengths
        if not self.models_constraints or self.are_anchored(wanted[None], spare)[0]:
            return None
        model, budget = self.posterior.feasibility, self.context.budget
        places, known = places if self.can_grow else places[:0], len(model.points)
        every = np.vstack([model.points, places])
        costs = (samples := model.samples_to_anchor(wanted, places, spare)).copy()
        prices = budget.costs.per_sample(every[rows := np.flatnonzero(np.isfinite(samples))])
        costs[rows] = samples[rows] * prices + lengths.opening(every[rows], prices) * (
            rows >= known
        )
        if costs[best := int(costs.argmin())] > min(budget.room / 2, 2 * budget.spent):
            # It may come cheaper than it looks: a stream with no event gets quieter as it goes on.
            effort = self.context.seen.effort[
                self.posterior.rows[best := int(costs[:known].argmin())]
            ]
            if costs[best] == math.inf or effort > tuning.anchor_share * budget.spent:
                return None
        return self.pull_at(
            every[best], int(min(max(samples[best], lengths.initial), lengths.pull))
        )

    # A target

    @property
    def is_on_target(self) -> bool:
        if self.incumbent is None:
            return False
        seen, best = self.context.seen, [self.incumbent]
        return bool(self.samples_to_show(seen.points[best], seen.kept[best]) < math.inf)

    def samples_to_show(self, places: Floats, kept: Ints) -> Floats:
        """To go until a stream shows the target; infinite where it is too early."""
        seen, outcomes, target = self.context.seen, self.context.outcomes, self.context.goal.target
        if target is None or not (seen.settled.any() and self.fitted.fits):
            return np.full(len(places), np.inf)
        settled = np.flatnonzero(seen.settled)
        noise = outcomes.typical_noise(settled[np.argsort(outcomes.merit[settled])[:5]])
        lengths = target.lengths(self.posterior.expected(places), noise)
        # While a narrow margin makes it cost more than all so far, a better place comes cheaper.
        timely = lengths <= 2 * target.least_length(noise) + self.context.budget.spent
        # The model cannot overrule a stream that has plainly missed it.
        rows = [grid.find(seen.points, place) for place in places]
        lowest = outcomes.merit - 3 * np.hypot(outcomes.sigma, outcomes.bias)
        timely &= [row is None or not lowest[row] > target.value for row in rows]
        return np.where(timely, np.maximum(lengths - kept, kept / 8), np.inf)

    # Pulls

    @cached_property
    def acquisition(self) -> Acquisition:
        """Against the minimizer of the posterior mean, which is the first of its places."""
        minimizer = self._minimizer(_THOROUGH if self.lengths.are_starts_dear else _QUICK)
        acquisition = Acquisition(self.posterior, minimizer)
        self._remember(acquisition.leader)
        self.fitted.regret = acquisition.regret(0.5)
        return acquisition

    def visit(self, samples: int) -> Pull | None:
        """A stream at the minimizer of the posterior mean, or more of the incumbent if as good."""
        self._remember(place := self._minimizer(_THOROUGH))
        if not self._is_feasible and (pull := self.anchor(place, place[None])):
            return pull
        if (best := self.incumbent) is None:
            return self.pull_at(place, samples)
        # A posterior that is sure of its minimizer has no regret, and the error bar decides.
        tie = self._tie * (self.fitted.regret or self._all.outcomes.sigma[best])
        return self.pull_at(place, samples) if self.lead(place) > tie else self.more(best, samples)

    def pull_at(self, place: Floats, samples: int) -> Pull | None:
        point = self._in_the_box(place)
        if (stream := grid.find(self._all.seen.points, point)) is not None:
            return self.more(stream, samples)
        if not (self.can_grow and self._all.space.allows(point[None])[0]):
            return None
        return Lengths(self._all, self.tuning).at_its_price(Pull(point, samples))

    def more(self, stream: int | None, samples: int) -> Pull | None:
        context = self._all
        if (
            stream is None
            or not context.seen.available[stream]
            or not context.outcomes.sigma[stream]
        ):
            return None
        return Lengths(context, self.tuning).at_its_price(Pull.more(context, stream, samples))

    def _in_the_box(self, place: Floats) -> Floats:
        return place

    def _minimizer(self, evaluations: int) -> Floats:
        """Where the posterior expects the lowest value, with a stream or without."""
        posterior, space, seen = self.posterior, self.context.space, self.context.seen
        is_true = space.depths(seen.points) == 0
        others = space.at_depth(seen.points[seen.measured & ~is_true], 0)
        remembered = self.fitted.minimizer or self._all.problem.region.centre
        others = np.vstack([others, space.confine(space.from_box(np.array([remembered])))])
        own = seen.points[seen.measured & seen.may_answer]
        places = np.vstack([own, others[posterior.is_clear(others) | (not len(own))]])
        start = places[posterior.best_of(places, posterior.excess(places).clip(0))]
        return descend(posterior, start, evaluations, past_kinks=self.lengths.are_starts_dear)

    def _remember(self, place: Floats) -> None:
        self.fitted.minimizer = self.context.space.to_box(place).tolist()


class LocalView(View):
    """In a trust region, which is drawn anew at each fit."""

    _fits_for_constraints = 1

    def __init__(self, context: Context, fitted: Fitted, whole: View) -> None:
        self._whole = whole
        super().__init__(context, whole.tuning, fitted, len(context.seen), whole.can_grow)

    def _seen(self) -> Context:
        """In the trust region's coordinates, with the values of the best streams inside alone."""
        context = self._all
        region = self._region = TrustRegion(context.problem.region, self.fitted.trust_region)
        inside, order = region.holds(context.seen.points), context.outcomes.ranking
        is_shown = inside & ~context.seen.measured
        is_shown[order[inside[order]][:MOST_ROWS]] = True
        seen, budget = context.seen.only(is_shown), context.budget
        outcomes = context.outcomes.on_the_scale_of(seen.points, is_shown)
        return context._replace(
            space=region,
            seen=replace(seen, points=region.from_box(seen.points)),
            outcomes=replace(outcomes, responses=outcomes.responses.seen_through(region.to_box)),
            budget=budget._replace(costs=budget.costs.seen_through(region.to_box)),
        )

    def _in_the_box(self, place: Floats) -> Floats:
        region, depth = self._all.problem.region, int(self._region.depths(place[None])[0])
        return region.at_depth(region.confine(self._region.to_box(place)), depth)

    def is_stale(self) -> bool:
        best = self._all.seen.points[best_first(self._all)[0]]
        return super().is_stale() or not self._region.holds(best)

    def refit(self, *, afresh: bool) -> None:
        self.fitted.trust_region = TrustRegion.around_the_best(self._all, self.tuning).rows.tolist()
        self._look()
        super().refit(afresh=True)

    def are_anchored(self, places: Floats, spare: float = 1.0) -> Mask:
        """An anchor outside serves as well."""
        own = super().are_anchored(places, spare)
        return own if own.all() else own | self._whole.are_anchored(places, spare)

    def unvouched(self) -> Mask:
        """Those nearest to the incumbent, as this basin has shown features on several scales."""
        points, is_near = self._all.seen.points, super().unvouched()
        if self.incumbent is not None:
            distances = np.linalg.norm(points - points[self.incumbent], axis=1)
            is_near[np.argsort(distances)[: 2 + 3 * self._region.dimension]] = True
        return is_near

    def poll(self, tol: float) -> Pull | None:
        if (best := self.incumbent) is None:
            return None
        place = deepest_dip(self.context, float(self.context.outcomes.merit[best]) - tol)
        pull = None if place is None else self.pull_at(place, self.lengths.initial)
        return pull if pull and pull.is_new else None
