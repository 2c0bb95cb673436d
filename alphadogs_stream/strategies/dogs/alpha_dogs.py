"""α-DOGS: Algorithm 2 of Beyhaghi, Alimo and Bewley, "A derivative-free optimization algorithm for
the efficient minimization of functions obtained via statistical averaging"."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies import vetting
from alphadogs_stream.strategies.base import Evidence, Request, supplement
from alphadogs_stream.strategies.dogs.landscape import LIKELY_K, Fit, Landscape, most_points, scale
from alphadogs_stream.strategies.dogs.options import AlphaDOGS
from alphadogs_stream.util.arrays import Floats

# The mean of ((p - y)/σ)² that the regression aims for. At 1 it flattens the bottom of a well.
_MISFIT = 0.7
# A supplement lengthens an average by this share.
_GROWTH = 0.25
# The unit of sampling is at least this share of all that was spent, which bounds the points.
_UNIT_SHARE = 0.001


class AlphaDOGSSearch:
    length: int | None = None

    def __init__(self, constants: AlphaDOGS, dimension: int, first: Sequence[Floats]) -> None:
        """`first` are the user's points, in the unit box."""
        self._most_points = most_points("AlphaDOGS", dimension)
        self._constants, self._literal = constants, constants._literal
        # Corners are where solvers diverge, so the pilot runs at the centre.
        centre = [] if self._literal else [np.full(dimension, 0.5)]
        self._first = grid.distinct([*first, *centre, *grid.corners(dimension)])
        self.first_count = len(self._first)
        self.least_budget = self.first_count * (constants.initial or 3)
        self.takes_advice = not self._literal
        # In many dimensions nearly all of the box is remote, and a full K would only explore.
        crowding = 1.0 if self._literal else max(1.0, dimension / 3) ** 3
        self._first_weight = constants.K / crowding
        self._landscape = Landscape()
        self._refinements = 0
        self._rho = 1.0
        self._fit: Fit | None = None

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

    def tell(self, evidence: Evidence) -> None:
        self._evidence, self._fit = evidence, None
        while self._first and grid.find(evidence.points, self._first[0]) is not None:
            del self._first[0]

    def ask(self) -> Request | None:
        evidence = self._evidence
        if request := vetting.pilot(evidence):
            return request
        if not self._first and not self._literal:
            candidate = self.candidate()
            if request := vetting.settle(evidence, candidate) or vetting.close(evidence, candidate):
                return request
        return self.step()

    def step(self) -> Request | None:
        """A step of the search itself, with nothing done to vet the evidence."""
        request = self._prepare() or self._iterate()
        if request and request.samples and self._fit and 0 < self._fit.spline.rho < math.inf:
            self._rho = self._fit.spline.rho
        return request

    def _iterate(self) -> Request | None:
        """Steps 2 to 8 of Algorithm 2."""
        evidence = self._evidence
        if not evidence.measured.any():
            return None
        fit = self._regress()
        j, discrete = self._minimize_discrete(fit)
        if not self._can_grow():
            return None if j is None else self._supplement(j)
        z, continuous = self._landscape.minimize(fit, evidence.points, evidence.failed, self.weight)
        z = grid.quantize(z, self.level)

        if j is not None and continuous > discrete and evidence.kept[j] < self._longest_average():
            return self._supplement(j)
        existing = grid.find(evidence.points, z)
        if existing is None:
            return self._identify(z)
        if evidence.measured[existing] or evidence.failed[existing]:
            return self._refine(z)
        return None  # Another worker is taking the first look there.

    def _prepare(self) -> Request | None:
        """Step 1, and a way past failures."""
        if self._first:
            return self._identify(self._first[0])
        place = self._landscape.unknown_place(self._evidence) if self._can_grow() else None
        return None if place is None else self._identify_near(place)

    def _supplement(self, index: int) -> Request:
        evidence, samples = self._evidence, self._constants.supplement
        if samples is None:
            grown = math.ceil(_GROWTH * evidence.kept[index])
            samples = max(3 * self._unit(), grown)
        return supplement(evidence, index, samples)

    def _identify(self, point: Floats) -> Request:
        evidence, samples = self._evidence, self._constants.initial
        if samples is None:
            samples = evidence.first_look(3 * self._unit(), self.first_count)
        return Request("identify", point, samples=samples)

    def _identify_near(self, place: Floats) -> Request | None:
        point = grid.free_near(self._evidence.points, place, self.level)
        return None if point is None else self._identify(point)

    def _refine(self, point: Floats) -> Request:
        self._refinements += 1
        return Request("refine", point)

    def _can_grow(self) -> bool:
        points = self._evidence.points
        return (
            points.size > 0 and len(points) < self._most_points and self.level < grid.FINEST_LEVEL
        )

    def _unit(self) -> int:
        """The samples that count as one of the paper's."""
        if self._literal:
            return 1
        return max(self._evidence.unit, int(self._evidence.spent * _UNIT_SHARE))

    def _longest_average(self) -> float:
        return self._constants.gamma * 2.0**self.level * self._unit()

    def _sigma(self) -> Floats:
        evidence = self._evidence
        sigma = np.where(np.isfinite(evidence.sigma), evidence.sigma, 0.0)
        return sigma if self._literal else np.hypot(sigma, evidence.doubt)

    def _regress(self) -> Fit:
        """Scale the values to a range of one, and fit them."""
        if self._fit:
            return self._fit
        evidence = self._evidence
        values, sigma = evidence.value[evidence.measured], self._sigma()[evidence.measured]
        low, span = float(values.min()), float(np.ptp(values))
        if self._literal:
            span = min(max(span, 1e-3), 1e3)
        elif evidence.settled.sum() > len(values) / 2:
            span = max(float(np.ptp(evidence.value[evidence.settled])), 1e-6 * span)
        span = span or float(sigma.max()) or 1.0
        y, sigma = scale(values - low, span), scale(sigma, span)
        spline = self._landscape.regression(evidence.points[evidence.measured]).fit(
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
        p, measured = fit.spline.fitted, np.flatnonzero(self._evidence.measured)
        search = np.minimum(p, 2 * fit.y - p) - self.alpha * fit.sigma
        useful = self._evidence.available[measured]
        if not self._literal:
            useful &= fit.sigma > 0  # An exact value gains nothing from more samples.
            if self._can_grow():
                useful &= ~vetting.overdrawn(self._evidence)[measured]
        if not useful.any():
            return None, math.inf
        best = np.where(useful, search, np.inf).argmin()
        return int(measured[best]), float(search[best])

    def candidate(self) -> int | None:
        """The best point, among the settled ones if there are any."""
        evidence = self._evidence
        eligible = evidence.measured if self._literal and evidence.told else evidence.eligible
        if not eligible.any():
            return None
        if self._literal:
            score = evidence.value + self.alpha * self._sigma()  # The paper's η.
        else:
            # The regression lets neighbours share their samples.
            fit, score = self._regress(), np.zeros(len(eligible))
            score[evidence.measured] = fit.spline.fitted + fit.sigma / 2
        return int(np.where(eligible, score, np.inf).argmin())

    def lowest_unexplored(self) -> tuple[float, Request | None]:
        evidence = self._evidence
        if self._first:
            return -math.inf, None
        if not self._can_grow():
            return math.inf, None
        fit = self._regress()
        if not (fit.y.any() or fit.sigma.any()):  # Values that are all the same have no scale.
            return fit.low if len(evidence.points) >= 8 * self.first_count else -math.inf, None
        weight = LIKELY_K / evidence.points.shape[1]
        place, lowest = self._landscape.minimize(fit, evidence.points, evidence.failed, weight)
        return fit.low + fit.span * lowest, self._identify_near(place)

    def limits_at(self, index: int) -> None:
        return None

    def objection(self, tol: float) -> None:
        return None

    def lowest_at_streams(self) -> Floats:
        return self._evidence.lowest

    def state(self) -> dict[str, Any]:
        return {"refinements": self._refinements, "rho": self._rho}

    def restore(self, state: dict[str, Any]) -> None:
        self._refinements, self._rho = state.get("refinements", 0), state.get("rho", 1.0)
