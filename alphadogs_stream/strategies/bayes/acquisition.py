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

from alphadogs_stream.models.candidates import scatter
from alphadogs_stream.models.posterior import Posterior
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.lengths import Lengths
from alphadogs_stream.util.arrays import Floats, Ints

_RIVALS = 80
# An objective of several statistics is the user's code, and is called for each rival in each draw.
_DRAWS, _DRAWS_OF_A_FUNCTION = 256, 96


class _Draws(NamedTuple):
    margins: Floats  # in typical gaps
    contrasts: Floats  # groups of responses × samples × rivals: each margin, linearized


class Acquisition:
    """A reference against places all over the box."""

    def __init__(self, posterior: Posterior, reference: Floats, *, anticipate: bool = True) -> None:
        rng = np.random.default_rng(posterior.context.key())
        self._posterior, self._scaled = posterior, posterior.scaled
        self._emulator = emulator = posterior.anticipating() if anticipate else posterior.emulator
        self.places = scatter(posterior, reference, rng)
        self._at = emulator.at(self.places)
        self._central = self._scaled.merit(self._at.means, self.places)
        self.leader: Floats = self.places[self._central.argmin()]
        # Slopes are taken over the reference's own uncertainty, so that a kink has none.
        self._steps = 2 * np.sqrt(self._at.variances[0] + 1e-12)
        self._spread = self._spread_of_margins()
        self._rivals = self._at.take(self._choose_rivals(rng))
        self._covariance = emulator.covariance(self._rivals, self._rivals)
        self._draws = self._draw_samples(rng)

    def regret(self, chance: float) -> float:
        """What the best place is ahead of the reference by at most, with this chance."""
        return self._scaled.gap * float(np.quantile(self._draws.margins, chance))

    def best_pulls(self, lengths: Lengths, *, may_start: bool) -> list[Pull]:
        """A batch, the best first. Their lengths are not yet priced."""
        found = self._of_old_streams(lengths)
        for depth in range(self._posterior.context.budget.costs.levels * may_start):
            found += self._of_new_streams(lengths, depth)
        found.sort(key=lambda pair: -pair[0])
        return [pull for value, pull in found[: lengths.batch] if value > 0]

    def _of_old_streams(self, lengths: Lengths) -> list[tuple[float, Pull]]:
        context, rows = self._posterior.context, self._posterior.rows
        seen, costs = context.seen, context.budget.costs
        samples = lengths.priced(lengths.pull, prices := costs.per_sample(seen.points[rows]))
        unpaid = (costs.transients(seen.points[rows]) - seen.pulled[rows]).clip(0)
        values = self._value_of_more(samples) / ((samples + unpaid) * prices)
        values[~seen.available[rows]] = 0.0
        best = np.argsort(-values, kind="stable")[: lengths.batch]
        return [(values[row], Pull.more(context, int(rows[row]), lengths.pull)) for row in best]

    def _of_new_streams(self, lengths: Lengths, depth: int) -> list[tuple[float, Pull]]:
        posterior, context, choices = (
            self._posterior,
            self._posterior.context,
            lengths.of_new_streams,
        )
        places = context.space.at_depth(self.places, depth)
        is_open = posterior.is_clear(places) if depth else np.ones(len(places), dtype=bool)
        prices = np.ones(len(places))
        prices[is_open] = context.budget.costs.per_sample(places[is_open])
        samples = lengths.priced(np.array(choices, dtype=int)[:, None], prices)
        safety = posterior.safety(places) ** posterior.tuning.failure_power
        # A new stream has to be better than an old one, as it slows the posterior.
        handicap = posterior.tuning.new_stream_handicap
        costs = handicap * (samples * prices + lengths.opening(places, prices))
        values = self.value_of_new_streams(samples, depth) / costs * safety
        is_taken = cdist(places, context.seen.points, "chebyshev").min(axis=1) < 1e-6
        values[:, is_taken | ~is_open] = 0.0
        best = np.argsort(-values.max(axis=0), kind="stable")[: lengths.batch]
        return [
            (values[:, row].max(), Pull(places[row], choices[values[:, row].argmax()]))
            for row in best
        ]

    @cached_property
    def _weights(self) -> Floats:
        """Each sample's margin over that margin's variance."""
        margins, contrasts = self._draws
        variances = ((contrasts @ self._covariance) * contrasts).sum(axis=2).sum(axis=0)
        weights: Floats = margins / np.maximum(variances, 1e-14)
        return weights

    def _value_of_more(self, more: Ints) -> Floats:
        """More samples shrink a point's error, and leave its nugget."""
        seen, rows = self._posterior.context.seen, self._posterior.rows
        emulator, pooled, kept = self._emulator, self._emulator.groups.pooled, seen.kept[rows]
        is_mature = seen.settled[rows] & (kept >= 2 * seen.scales.cycles)
        left = pooled(self._scaled.data.errors) * kept[:, None] / (kept + more)[:, None]
        if is_mature.any():  # The others will be as exact, once their start is behind them.
            usual = np.median(pooled(self._scaled.noise[is_mature]), axis=0) / more[:, None]
            left = np.where(is_mature[:, None], left, np.minimum(left, usual))
        return emulator.explained_by_more(self._rivals, self._draws.contrasts, self._weights, left)

    def value_of_new_streams(self, lengths: Ints, depth: int = 0) -> Floats:
        """Lengths × places: the value of a new stream, so many levels below the true one."""
        emulator, places = (
            self._emulator,
            self._posterior.context.space.at_depth(self.places, depth),
        )
        nuggets = emulator.nuggets(self._scaled.regret(self._central - 2 * self._spread)) + 1e-10
        errors = emulator.groups.pooled(self._posterior.noise_at(places)) / lengths[..., None]
        new = emulator.at(places) if depth else self._at
        return emulator.explained_by_new(
            self._rivals, self._draws.contrasts, self._weights, new, nuggets + errors
        )

    def _spread_of_margins(self) -> Floats:
        """About the standard deviation of each place's objective less the reference's."""
        at, groups, gap = self._at, self._emulator.groups, self._scaled.gap
        steps = np.diag(lengths := self._steps[groups.labels] * groups.scales)
        moved = self._scaled.merit(at.means[0] + np.stack([steps, -steps]), self.places[0])
        slopes = np.abs(moved - self._central[0]).max(axis=0) / (gap * lengths)
        slopes = np.tile(slopes, (len(self.places), 1))
        # A constraint counts where it may be broken.
        responses = self._posterior.context.outcomes.responses
        columns = responses.constraints
        spreads = np.sqrt(groups.unpooled(at.variances)[:, columns]) + 1e-7
        values, sigmas = self._scaled.constraints(at.means[:, columns], spreads)
        slopes[:, columns] = responses.penalties * sigmas / spreads / gap * ndtr(values / sigmas)
        shared = self._emulator.covariance(at.take(np.arange(1)), at)[:, 0].T
        apart = groups.unpooled((at.variances + at.variances[0] - 2 * shared).clip(0))
        spread: Floats = gap * np.sqrt(1e-20 + (slopes**2 * apart).sum(axis=1))
        return spread

    def _choose_rivals(self, rng: np.random.Generator) -> Ints:
        """The reference, and a random choice of places by their expected improvement on it."""
        z = ((self._central[0] - self._central) / self._spread).clip(-30, 1e30)
        shape = z * ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)
        keys = np.log(self._spread) + np.log(shape) + rng.gumbel(size=len(z))
        keys[0] = np.inf
        return np.argsort(-keys)[:_RIVALS]

    def _draw_samples(self, rng: np.random.Generator) -> _Draws:
        merit, gap = self._scaled.merit, self._scaled.gap
        is_whole = self._posterior.context.outcomes.responses.function is None
        count = _DRAWS if is_whole else _DRAWS_OF_A_FUNCTION
        draws = self._emulator.sample(self._rivals, self._covariance, count, rng)
        places = self._rivals.places
        values = merit(draws, places)
        samples, winners = np.arange(count), values.argmin(axis=1)
        # In each sample, one random direction stands for all the responses of a group.
        steps = self._emulator.groups.directions(count) * self._steps[:, None]
        contrasts = np.zeros((len(self._steps), *values.shape))
        for sign, rivals in ((1, 0 * winners), (-1, winners)):
            there = draws[samples, rivals, None]
            up, down = merit(np.stack([there + steps, there - steps]), places[rivals, None])
            contrasts[:, samples, rivals] += sign * ((up - down) / (2 * gap * self._steps)).T
        return _Draws((values[:, 0] - values.min(axis=1)) / gap, contrasts)
