"""The steps that one posterior chooses, over the whole box or within a frame."""

import math
from functools import cached_property

import numpy as np

from alphadogs_stream.models.feasibility import own_margins
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.models.trust_region import Frame
from alphadogs_stream.problem.constraints import CONFIDENCE, ONE_LOOK, are_met, log_chance
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence, Request, supplement, together
from alphadogs_stream.strategies.bayes import sizes
from alphadogs_stream.strategies.bayes.acquisition import Acquisition
from alphadogs_stream.strategies.bayes.descent import descend
from alphadogs_stream.strategies.bayes.exploration import poll
from alphadogs_stream.strategies.bayes.state import Fitted
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# The samples grow by this factor between fits.
_REFIT = 1.2
# Places that differ by this share of the regret that is left are as good as each other.
_TIE, _TIE_AT_A_LIMIT = 0.3, 0.1
# The posterior holds its hyperparameters fixed, and its bound on the regret is too low by this.
_OVERCONFIDENCE = 2.0


class Refinement:
    """Its requests are in the unit box, whatever its frame."""

    def __init__(
        self, evidence: Evidence, fitted: Fitted, spread_out: int, *, can_grow: bool
    ) -> None:
        """The first `spread_out` points show what is typical of the box."""
        self._all, self._fitted, self._spread_out = evidence, fitted, spread_out
        self._can_grow = can_grow
        self._look()

    def _look(self) -> None:
        fitted = self._fitted
        frame = self._frame = Frame(fitted.frame) if fitted.frame else None
        self._evidence = frame.view(self._all) if frame else self._all
        typical = len(self._all.points) if frame else self._spread_out
        self.posterior = Posterior(self._evidence, fitted.hypers, typical, frame)
        for name in ("incumbent", "_estimates", "limits"):
            vars(self).pop(name, None)

    def refit_if_due(self) -> bool:
        fitted, best = self._fitted, self._all.points[self._all.ranking()[0]]
        has_left = self._frame is not None and not self._frame.holds(best)
        is_due = self._all.effort.sum() > _REFIT * fitted.fitted_at
        if is_due := is_due or has_left or not self.posterior.is_fitted:
            self.refit(afresh=fitted.fits % 3 == 2)
        return bool(is_due)

    def refit(self, *, afresh: bool) -> None:
        fitted, incumbent = self._fitted, self.incumbent
        if self._frame:
            fitted.frame = Frame.around_the_best(self._all).rows.tolist()
            self._look()
        fitted.hypers = self.posterior.fit(afresh=afresh or self._frame is not None)
        fitted.fitted_at, fitted.fits = int(self._all.effort.sum()), fitted.fits + 1
        self._look()
        if not (self._frame or self._all.parts.limits):
            self.incumbent = incumbent

    @cached_property
    def incumbent(self) -> int | None:
        """The point to report."""
        evidence, everything = self._evidence, self._all
        rows = np.flatnonzero(everything.eligible)
        if not len(rows):
            return None
        if evidence.parts.limits:
            return self._best_within_limits(rows)
        # The model may be wrong, so it cannot overrule what the streams plainly show.
        value, reach = everything.value[rows], 3 * everything.sigma[rows]
        rows = rows[value - reach <= (value + reach).min()]
        if not evidence.measured[rows].any():
            return int(rows[(everything.value + everything.sigma)[rows].argmin()])
        if len(rows := rows[evidence.measured[rows]]) == 1:
            return int(rows[0])
        costs = self._costs_to_show(evidence.points[rows], evidence.kept[rows])
        if costs.min() < math.inf:
            return int(rows[costs.argmin()])
        # Of places that are nearly as good, the longer stream has the better error bar.
        handicaps = -_TIE / 2 * self._fitted.regret * np.log2(evidence.kept[rows])
        return int(rows[self.posterior.best_of(evidence.points[rows], handicaps)])

    def _best_within_limits(self, rows: Ints) -> int:
        """Of the points that meet the constraints with 95%; or failing those, the nearest miss."""
        evidence = self._evidence
        is_sure = log_chance(*self.limits[:, rows]) >= math.log(CONFIDENCE)
        objective = self.posterior.objective_and_excess(evidence.points[rows])[0]
        if not is_sure.any():
            values, sigmas = (each[rows] for each in self._estimates[:2])
            misses = (
                np.nan_to_num(values + 2 * sigmas, posinf=1e100).clip(0) @ evidence.parts.penalties
            )
            return int(rows[(misses + 0.1 * objective).argmin()])
        rows, objective = rows[is_sure], objective[is_sure]
        costs = self._costs_to_show(evidence.points[rows], evidence.kept[rows])
        if costs.min() < math.inf:
            return int(rows[costs.argmin()])
        handicaps = -_TIE_AT_A_LIMIT / 2 * self._fitted.regret * np.log2(evidence.kept[rows])
        return int(rows[(objective + handicaps).argmin()])

    @cached_property
    def _estimates(self) -> tuple[Floats, Floats, Mask]:
        """Points × constraints: values, errors, and which of them are the model's.

        All are, unless a stream contradicts it.
        """
        evidence, rows = self._evidence, self.posterior.rows
        both = np.array([evidence.limit_values, evidence.limit_sigmas])
        is_modelled = np.zeros(both[0].shape, dtype=bool)
        if self._has_a_model() and evidence.region.levels == 1:
            own, model = both[:, rows], self.posterior.feasibility.at_points
            # The luckiest stream would be chosen, so good news has to be clearer than bad.
            worse, better = 3 * own[1], own_margins(evidence)[rows, None].clip(3) * own[1]
            agrees = (model[0] - better <= own[0]) & (own[0] <= model[0] + worse)
            is_modelled[rows] = agrees & (own[1] > 0)
            both[:, rows] = np.where(is_modelled[rows], model, own)
        return both[0], both[1], is_modelled

    def _has_a_model(self) -> bool:
        """Of constraints."""
        return self._all.parts.limits > 0 and self.posterior.is_fitted and self._fitted.fits >= 2

    @cached_property
    def limits(self) -> Floats:
        """Values and errors × points × constraints. Where luck may explain that one is met, its
        error is widened until a test at 95% allows for that."""
        evidence, (values, sigmas, is_modelled) = self._evidence, self._estimates
        margins = np.tile(own_margins(evidence)[:, None], values.shape[1])
        if is_modelled.any():
            margins[is_modelled] = self.posterior.feasibility.margin
        may_be_luck = (values < 0) & (values + margins * sigmas > 0)
        if self._has_a_model() and (feasibility := self.posterior.feasibility).is_one_test_enough:
            # A stream that contradicts the model is one among many, and gets no help from it.
            is_helped = is_modelled | (evidence.region.levels > 1)
            may_be_luck &= ~(is_helped & feasibility.are_anchored(evidence.points)[:, None])
        return np.array([values, np.where(may_be_luck, sigmas * margins / ONE_LOOK, sigmas)])

    def step(self) -> Request | None:
        """The pull with the most value of information for its cost."""
        evidence, pull = self._evidence, sizes.pull(self._evidence)
        minimizer = self._minimizer(evaluations=100 if evidence.starts_processes else 6)
        acquisition = Acquisition(self.posterior, minimizer)
        self._remember(acquisition.leader)
        self._fitted.regret = acquisition.regret(0.5)
        if request := self._anchor(minimizer, acquisition.places) or self._aim(minimizer):
            return request
        looks = sizes.looks(evidence) if self._can_grow else []
        best = acquisition.best_pulls(looks, pull, sizes.batch(evidence))
        wanted = (
            self._look_at(each.point, each.samples)
            if each.index is None
            else self._more_of(each.index, pull)
            for each in best
        )
        if request := together(wanted):
            return request
        return None if best and best[0].index is not None else self.visit(pull)

    def _anchor(self, minimizer: Floats, places: Floats) -> Request | None:
        """A pull well within the constraints, until one point there meets them beyond luck."""
        evidence = self._evidence
        if not self._has_a_model():
            return None
        places = places if self._can_grow else places[:0]
        if (found := self.posterior.feasibility.next_anchor(minimizer, places)) is None:
            return None
        place, samples = found
        return self._look_at(
            place, int(min(max(samples, sizes.look(evidence)), sizes.pull(evidence)))
        )

    def visit(self, samples: int) -> Request | None:
        """A stream at the minimizer of the posterior mean, or more of the incumbent if as good."""
        place = self._minimizer(evaluations=100)
        self._remember(place)
        needs_anchor = self._has_a_model() and not self.is_feasible()
        if needs_anchor and (request := self._anchor(place, place[None])):
            return request
        # A posterior that is sure of its minimizer has no regret, and the error bar decides.
        tie = _TIE_AT_A_LIMIT if self._all.parts.limits else _TIE
        if self.incumbent is None or self._lead(place) > tie * (
            self._fitted.regret or self._all.sigma[self.incumbent]
        ):
            return self._look_at(place, samples)
        return self.more(samples)

    def more(self, samples: int) -> Request | None:
        return self._more_of(self.incumbent, samples)

    def regret_bound(self) -> float:
        """What no place is better than the incumbent by, with a chance of 95%."""
        place = self._evidence.points[self.incumbent]
        return _OVERCONFIDENCE * Acquisition(self.posterior, place, anticipate=False).regret(0.95)

    def poll(self, tol: float) -> Request | None:
        """A look beside the incumbent, in a basin that has shown features on several scales."""
        if self._frame is None or (best := self.incumbent) is None:
            return None
        place = poll(self._evidence, float(self._evidence.value[best]) - tol)
        request = None if place is None else self._look_at(place, sizes.look(self._evidence))
        return request if request and request.kind == "identify" else None

    def is_on_target(self) -> bool:
        if self.incumbent is None:
            return False
        evidence, best = self._evidence, [self.incumbent]
        return bool(self._costs_to_show(evidence.points[best], evidence.kept[best]) < math.inf)

    def _aim(self, minimizer: Floats) -> Request | None:
        """Towards a target, a stream that may show it is worth more than knowing the optimum."""
        evidence, pull, best = self._evidence, sizes.pull(self._evidence), self.incumbent
        if evidence.goal.target is None or best is None:
            return None
        places = np.array([evidence.points[best], minimizer])
        old, new = self._costs_to_show(places, np.array([evidence.kept[best], 0]))
        prices = evidence.costs.per_sample(places)
        first = sizes.shortest(evidence) if evidence.cycles else pull  # Cycles are exact at once.
        if new * prices[1] + sizes.opening(evidence, places, prices)[1] < old * prices[0]:
            return self._look_at(minimizer, first)
        if old < math.inf:
            return self.more(pull)
        if evidence.goal.is_aimed and self._lead(minimizer) > 2 * self._fitted.regret:
            return self._look_at(minimizer, first)
        return None

    def _costs_to_show(self, places: Floats, kept: Ints) -> Floats:
        """The samples to go until a stream shows the target; infinite where it is too early."""
        evidence, settled = self._evidence, self._evidence.settled
        if evidence.goal.target is None or not (settled.any() and self._fitted.fits):
            return np.full(len(places), np.inf)
        noise = evidence.typical_noise(
            np.flatnonzero(settled)[np.argsort(evidence.value[settled])[:5]]
        )
        lengths = evidence.goal.target.lengths(self.posterior.expected(places), noise)
        # While a narrow margin makes it cost more than all so far, a better place comes cheaper.
        timely = lengths <= 2 * evidence.goal.target.least_length(noise) + evidence.spent
        # The model cannot overrule a stream that has plainly missed it.
        rows = [grid.find(evidence.points, place) for place in places]
        lowest = evidence.value - 3 * np.hypot(evidence.sigma, evidence.doubt)
        timely &= [row is None or not lowest[row] > evidence.goal.target.value for row in rows]
        return np.where(timely, np.maximum(lengths - kept, kept / 8), np.inf)

    def _lead(self, place: Floats) -> float:
        """How much better than the incumbent a place is expected to be."""
        places = np.array([self._evidence.points[self.incumbent], place])
        value, excess = self.posterior.objective_and_excess(places)
        if self._all.parts.limits and self.is_feasible():  # Then it needs no more of a margin.
            excess[0] = 0.0
        here, there = value + excess.clip(0)
        return float(here - there)

    def is_feasible(self) -> bool:
        return self.incumbent is not None and are_met(self.limits[:, self.incumbent].T)

    def _look_at(self, place: Floats, samples: int) -> Request | None:
        region = self._all.region
        point = region.snap(self._frame.decode(place)) if self._frame else place
        if (index := grid.find(self._all.points, point)) is not None:
            return self._more_of(index, samples)
        request = Request("identify", point, samples=samples)
        return (
            sizes.at_its_price(self._all, request)
            if self._can_grow and region.allows(point[None])[0]
            else None
        )

    def _more_of(self, index: int | None, samples: int) -> Request | None:
        if index is None or not self._all.available[index] or self._all.sigma[index] == 0:
            return None
        return sizes.at_its_price(self._all, supplement(self._all, index, samples))

    def _minimizer(self, evaluations: int) -> Floats:
        """Where the posterior expects the lowest value, with a stream or without."""
        posterior = self.posterior
        region, places = self._all.region, self._evidence.points[posterior.rows]
        if region.levels > 1:
            places = region.at_depth(places, 0)
            places = np.vstack([region.centre, places[posterior.is_clear(places)]])
        else:
            places = places[self._all.is_allowed[posterior.rows]]
        if self._fitted.minimizer:
            last = np.array([self._fitted.minimizer])
            last = posterior.confine(self._frame.encode(last) if self._frame else last)
            places = np.vstack([places, last]) if posterior.is_clear(last) else places
        return descend(
            posterior, places[posterior.best_of(places, np.zeros(len(places)))], evaluations
        )

    def _remember(self, place: Floats) -> None:
        self._fitted.minimizer = (
            self._frame.decode(place) if self._frame else place.round(6)
        ).tolist()
