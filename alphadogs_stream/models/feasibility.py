"""Which points may be called feasible, when a search has had many chances to be lucky.

A constraint that is just broken over a whole region passes a test at 95% somewhere, at some time.
So that test counts only once there is an anchor: a point that meets all constraints by more than
luck explains, over all places and times. Where the constraints leave room, it comes cheap.
"""

from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr, stdtrit

from alphadogs_stream.estimation.pooling import LENDABLE
from alphadogs_stream.models.gaussian_process import Process
from alphadogs_stream.models.scaling import Scaled
from alphadogs_stream.problem.constraints import beyond_luck
from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.strategies.bayes import sizes
from alphadogs_stream.util.arrays import Floats, Mask

# What a stream may take of all samples so far, if it seems unable to become an anchor.
_SHARE = 0.5
# An anchor is sought with this much to spare, so that the next fit does not undo it.
_SPARE = 1.15


def own_margins(evidence: Evidence) -> Floats:
    """The standard errors that each stream needs by itself, as one among all.

    So far out in the tail, it matters that the noise level of a short stream is a guess.
    """
    growth = _growth(evidence)
    margin = beyond_luck(int((evidence.measured & evidence.is_allowed).sum()), growth)
    freedom = np.minimum(evidence.kept / evidence.unit + LENDABLE, growth) * evidence.settled
    return np.asarray(stdtrit(freedom.clip(2), ndtr(margin)))


def _growth(evidence: Evidence) -> float:
    return max(float(evidence.kept.sum()) / evidence.unit, 1.0)


class Feasibility:
    """What a posterior shows of the constraints. Its points are the measured ones."""

    def __init__(self, evidence: Evidence, scaled: Scaled, processes: list[Process]) -> None:
        self._evidence, self._scaled, self._processes = evidence, scaled, processes
        self._points = evidence.points[evidence.measured]

    @cached_property
    def at_points(self) -> Floats:
        """Values and errors × points × constraints, from all streams together."""
        errors = np.column_stack([process.data.errors for process in self._processes])
        pairs = [(p.data.values - p.data.errors * p.weights, p.precisions) for p in self._processes]
        means, precisions = np.transpose(pairs, (1, 2, 0))
        spreads = np.sqrt((errors - errors**2 * precisions).clip(0))
        return self._possible(means, spreads)

    def _at(self, places: Floats) -> Floats:
        means, spreads = np.zeros((2, len(places), len(self._processes)))
        for column in range(len(self._processes))[self._scaled.limits]:
            at = self._processes[column].at(places)
            means[:, column], spreads[:, column] = at.mean, np.sqrt(at.variance)
        return self._possible(means, spreads)

    def _possible(self, means: Floats, spreads: Floats) -> Floats:
        """At a floor a model overshoots, to values that cannot be, such as a rate below 0."""
        values, sigmas = self._scaled.constraints(means, spreads)
        seen = self._evidence.limit_values[self._evidence.measured]
        return np.array([values.clip(seen.min(axis=0), seen.max(axis=0)), sigmas])

    @cached_property
    def margin(self) -> float:
        """The standard errors that an anchor needs. A fit is as many averages as it has freedom."""
        processes = self._processes[self._scaled.limits]
        freedom = max(float((1 - each.data.errors * each.precisions).sum()) for each in processes)
        return beyond_luck(freedom, _growth(self._evidence))

    @property
    def is_one_test_enough(self) -> bool:
        """Beside an anchor. With a target, the test is repeated until it passes."""
        return self._evidence.goal.target is None

    def _anchors(self, margin: float) -> Floats:
        values, sigmas = self.at_points
        is_anchor = (values + margin * sigmas <= 0).all(axis=1)
        is_anchor &= self._evidence.region.depths(self._points) == 0
        return np.asarray(self._points[is_anchor])

    def _are_alike(self, places: Floats, others: Floats) -> Mask:
        """Places × others: whether they have the same choices, and the same level."""
        axes = self._evidence.region.box.axes.values()
        is_choice = np.array([not a.is_ordered for a in axes for _ in range(a.width)], dtype=bool)
        return np.asarray((places[:, None, is_choice] == others[:, is_choice]).all(axis=2))

    def are_anchored(self, places: Floats) -> Mask:
        return np.asarray(self._are_alike(places, self._anchors(self.margin)).any(axis=1))

    def next_anchor(self, wanted: Floats, places: Floats) -> tuple[Floats, float] | None:
        """Where the place `wanted` can get an anchor at the least cost, and the samples it takes.

        That is at a point or one of these new `places`. None if it has one, or none is in reach.
        """
        evidence, known, margin = self._evidence, len(self._points), _SPARE * self.margin
        if self._are_alike(wanted[None], self._anchors(margin)).any():
            return None
        every = np.vstack([self._points, places])
        values, sigmas = np.concatenate([self.at_points, self._at(places)], axis=1)
        nearest = cdist(every, self._points).argmin(axis=1)
        noise = evidence.parts.noise[evidence.measured][nearest, self._scaled.limits]
        with np.errstate(all="ignore"):
            samples = (noise * margin / values) ** 2 - (noise / sigmas) ** 2
        is_open = (values < 0).all(axis=1) & self._are_alike(wanted[None], every)[0]
        is_open[:known] &= (evidence.available & evidence.is_allowed)[evidence.measured]
        samples = np.nan_to_num(samples, nan=0.0, posinf=1e100).clip(0).max(axis=1)
        costs, prices = np.full(len(every), np.inf), evidence.costs.per_sample(every[is_open])
        opening = sizes.opening(evidence, every[is_open], prices) * (
            np.flatnonzero(is_open) >= known
        )
        costs[is_open] = samples[is_open] * prices + opening
        best = int(costs.argmin())
        if costs[best] > min(evidence.room / 2, 2 * evidence.spent):
            # It may come cheaper than it looks: a stream with no event gets quieter as it goes on.
            best = int(costs[:known].argmin())
            effort = evidence.effort[evidence.measured][best]
            if not is_open[best] or effort > _SHARE * evidence.spent:
                return None
        return every[best], float(samples[best])
