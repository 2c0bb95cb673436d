"""What the default method can vouch for, before a stop rule claims anything of its answer."""

import math
from dataclasses import dataclass

import numpy as np

from alphadogs_stream.space import grid
from alphadogs_stream.strategies.base import Evidence, Request
from alphadogs_stream.strategies.bayes import levels, sizes
from alphadogs_stream.strategies.bayes.exploration import doubt
from alphadogs_stream.strategies.bayes.refinement import Refinement
from alphadogs_stream.strategies.bayes.state import State
from alphadogs_stream.util.arrays import Floats

# The fits before this one are too sure of themselves.
TRUSTED_FIT = 3


@dataclass(frozen=True)
class Scrutiny:
    """The `Search` protocol says what each answer means."""

    evidence: Evidence
    state: State
    whole: Refinement
    active: Refinement  # `whole`, unless the search has zoomed in
    has_seen_all: bool  # Every allowed place has a stream.

    def lowest_unexplored(self) -> float:
        evidence, best = self.evidence, self.active.incumbent
        if self.has_seen_all:
            return math.inf
        if best is None or self.state.whole.fits < TRUSTED_FIT:
            return -math.inf
        value, known = float(evidence.value[best]), evidence.measured
        if not (np.ptp(evidence.value[known]) or evidence.sigma[known].any()):
            return value  # Values that are all the same have no scale.
        posterior = self.active.posterior
        if not (posterior.is_fitted and posterior.evidence.measured[best]):
            return -math.inf
        return value - self.active.regret_bound()

    def lowest_at_streams(self) -> Floats:
        """`lowest_unexplored` covers the settled ones, but for the nearest in a difficult basin."""
        evidence, best = self.evidence, self.active.incumbent
        covered = evidence.settled & (not self.has_seen_all)
        if self.state.local and best is not None:
            distances = np.linalg.norm(evidence.points - evidence.points[best], axis=1)
            covered[np.argsort(distances)[: 2 + 3 * evidence.dimension]] = False
        return np.where(covered | ~evidence.is_allowed, np.inf, evidence.lowest)

    def objection(
        self, tol: float, *, is_smooth: bool, can_grow: bool
    ) -> tuple[str, Request | None] | None:
        evidence, best = self.evidence, self.active.incumbent
        if best is None or not (np.ptp(evidence.value[evidence.measured]) or evidence.sigma[best]):
            return None
        if self.has_seen_all:
            return None
        unexplained = "the model does not explain the values near the answer"
        is_evolving = self.state.population and not self.state.population.is_over
        if is_evolving or (is_smooth and not self.active.posterior.resolves_the_best(tol)):
            return unexplained, None
        if look := self.active.poll(tol):
            return unexplained, look
        why = "the box has not been surveyed closely enough"
        if not (evidence.goal.tol and (look := self._cover())):
            why = "another basin may be deeper"
            look = doubt(self.whole.posterior, evidence.points[best], tol)
        return (why, look if can_grow else None) if look else None

    def _cover(self) -> Request | None:
        """The first of the Sobol points that a claim needs, and that has no stream yet."""
        evidence, region = self.evidence, self.evidence.region
        points = region.spread(evidence.seed, sizes.cover(evidence))
        seen = region.at_depth(evidence.points, 0)
        for point in points[self.state.drawn :]:
            if grid.find(seen, point) is None:
                look = Request("identify", point, samples=sizes.glance(evidence))
                return levels.at_the_best_level(self.whole.posterior, look)
        return None
