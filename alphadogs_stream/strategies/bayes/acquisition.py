"""The acquisition function: which pull has the most value of information for its cost.

In each posterior sample, some rival beats a reference place by some margin. A pull is worth those
margins, each times the share of its variance that the pull would explain: equation 4 of
docs/method.md.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from alphadogs_stream.models.posterior import Posterior, around, draw
from alphadogs_stream.strategies.base import Request, supplement
from alphadogs_stream.strategies.bayes import sizes
from alphadogs_stream.util.arrays import Floats, Ints

_SCATTER, _RIVALS = 48, 80
# An objective of several parts is the user's code, and is called for each rival in each draw.
_DRAWS, _DRAWS_OF_PARTS = 256, 96
# A new stream has to be this much better than an old one, as it slows the posterior.
_THRIFT = 4 / 3


class _Draws(NamedTuple):
    margins: Floats  # in typical gaps
    contrasts: Floats  # statistics × samples × rivals: each margin, linearized


class Acquisition:
    """A reference against places all over the box."""

    def __init__(self, posterior: Posterior, reference: Floats, *, anticipate: bool = True) -> None:
        evidence = posterior.evidence
        rng = np.random.default_rng([evidence.seed, evidence.spent, evidence.promised])
        self._posterior, self._scaled = posterior, posterior.scaled
        self._processes = posterior.anticipating() if anticipate else posterior.processes
        self.places = scatter(posterior, reference, rng)
        self._at = [process.at(self.places) for process in self._processes]
        self._means = np.column_stack([at.mean for at in self._at])
        self._central = self._scaled.objective(self._means, self.places)
        self.leader: Floats = self.places[self._central.argmin()]
        # Slopes are taken over the reference's own uncertainty, so that a kink has none.
        self._steps = 2 * np.sqrt([at.variance[0] + 1e-12 for at in self._at])
        self._spread = self._spread_of_margins()
        rivals = self._choose_rivals(rng)
        self._rivals = [at.take(rivals) for at in self._at]
        pairs = zip(self._processes, self._rivals, strict=True)
        self._covariances = [process.covariance(at, at) for process, at in pairs]
        self._draws = self._draw_samples(rng)

    def regret(self, chance: float) -> float:
        """What the best place is ahead of the reference by at most, with this chance."""
        return self._scaled.gap * float(np.quantile(self._draws.margins, chance))

    def best_pulls(self, looks: list[int], more: int, count: int) -> list[Request]:
        """The best first. `looks` are the lengths for a new stream, and `more` for an old one."""
        evidence, rows = self._posterior.evidence, self._posterior.rows
        prices = evidence.costs.per_sample(evidence.points[rows])
        lengths = sizes.priced(evidence, more, prices)
        unpaid = (evidence.costs.transients(evidence.points[rows]) - evidence.pulled[rows]).clip(0)
        old = self._value_of_more(lengths) / ((lengths + unpaid) * prices)
        old[~evidence.available[rows]] = 0.0
        found = [
            (old[row], supplement(evidence, int(rows[row]), more))
            for row in np.argsort(-old, kind="stable")[:count]
        ]
        for depth in range(evidence.region.levels if evidence.trusts_levels else 1):
            places = evidence.region.at_depth(self.places, depth)
            is_open = (
                self._posterior.is_clear(places) if depth else np.ones(len(places), dtype=bool)
            )
            prices = np.ones(len(places))
            prices[is_open] = evidence.costs.per_sample(places[is_open])
            lengths = sizes.priced(evidence, np.array(looks, dtype=int)[:, None], prices)
            costs = _THRIFT * (lengths * prices + sizes.opening(evidence, places, prices))
            new = self.value_of_looks(lengths, depth) / costs * self._posterior.safety(places) ** 4
            is_taken = cdist(places, evidence.points, "chebyshev").min(axis=1) < 1e-6
            new[:, is_taken | ~is_open] = 0.0
            for place in np.argsort(-new.max(axis=0), kind="stable")[:count] if looks else ():
                look = Request("identify", places[place], samples=looks[new[:, place].argmax()])
                found.append((new[:, place].max(), look))
        found.sort(key=lambda pair: -pair[0])
        return [request for value, request in found[:count] if value > 0]

    @cached_property
    def _weights(self) -> Floats:
        """Each sample's margin over that margin's variance."""
        margins, contrasts = self._draws
        pairs = zip(contrasts, self._covariances, strict=True)
        variances = sum(((each @ covariance) * each).sum(axis=1) for each, covariance in pairs)
        weights: Floats = margins / np.maximum(variances, 1e-14)
        return weights

    def _value_of_more(self, more: Ints) -> Floats:
        """More samples shrink a point's error, and leave its nugget."""
        evidence, rows = self._posterior.evidence, self._posterior.rows
        kept, count = evidence.kept[rows], len(rows)
        is_mature = evidence.settled[rows] & (kept >= 2 * evidence.cycles)
        value = np.zeros(count)
        for k, process in enumerate(self._processes):
            influence = self._draws.contrasts[k] @ process.influence(self._rivals[k])[:, :count]
            errors = process.data.errors[:count]
            left = errors * kept / (kept + more)
            if is_mature.any():  # The others will be as exact, once their start is behind them.
                usual = np.median(self._scaled.noise[is_mature, k]) / more
                left = np.where(is_mature, left, np.minimum(left, usual))
            rest = np.maximum(
                1 - (errors - left) * process.precisions[:count], left / (errors + 1e-300)
            )
            value += self._weights @ influence**2 * (errors - left) / (rest + 1e-12)
        return value

    def value_of_looks(self, lengths: Ints, depth: int = 0) -> Floats:
        """Lengths × places: the value of a new stream, so many levels below the true one."""
        places = self._posterior.evidence.region.at_depth(self.places, depth)
        value, noise = np.zeros((len(lengths), len(places))), self._posterior.noise_at(places)
        badness = self._scaled.badness(self._central - 2 * self._spread)
        for k, process in enumerate(self._processes):
            at = process.at(places) if depth else self._at[k]
            shared = self._draws.contrasts[k] @ process.covariance(self._rivals[k], at)
            unknown = at.variance + process.hyper.nuggets(badness).sum(axis=1) + 1e-10
            value += self._weights @ shared**2 / (unknown + noise[:, k] / lengths)
        return value

    def _spread_of_margins(self) -> Floats:
        """About the standard deviation of each place's objective less the reference's."""
        steps, gap = np.diag(self._steps), self._scaled.gap
        moved = self._scaled.objective(self._means[0] + np.stack([steps, -steps]), self.places[0])
        slopes = np.abs(moved - self._central[0]).max(axis=0) / (gap * self._steps)
        slopes = np.tile(slopes, (len(self.places), 1))
        if (parts := self._posterior.evidence.parts).limits:  # Each counts where it may be broken.
            spreads = np.sqrt(np.column_stack([at.variance for at in self._at])) + 1e-7
            limits, sigmas = self._scaled.constraints(self._means, spreads)
            steepest = parts.penalties * sigmas / spreads[:, self._scaled.limits] / gap
            slopes[:, self._scaled.limits] = steepest * ndtr(limits / sigmas)
        variance = np.full(len(self.places), 1e-20)
        for slope, process, at in zip(slopes.T, self._processes, self._at, strict=True):
            shared = process.covariance(at.take(np.arange(1)), at)[0]
            variance += slope**2 * np.maximum(at.variance + at.variance[0] - 2 * shared, 0.0)
        spread: Floats = gap * np.sqrt(variance)
        return spread

    def _choose_rivals(self, rng: np.random.Generator) -> Ints:
        """The reference, and a random choice of places by their expected improvement on it."""
        z = ((self._central[0] - self._central) / self._spread).clip(-30, 1e30)
        shape = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        keys = np.log(self._spread) + np.log(shape) + rng.gumbel(size=len(z))
        keys[0] = np.inf
        return np.argsort(-keys)[:_RIVALS]

    def _draw_samples(self, rng: np.random.Generator) -> _Draws:
        objective, gap, steps = self._scaled.objective, self._scaled.gap, np.diag(self._steps)
        count = _DRAWS if self._posterior.evidence.parts.is_plain else _DRAWS_OF_PARTS
        pairs = zip(self._rivals, self._covariances, strict=True)
        draws = np.stack([draw(at, covariance, count, rng) for at, covariance in pairs], axis=-1)
        places = self._rivals[0].places
        values = objective(draws, places)
        samples, winners = np.arange(count), values.argmin(axis=1)
        contrasts = np.zeros((len(self._at), *values.shape))
        for sign, rivals in ((1, 0 * winners), (-1, winners)):
            there = draws[samples, rivals, None]
            up, down = objective(np.stack([there + steps, there - steps]), places[rivals, None])
            contrasts[:, samples, rivals] += sign * ((up - down) / (2 * gap * self._steps)).T
        return _Draws((values[:, 0] - values.min(axis=1)) / gap, contrasts)


def scatter(posterior: Posterior, reference: Floats, rng: np.random.Generator) -> Floats:
    """The reference, places around it and other good points at all distances, and anywhere."""
    evidence, size = posterior.evidence, len(reference)
    good = posterior.rows[
        np.argsort(evidence.value[posterior.rows])[: max(4, len(posterior.rows) // 4)]
    ]

    # The range is wider than the box, so that some places land on its faces.
    anywhere, along_axes = rng.uniform(-0.05, 1.05, (2, _SCATTER, size))
    moves = rng.random((_SCATTER, size)) < 1 / size
    moves[np.arange(_SCATTER), rng.integers(size, size=_SCATTER)] = True
    places = np.vstack(
        [
            around(np.tile(reference, (2 * _SCATTER, 1)), 0.0025, 0.5, rng),
            around(evidence.points[rng.choice(good, _SCATTER)], 0.015, 0.5, rng),
            np.where(moves, along_axes, reference),
            anywhere,
        ]
    )
    places = posterior.confine(places)
    for _ in range(3):  # Those near failures come closer, or a small sound region would get none.
        unclear = ~posterior.is_clear(places)
        places[unclear] += 0.75 * (reference - places[unclear])
        if not evidence.region.is_whole_box:
            places[unclear] = posterior.confine(places[unclear])
    if not evidence.region.is_whole_box:  # A small part of it would seldom be hit by chance.
        known = evidence.region.spread(evidence.seed, 16 * _SCATTER)
        known = known[rng.permutation(len(known))[:_SCATTER]] if not posterior.frame else known[:0]
        places = np.unique(
            np.vstack([places, known, posterior.confine(evidence.points[good])]), axis=0
        )
        places = places[(places != reference).any(axis=1)]
    return np.vstack([reference, places[posterior.is_clear(places)]])
