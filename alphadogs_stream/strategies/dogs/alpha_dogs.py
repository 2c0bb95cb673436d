"""α-DOGS: Algorithm 2 of Beyhaghi, Alimo and Bewley, "A derivative-free optimization algorithm for
the efficient minimization of functions obtained via statistical averaging"."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from alphadogs_stream.problem.context import Context
from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Json, Needs, Pull
from alphadogs_stream.strategies.dogs.belief import PaperBelief
from alphadogs_stream.strategies.dogs.landscape import LIKELY_K, Fit, Landscape, most_points, scale
from alphadogs_stream.strategies.dogs.options import AlphaDOGS
from alphadogs_stream.strategies.lengths import within_half_the_budget
from alphadogs_stream.strategies.stages.equilibrate import overdrawn
from alphadogs_stream.util.arrays import Floats

# The mean of ((p - y)/σ)² that the regression aims for. At 1 it flattens the bottom of a well.
_MISFIT = 0.7
# A supplement lengthens an average by this share.
_GROWTH = 0.25
# The unit of sampling is at least this share of all that was spent, which bounds the points.
_UNIT_SHARE = 0.001


def opening_points(constants: AlphaDOGS, dimension: int, given: Sequence[Floats]) -> Floats:
    # Corners are where solvers diverge, so the pilot runs at the centre.
    centre = [] if constants._literal else [np.full(dimension, 0.5)]
    return np.array(grid.distinct([*given, *centre, *grid.corners(dimension)]))


class AlphaDOGSSearch(PaperBelief):
    def __init__(
        self,
        constants: AlphaDOGS,
        first: Floats,
        landscape: Landscape,
        context: Context,
        state: Json,
    ) -> None:
        """`first` are the `opening_points`."""
        super().__init__(context, self.needs_of(constants, first))
        self._constants, self._literal, self._landscape = constants, constants._literal, landscape
        self._seen, self._dimension = context.seen, first.shape[1]
        self._unopened = grid.first_missing(context.seen.points, first)
        # In many dimensions nearly all of the box is remote, and a full K would only explore.
        crowding = 1.0 if self._literal else max(1.0, self._dimension / 3) ** 3
        self._first_weight = constants.K / crowding
        self._refinements: int = state.get("refinements", 0)
        self._rho: float = state.get("rho", 1.0)
        self._fit: Fit | None = None

    @classmethod
    def needs_of(cls, constants: AlphaDOGS, first: Floats) -> Needs:
        return Needs(len(first), len(first) * (constants.initial or 3), cls.tuning.pilot // 2)

    @property
    def level(self) -> int:
        return self._constants.level + self._refinements

    @property
    def alpha(self) -> float:
        return self._constants.alpha * (1 + self._refinements)

    @property
    def weight(self) -> float:
        """The paper's K."""
        return self._first_weight * 2.0**self._refinements

    def open(self) -> Pull | None:
        """Step 1 of Algorithm 2."""
        return None if self._unopened is None else self._identify(self._unopened)

    def iterate(self) -> Pull | None:
        """Steps 2 to 8 of Algorithm 2."""
        seen = self._seen
        if past_failures := self._past_failures():
            return past_failures
        if not seen.measured.any():
            return None
        fit = self._regress()
        j, discrete = self._minimize_discrete(fit)
        if not self._can_grow():
            return None if j is None else self._supplement(j)
        z, continuous = self._landscape.minimize(fit, seen.points, seen.failed, self.weight)
        z = grid.quantize(z, self.level)

        if j is not None and continuous > discrete and seen.kept[j] < self._longest_average():
            return self._supplement(j)
        existing = grid.find(seen.points, z)
        if existing is None:
            return self._identify(z)
        if seen.measured[existing] or seen.failed[existing]:
            return self._refine(z)
        return None  # Another worker is starting the stream there.

    def _past_failures(self) -> Pull | None:
        place = self._landscape.unknown_place(self._seen) if self._can_grow() else None
        return None if place is None else self._identify_near(place)

    def _supplement(self, stream: int) -> Pull:
        grown = max(3 * self._unit(), math.ceil(_GROWTH * self._seen.kept[stream]))
        return Pull.more(self.context, stream, self._constants.supplement or grown)

    def _identify(self, point: Floats) -> Pull:
        usual = within_half_the_budget(self.context, 3 * self._unit(), self.needs.designs)
        return Pull(point, self._constants.initial or usual)

    def _identify_near(self, place: Floats) -> Pull | None:
        point = grid.free_near(self._seen.points, place, self.level)
        return None if point is None else self._identify(point)

    def _refine(self, point: Floats) -> Pull:
        self._refinements += 1
        return Pull(point, 0, refines=True)

    def _can_grow(self) -> bool:
        has_room = len(self._seen) < most_points("AlphaDOGS", self._dimension)
        return self._seen.points.size > 0 and has_room and self.level < grid.FINEST_LEVEL

    def _unit(self) -> int:
        """The samples that count as one of the paper's."""
        if self._literal:
            return 1
        return max(self._seen.scales.decorrelation, int(self.context.budget.spent * _UNIT_SHARE))

    def _longest_average(self) -> float:
        return self._constants.gamma * 2.0**self.level * self._unit()

    def _sigma(self) -> Floats:
        outcomes = self.context.outcomes
        sigma = np.where(np.isfinite(outcomes.sigma), outcomes.sigma, 0.0)
        return sigma if self._literal else np.hypot(sigma, outcomes.bias)

    def _regress(self) -> Fit:
        """Scale the values to a range of one, and fit them."""
        if self._fit:
            return self._fit
        seen, merit = self._seen, self.context.outcomes.merit
        values, sigma = merit[seen.measured], self._sigma()[seen.measured]
        low, span = float(values.min()), float(np.ptp(values))
        if self._literal:
            span = min(max(span, 1e-3), 1e3)
        elif seen.settled.sum() > len(values) / 2:
            span = max(float(np.ptp(merit[seen.settled])), 1e-6 * span)
        span = span or float(sigma.max()) or 1.0
        y, sigma = scale(values - low, span), scale(sigma, span)
        spline = self._landscape.regression(seen.points[seen.measured]).fit(
            y,
            sigma,
            misfit=1.0 if self._literal else _MISFIT * len(y),
            strictness=self._constants.beta,
            rho=self._rho,
        )
        self._fit = Fit(low, span, y, sigma, spline)
        return self._fit

    def _minimize_discrete(self, fit: Fit) -> tuple[int | None, float]:
        """The minimizer of s_d among the streams that can be pulled from, and its value."""
        p, measured = fit.spline.fitted, np.flatnonzero(self._seen.measured)
        search = np.minimum(p, 2 * fit.y - p) - self.alpha * fit.sigma
        useful = self._seen.available[measured]
        if not self._literal:
            useful &= fit.sigma > 0  # An exact value gains nothing from more samples.
            if self._can_grow():
                useful &= ~overdrawn(self.context, self.tuning)[measured]
        if not useful.any():
            return None, math.inf
        best = np.where(useful, search, np.inf).argmin()
        return int(measured[best]), float(search[best])

    @cached_property
    def incumbent(self) -> int | None:
        """The best stream, among the settled ones if there are any."""
        seen = self._seen
        eligible = seen.measured if self._literal and seen.scales.told else seen.eligible
        if not eligible.any():
            return None
        if self._literal:
            score = self.context.outcomes.merit + self.alpha * self._sigma()  # The paper's η.
        else:
            # The regression lets neighbours share their samples.
            fit, score = self._regress(), np.zeros(len(eligible))
            score[seen.measured] = fit.spline.fitted + fit.sigma / 2
        return int(np.where(eligible, score, np.inf).argmin())

    def lowest_unexplored(self) -> tuple[float, Pull | None]:
        seen = self._seen
        if self._unopened is not None:
            return -math.inf, None
        if not self._can_grow():
            return math.inf, None
        fit = self._regress()
        if not (fit.y.any() or fit.sigma.any()):  # Values that are all the same have no scale.
            return fit.low if len(seen) >= 8 * self.needs.designs else -math.inf, None
        weight = LIKELY_K / self._dimension
        place, lowest = self._landscape.minimize(fit, seen.points, seen.failed, weight)
        return fit.low + fit.span * lowest, self._identify_near(place)

    def state(self) -> Json:
        """`rho` is where the next regression begins its search."""
        rho = self._fit.spline.rho if self._fit else 0.0
        return {"refinements": self._refinements, "rho": rho if 0 < rho < math.inf else self._rho}
