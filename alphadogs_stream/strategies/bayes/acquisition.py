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
from alphadogs_stream.models.posterior import Posterior, draw
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.strategies.lengths import Lengths
from alphadogs_stream.util.arrays import Floats, Ints

_RIVALS = 80
# An objective of several statistics is the user's code, and is called for each rival in each draw.
_DRAWS, _DRAWS_OF_A_FUNCTION = 256, 96


class _Draws(NamedTuple):
    margins: Floats  # in typical gaps
    contrasts: Floats  # responses × samples × rivals: each margin, linearized


class Acquisition:
    """A reference against places all over the box."""

    def __init__(self, posterior: Posterior, reference: Floats, *, anticipate: bool = True) -> None:
        rng = np.random.default_rng(posterior.context.key())
        self._posterior, self._scaled = posterior, posterior.scaled
        self._processes = posterior.anticipating() if anticipate else posterior.processes
        self.places = scatter(posterior, reference, rng)
        self._at = [process.at(self.places) for process in self._processes]
        self._means = np.column_stack([at.mean for at in self._at])
        self._central = self._scaled.merit(self._means, self.places)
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
        # A new stream has to be better than an old one, as it slows the posterior.
        handicap = posterior.tuning.new_stream_handicap
        costs = handicap * (samples * prices + lengths.opening(places, prices))
        values = self.value_of_new_streams(samples, depth) / costs * posterior.safety(places) ** 4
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
        pairs = zip(contrasts, self._covariances, strict=True)
        variances = sum(((each @ covariance) * each).sum(axis=1) for each, covariance in pairs)
        weights: Floats = margins / np.maximum(variances, 1e-14)
        return weights

    def _value_of_more(self, more: Ints) -> Floats:
        """More samples shrink a point's error, and leave its nugget."""
        seen, rows = self._posterior.context.seen, self._posterior.rows
        kept, count = seen.kept[rows], len(rows)
        is_mature = seen.settled[rows] & (kept >= 2 * seen.scales.cycles)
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

    def value_of_new_streams(self, lengths: Ints, depth: int = 0) -> Floats:
        """Lengths × places: the value of a new stream, so many levels below the true one."""
        places = self._posterior.context.space.at_depth(self.places, depth)
        value, noise = np.zeros((len(lengths), len(places))), self._posterior.noise_at(places)
        regret = self._scaled.regret(self._central - 2 * self._spread)
        for k, process in enumerate(self._processes):
            at = process.at(places) if depth else self._at[k]
            shared = self._draws.contrasts[k] @ process.covariance(self._rivals[k], at)
            unknown = at.variance + process.hyper.nuggets(regret).sum(axis=1) + 1e-10
            value += self._weights @ shared**2 / (unknown + noise[:, k] / lengths)
        return value

    def _spread_of_margins(self) -> Floats:
        """About the standard deviation of each place's objective less the reference's."""
        steps, gap = np.diag(self._steps), self._scaled.gap
        moved = self._scaled.merit(self._means[0] + np.stack([steps, -steps]), self.places[0])
        slopes = np.abs(moved - self._central[0]).max(axis=0) / (gap * self._steps)
        slopes = np.tile(slopes, (len(self.places), 1))
        # A constraint counts where it may be broken.
        responses = self._posterior.context.outcomes.responses
        columns = responses.constraints
        spreads = np.sqrt(np.column_stack([at.variance for at in self._at]))[:, columns] + 1e-7
        values, sigmas = self._scaled.constraints(self._means[:, columns], spreads)
        slopes[:, columns] = responses.penalties * sigmas / spreads / gap * ndtr(values / sigmas)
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
        merit, gap, steps = self._scaled.merit, self._scaled.gap, np.diag(self._steps)
        is_whole = self._posterior.context.outcomes.responses.function is None
        count = _DRAWS if is_whole else _DRAWS_OF_A_FUNCTION
        pairs = zip(self._rivals, self._covariances, strict=True)
        draws = np.stack([draw(at, covariance, count, rng) for at, covariance in pairs], axis=-1)
        places = self._rivals[0].places
        values = merit(draws, places)
        samples, winners = np.arange(count), values.argmin(axis=1)
        contrasts = np.zeros((len(self._at), *values.shape))
        for sign, rivals in ((1, 0 * winners), (-1, winners)):
            there = draws[samples, rivals, None]
            up, down = merit(np.stack([there + steps, there - steps]), places[rivals, None])
            contrasts[:, samples, rivals] += sign * ((up - down) / (2 * gap * self._steps)).T
        return _Draws((values[:, 0] - values.min(axis=1)) / gap, contrasts)
