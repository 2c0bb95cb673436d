"""What the evidence says about the whole box: one Gaussian process for each statistic."""

import copy
import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist
from scipy.special import log_ndtr, ndtri_exp

from alphadogs_stream.models.feasibility import Feasibility
from alphadogs_stream.models.gaussian_process import Data, Hyper, Prediction, Process, fit
from alphadogs_stream.models.scaling import Scaled
from alphadogs_stream.models.trust_region import Frame
from alphadogs_stream.problem.constraints import ONE_LOOK
from alphadogs_stream.problem.propagation import normal_design
from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.strategies.bayes import sizes
from alphadogs_stream.util.arrays import Floats, Mask

_SHORTLIST = 8
# Errors of prediction up to so many times the noise, or this share of a typical gap, are no misfit.
_RESOLVED, _FINEST = 2.0, 1e-7
# The best points only predict each other if they all lie within this share of its range.
_CROWDED = 0.05
# A new stream aims to meet the constraints by so many standard deviations: 95% takes 1.64, and its
# own samples will move the posterior.
_AIM = 1.9
# The penalties suit a constraint's slope over the box. Where it is slighter, they would draw the
# search to places that cannot be the answer, and the answer would go untested.
_STERNER = 10.0


class Posterior:
    """Statistics are in scaled units here, and the objective is in the user's."""

    def __init__(
        self,
        evidence: Evidence,
        logs: list[list[float]],
        spread_out: int,
        frame: Frame | None = None,
    ) -> None:
        """`logs` are from `fit`. The first `spread_out` points show what is typical of the box."""
        self.evidence, self._spread_out, self.frame = evidence, spread_out, frame
        self.rows = np.flatnonzero(evidence.measured)
        count = evidence.parts.values.shape[1]
        self.is_fitted = len(logs) == count
        self._typical = Hyper.typical(evidence.dimension, levels := evidence.region.levels)
        self._hypers = [Hyper(np.array(each), levels) for each in logs]
        if not self.is_fitted:
            self._hypers = [self._typical] * count

    @cached_property
    def scaled(self) -> Scaled:
        return Scaled(self.evidence.take(self.rows), self._spread_out)

    @cached_property
    def processes(self) -> list[Process]:
        return [Process(*pair) for pair in zip(self._hypers, self.scaled.data, strict=True)]

    @cached_property
    def feasibility(self) -> Feasibility:
        return Feasibility(self.evidence, self.scaled, self.processes)

    def fit(self, *, afresh: bool) -> list[list[float]]:
        """Better hyperparameters, sought from the present ones and `afresh` from typical ones."""
        more = [self._typical] if afresh else []
        if self.evidence.region.levels > 1 and (afresh or not self.is_fitted):
            more.append(self._typical.unrelated())
        pairs = zip(self.scaled.data, self._hypers, strict=True)
        return [fit(data, [hyper, *more]).logs.round(3).tolist() for data, hyper in pairs]

    def sceptical(self, narrower: float = 1.0) -> "Posterior":
        """A model of the same evidence that carries little over from one region to another."""
        sceptic = copy.copy(self)
        sceptic.scaled, sceptic._hypers = (
            self.scaled,
            [each.sceptical(narrower) for each in self._hypers],
        )
        for name in ("processes", "feasibility"):
            vars(sceptic).pop(name, None)
        return sceptic

    @property
    def length(self) -> float:
        """The shortest distance over which a statistic departs from its trend."""
        return min(float(each.kernel.lengths.min()) for each in self._hypers)

    def central(self, places: Floats) -> Floats:
        """The merit of the statistics' means."""
        means = np.column_stack([process.mean(places) for process in self.processes])
        return self.scaled.objective(means, places)

    def expected(self, places: Floats) -> Floats:
        """The mean of the objective, and the penalty for being too likely to break a limit."""
        value, excess = self.objective_and_excess(places)
        return np.asarray(value + excess.clip(0))

    def objective_and_excess(self, places: Floats) -> tuple[Floats, Floats]:
        """At a kink, the mean of the objective is above the objective of the means.

        The excess is how far the constraints are from being safely met, times their penalties.
        """
        parts = self.evidence.parts
        if parts.is_plain:
            return self.central(places), np.zeros(len(places))
        at = [process.at(places) for process in self.processes]
        means = np.column_stack([each.mean for each in at])
        spreads = np.sqrt(np.column_stack([each.variance for each in at]))
        normals = normal_design(len(at), max(4, 2 * len(at)))
        draws = means + spreads * normals[:, None]
        value = self.scaled.objective(draws, places, with_penalty=False).mean(axis=0)
        if not parts.limits:
            return value, np.zeros(len(places))
        limits, sigmas = self.scaled.constraints(means, spreads + 1e-7)
        if self.evidence.region.levels > 1:  # The answer's own stream will have to show them met.
            noise = self.scaled.constraints(means, np.sqrt(self.noise_at(places)))[1]
            sigmas = np.hypot(sigmas, 1.5 * noise / math.sqrt(sizes.own_length(self.evidence)))
        if not self.feasibility.is_one_test_enough:
            sigmas = sigmas * self.feasibility.margin / ONE_LOOK
        scores = (-limits / sigmas).clip(-1e6, 30)
        logs = log_ndtr(scores)
        shares = logs / logs.sum(axis=1, keepdims=True)
        # For one constraint, this is its mean plus `_AIM` standard deviations.
        joint = ndtri_exp(logs.sum(axis=1))
        return value, _STERNER * (_AIM - joint) * (shares * sigmas @ parts.penalties)

    def best_of(self, places: Floats, handicaps: Floats) -> int:
        """The place with the lowest sum of `expected` and its handicap."""
        if self.evidence.parts.limits:
            return int((self.expected(places) + handicaps).argmin())
        shortlist = np.argsort(self.central(places) + handicaps, kind="stable")[:_SHORTLIST]
        if self.evidence.parts.is_plain:
            return int(shortlist[0])
        return int(shortlist[(self.expected(places[shortlist]) + handicaps[shortlist]).argmin()])

    def confine(self, places: Floats) -> Floats:
        """Into the frame and the box, and onto whole numbers and choices."""
        places, snap = places.clip(0, 1), self.evidence.region.snap
        return self.frame.encode(snap(self.frame.decode(places))) if self.frame else snap(places)

    def sample(self, places: Floats, count: int, rng: np.random.Generator, wider: float) -> Floats:
        """Samples × places: the objective in joint draws, with `wider` times the deviations.

        A place that breaks a limit is worse than all that do not. The penalty would not see to
        that where a constraint's slope is slight beside its noise.
        """
        pairs = [(process, process.at(places)) for process in self.processes]
        draws = [draw(at, wider**2 * each.covariance(at, at), count, rng) for each, at in pairs]
        statistics = np.stack(draws, axis=-1)
        values = self.scaled.objective(statistics, places, with_penalty=False)
        penalties = self.evidence.parts.penalty(self.scaled.unscaled(statistics))
        return np.where(penalties > 0, values.max() + penalties, values)

    def resolves_the_best(self, tol: float = 0.0) -> bool:
        """Whether it predicts the best points, each from all others, to within the noise."""
        if np.abs(Frame.around_the_best(self.evidence).rows[1:]).max() < _CROWDED:
            return False
        best = self.evidence.ranking()[: 2 + 3 * self.evidence.dimension]
        own = np.searchsorted(self.rows, best)
        left_out = [(p.data.values - p.weights / p.precisions)[own] for p in self.processes]
        seen = [process.data.values[own] for process in self.processes]
        predicted, values = (
            self.scaled.objective(np.column_stack(each), self.evidence.points[best])
            for each in (left_out, seen)
        )
        floor = max(self.evidence.typical_noise(best), tol, _FINEST * self.scaled.gap)
        return bool(np.median(np.abs(predicted - values)) <= _RESOLVED * floor)

    def safety(self, places: Floats) -> Floats:
        """1 at a sound point, 0 at a failed one, and a half midway between the nearest of each."""
        evidence = self.evidence
        if not evidence.failed.any():
            return np.ones(len(places))
        distances, depths = cdist(places, evidence.points), evidence.region.depths
        # What fails on a coarse level may well run on a finer one.
        counts = evidence.failed & (depths(evidence.points) <= depths(places)[:, None])
        sound, failed = distances[:, self.rows].min(1), np.where(counts, distances, 1e9).min(1)
        safety: Floats = failed / (sound + failed)
        return safety

    def is_clear(self, places: Floats) -> Mask:
        """Allowed, and not near a failure. The more have failed, the wider their berth."""
        failures = float(self.evidence.failed.mean())
        allowed = self.evidence.region.allows(self.frame.decode(places) if self.frame else places)
        return allowed & (self.safety(places) > 0.5 + 0.4 * failures)

    def noise_at(self, places: Floats) -> Floats:
        noise: Floats = self.scaled.noise[
            cdist(places, self.evidence.points[self.rows]).argmin(axis=1)
        ]
        return noise

    def anticipating(self) -> list[Process]:
        """The processes as they will be if the pulls in flight come out as expected."""
        evidence = self.evidence
        flying = np.flatnonzero(evidence.coming)
        if not len(flying):
            return self.processes
        places = evidence.points[flying]
        errors = self.noise_at(places) / evidence.coming[flying, None]
        badness = self.scaled.badness(self.central(places))
        anticipating = []
        for process, column in zip(self.processes, errors.T, strict=True):
            more = (places, process.mean(places), column, badness)
            data = Data(*map(np.concatenate, zip(process.data, more, strict=True)))
            anticipating.append(Process(process.hyper, data))
        return anticipating


def around(centres: Floats, nearest: float, furthest: float, rng: np.random.Generator) -> Floats:
    """A random place near each centre, at distances that are even on a logarithmic scale."""
    radii = furthest * (nearest / furthest) ** rng.random((len(centres), 1))
    places: Floats = centres + radii * rng.normal(size=centres.shape)
    return places


def draw(at: Prediction, covariance: Floats, count: int, rng: np.random.Generator) -> Floats:
    # Pivoting copes with places so close that their covariance is singular.
    factor, order, rank, _ = lapack.dpstrf(covariance, lower=True)
    shifts = rng.normal(size=(count // 2, rank)) @ np.tril(factor)[np.argsort(order), :rank].T
    draws: Floats = at.mean + np.vstack([shifts, -shifts])
    return draws
