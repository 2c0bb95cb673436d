"""What the streams say about a whole space: a model of all responses, and the objective in it."""

import copy
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri_exp

from alphadogs_stream.models.feasibility import Feasibility
from alphadogs_stream.models.regression.emulator import Emulator
from alphadogs_stream.models.regression.gaussian_process import Hyper, fit
from alphadogs_stream.models.regression.groups import Groups, alike
from alphadogs_stream.models.scaling import Scaled
from alphadogs_stream.models.trust_region import TrustRegion, best_first
from alphadogs_stream.problem.constraints import ONE_LOOK
from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.propagation import normal_design
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Mask

_SHORTLIST = 8
# Errors of prediction below this share of a typical gap are rounding.
_FINEST = 1e-7
# A response with a smaller weight decides nothing by itself.
_IDLE = 0.01
# The objective's mean is taken over two draws for each response, and their opposites; or so many.
_MOST_DRAWS = 24


class Fit(NamedTuple):
    """What is chosen for a posterior from time to time, as plain data."""

    hypers: list[list[float]]  # the logarithms, for each group
    # For each response. Older checkpoints have neither: there each response is a group.
    groups: list[int]
    weights: list[float]


class Posterior:
    """Responses are in scaled units here, and the objective is in the user's."""

    def __init__(
        self,
        context: Context,
        tuning: Tuning,
        fitted: Fit | None,
        spread_out: int,
        answer_length: float = math.inf,
    ) -> None:
        """The first `spread_out` points show what is typical of the space.

        `answer_length` is that of a stream which will have to show the constraints met by itself.
        """
        self.context, self.tuning = context, tuning
        self._spread_out, self._answer_length = spread_out, answer_length
        self.rows = np.flatnonzero(context.seen.measured)
        self._responses, space = context.outcomes.responses, context.space
        count = self._responses.values.shape[1]
        fitted = fitted or Fit([], [], [])
        self.is_fitted = bool(fitted.hypers) and len(fitted.groups or fitted.hypers) == count
        self._typical, self._fitted = Hyper.typical(space.dimension, space.levels), fitted

    @cached_property
    def scaled(self) -> Scaled:
        return Scaled(self.context.take(self.rows), self.tuning, self._spread_out)

    @cached_property
    def _fit(self) -> Fit:
        if not self.is_fitted:
            labels, weights = self._regroup()
            return Fit([self._typical.logs.tolist()] * (max(labels) + 1), labels, weights)
        hypers, labels, weights = self._fitted
        return Fit(hypers, labels or [*range(len(hypers))], weights or [1.0] * len(hypers))

    @cached_property
    def _hypers(self) -> list[Hyper]:
        return [Hyper(np.array(logs), self._typical.levels) for logs in self._fit.hypers]

    @cached_property
    def emulator(self) -> Emulator:
        return Emulator(self._hypers, self._groups(self._fit), self.scaled.data)

    @cached_property
    def feasibility(self) -> Feasibility:
        own = self._fit.groups[self._responses.constraints]
        return Feasibility(self.context, self.scaled, [self.emulator.processes[k] for k in own])

    def _groups(self, fitted: Fit) -> Groups:
        return Groups(np.array(fitted.groups), np.array(fitted.weights), self.scaled.data.errors)

    def _regroup(self) -> tuple[list[int], list[float]]:
        """Each response's group and weight. A constraint has a group to itself."""
        data, weights = self.scaled.data, self.scaled.weights()
        own = slice(self._responses.constraints.start)
        data = data._replace(values=data.values[:, own], errors=data.errors[:, own])
        labels = alike(data, weights[own], self._typical, self.tuning.groups).tolist()
        first = max(labels, default=-1) + 1
        labels += range(first, first + len(self._responses.penalties))
        return labels, [float(f"{weight:.1e}") for weight in weights]

    def fit(self, *, afresh: bool) -> Fit:
        """New groups, with hyperparameters sought from the present, and `afresh` from typical."""
        more = [self._typical] if afresh else []
        if self._typical.levels > 1 and (afresh or not self.is_fitted):
            more.append(self._typical.unrelated())
        new = Fit([], *self._regroup()) if self.is_fitted else self._fit
        groups, hypers = self._groups(new), []
        for group, data in enumerate(groups.split(self.scaled.data)):
            shares = groups.shares(group)
            present = self._hypers[self._fit.groups[groups.members[group][shares.argmax()]]]
            hypers.append(fit(data, [present, *more], shares).logs.round(3).tolist())
        return new._replace(hypers=hypers)

    def conservative(self, narrower: float = 1.0) -> "Posterior":
        """A model of the same streams that carries little over from one part to another."""
        other = copy.copy(self)
        other.scaled, other._fit = self.scaled, self._fit
        other._hypers = [each.conservative(narrower) for each in self._hypers]
        for name in ("emulator", "feasibility"):
            vars(other).pop(name, None)
        return other

    @property
    def weights(self) -> Floats:
        """How much each response matters, from 1 down."""
        return np.array(self._fit.weights)

    @property
    def matters(self) -> Mask:
        """For each response."""
        return self.weights > _IDLE

    @property
    def length(self) -> float:
        """The shortest distance over which a response departs from its trend."""
        return min(float(each.kernel.lengths.min()) for each in self._hypers)

    @property
    def largest_gain(self) -> float:
        """How much of what the true level does shows on the best of the coarser ones."""
        groups = np.array(self._fit.groups)[self.matters]
        return max(self._hypers[group].largest_gain for group in groups)

    def means(self, places: Floats) -> Floats:
        """Places × responses."""
        return self.emulator.means(places)

    def predict(self, places: Floats) -> tuple[Floats, Floats]:
        """Places × responses: the means, and their standard deviations."""
        at = self.emulator.at(places)
        return at.means, np.sqrt(self.emulator.groups.unpooled(at.variances))

    def central(self, places: Floats) -> Floats:
        """The merit of the responses' means."""
        return self.scaled.merit(self.means(places), places)

    def objective(self, places: Floats) -> Floats:
        """Its mean. At a kink, that is above the objective of the means."""
        if self._responses.function is None:
            return self.scaled.objective(self.means(places), places)
        means, spreads = self.predict(places)
        normals = normal_design(means.shape[1], min(max(4, 2 * means.shape[1]), _MOST_DRAWS))
        draws = means + spreads * normals[:, None]
        return np.asarray(self.scaled.objective(draws, places).mean(axis=0))

    def excess(self, places: Floats) -> Floats:
        """How far the constraints are from being safely met, times their penalties."""
        if not len(self._responses.penalties):
            return np.zeros(len(places))
        joint, errors = self._constraints(places)
        # The penalties suit a constraint's slope over the box. Where it is slighter, they would
        # draw the search to places that cannot be the answer, and the answer would go untested.
        weight = self.tuning.shortfall * (errors @ self._responses.penalties)
        return np.asarray((self.tuning.aim - joint) * weight)

    def is_at_a_constraint(self, place: Floats) -> bool:
        """Whether it has less than twice the margin that new streams aim at."""
        if not len(self._responses.penalties):
            return False
        return bool(self._constraints(place[None])[0][0] < 2 * self.tuning.aim)

    def _constraints(self, places: Floats) -> tuple[Floats, Floats]:
        """The z-score with which all hold; and each one's error, times its share of the risk."""
        values, sigmas = self.feasibility.predict(places, floor=1e-7)
        if self._answer_length < math.inf:
            noise = self.scaled.in_users_units(np.sqrt(self.noise_at(places)))
            own = noise[:, self._responses.constraints] / math.sqrt(self._answer_length)
            sigmas = np.hypot(sigmas, self.tuning.own_margin * own)
        if not self.feasibility.is_one_test_enough:
            sigmas = sigmas * self.feasibility.margin / ONE_LOOK
        logs = log_ndtr((-values / sigmas).clip(-1e6, 30))
        return ndtri_exp(logs.sum(axis=1)), logs / logs.sum(axis=1, keepdims=True) * sigmas

    def expected(self, places: Floats) -> Floats:
        """The mean of the objective, and the penalty for being too likely to break a constraint."""
        return np.asarray(self.objective(places) + self.excess(places).clip(0))

    def best_of(self, places: Floats, handicaps: Floats) -> int:
        """The place with the lowest sum of `objective` and its handicap."""
        first = self.scaled.objective(self.means(places), places) + handicaps
        shortlist = np.argsort(first, kind="stable")[:_SHORTLIST]
        if self._responses.function is None:
            return int(shortlist[0])
        return int(shortlist[(self.objective(places[shortlist]) + handicaps[shortlist]).argmin()])

    def sample(self, places: Floats, count: int, rng: np.random.Generator, wider: float) -> Floats:
        """Samples × places: the objective in joint draws, with `wider` times the deviations.

        A place that breaks a constraint is worse than all that do not. The penalty would not see
        to that where a constraint's slope is slight beside its noise.
        """
        emulator, at = self.emulator, self.emulator.at(places)
        responses = emulator.sample(at, wider**2 * emulator.covariance(at, at), count, rng)
        values = self.scaled.objective(responses, places)
        penalties = self._responses.penalty(self.scaled.unscaled(responses))
        return np.where(penalties > 0, values.max() + penalties, values)

    def resolves_the_best(self, tol: float = 0.0) -> bool:
        """Whether it predicts the best points, each from all others, to within the noise."""
        context, tuning = self.context, self.tuning
        if TrustRegion.around_the_best(context, tuning).reach < tuning.crowded:
            return False  # They only predict each other.
        best = best_first(context)[: 2 + 3 * context.space.dimension]
        own = np.searchsorted(self.rows, best)
        predicted, values = (
            self.scaled.merit(each[own], context.seen.points[best])
            for each in (self.emulator.left_out(), self.scaled.data.values)
        )
        floor = max(context.outcomes.typical_noise(best), tol, _FINEST * self.scaled.gap)
        return bool(np.median(np.abs(predicted - values)) <= tuning.resolved * floor)

    def safety(self, places: Floats) -> Floats:
        """1 at a sound point, 0 at a failed one, and a half midway between the nearest of each."""
        seen, depths = self.context.seen, self.context.space.depths
        if not seen.failed.any():
            return np.ones(len(places))
        distances = cdist(places, seen.points)
        # What fails on a coarse level may well run on a finer one.
        counts = seen.failed & (depths(seen.points) <= depths(places)[:, None])
        sound, failed = distances[:, self.rows].min(1), np.where(counts, distances, 1e9).min(1)
        safety: Floats = failed / (sound + failed)
        return safety

    def is_clear(self, places: Floats) -> Mask:
        """Allowed, and not near a failure. The more have failed, the wider their berth."""
        berth = self.tuning.failure_berth * float(self.context.seen.failed.mean())
        return self.context.space.allows(places) & (self.safety(places) > 0.5 + berth)

    def noise_at(self, places: Floats) -> Floats:
        """Places × responses: the variance of one sample."""
        nearest = cdist(places, self.context.seen.points[self.rows]).argmin(axis=1)
        return np.asarray(self.scaled.noise[nearest])

    def explained_of_the_first(self, places: Floats, samples: int) -> Floats:
        """The variance at the first place that a new stream at each would explain."""
        emulator, at = self.emulator, self.emulator.at(places)
        errors = emulator.groups.pooled(self.noise_at(places)) / samples
        explained = emulator.covariance(at, at)[:, 0].T ** 2 / (at.variances + errors + 1e-12)
        return np.asarray(emulator.groups.unpooled(explained) @ self.matters)

    def anticipating(self) -> Emulator:
        """The model as it will be if the pending samples come out as expected."""
        seen = self.context.seen
        if not len(pending := np.flatnonzero(seen.pending)):
            return self.emulator
        places = seen.points[pending]
        errors = self.noise_at(places) / seen.pending[pending, None]
        return self.emulator.expecting(places, errors, self.scaled.regret(self.central(places)))
