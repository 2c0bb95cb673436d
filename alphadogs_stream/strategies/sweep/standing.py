"""How far each stream of a sweep is from its tolerance."""

from typing import Any

import numpy as np

from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.tolerance import Tolerance, unpooled
from alphadogs_stream.series.stopping import LEAST_DOF, samples_to_add
from alphadogs_stream.space.designs import Designs, rows_at
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# A value within so many standard errors cannot be told from zero.
_ZERO = 3.0
# With no budget, an `rtol` that would take such a value more samples than this is out of reach.
# That is not judged before a stream has a thousandth of them.
FARTHEST = 10**6
# A run from cold is a check, and may have so many times the error of the design that it checks.
_CHECK = 2.0


class Standing:
    """Arrays have an entry for each stream; tables are statistics × streams."""

    def __init__(self, context: Context, designs: Designs, tolerance: Tolerance) -> None:
        seen, self._tolerance = context.seen, tolerance
        self.context, self.designs = context, designs
        self.pools = {name: unpooled(each) for name, each in context.outcomes.reported.items()}
        self.streams = rows_at(designs.places, seen.points)  # of each design; -1 until it starts
        self.own: Ints = self.streams[self.streams >= 0]
        self.checks = np.flatnonzero(np.isin(seen.verifies, self.own))
        self.members: Ints = np.concatenate([self.own, self.checks])  # in the order of their turns

        pools = list(self.pools.values()) or [context.outcomes.objective]
        self.values, self.sigmas = np.array([(p.value, p.sigma) for p in pools]).transpose(1, 0, 2)
        # The error of cycles, or of a steady state, is no noise and does not fall as noise does.
        self.is_noise: Mask = ~(pools[0].apart | pools[0].steady)
        self._dofs = np.where(self.is_noise, np.array([each.dof for each in pools]), np.inf)
        self.settled: Mask = np.all([each.settled for each in pools], axis=0) & seen.settled
        # One that has ended cannot have stopped on a lucky error bar.
        self.trusted: Mask = self.settled & ((self._dofs >= LEAST_DOF).all(axis=0) | seen.ended)
        with np.errstate(all="ignore"):
            rows = [self._judge(name, pool) for name, pool in self.pools.items()]
        table = np.reshape(rows or np.zeros((3, len(seen))), (len(pools), 3, len(seen)))
        self.targets, self.is_zero = table[:, 0], table[:, 2] > 0
        self._ratios = np.nan_to_num(table[:, 1]).clip(0, 1e100)
        self._ratios[:, self.checks] /= _CHECK
        self.ratio: Floats = self._ratios.max(axis=0)  # of the error to the target, at its worst
        self.is_met: Mask = self.trusted & (self.ratio <= 1) & ~self.is_zero.any(axis=0)

    def _judge(self, name: Any, pool: Pool) -> tuple[Floats, Floats, Mask]:
        """The error that is aimed at, the error over that, and where `rtol` is out of reach."""
        sigma, size, (tol, rtol) = pool.sigma, np.abs(pool.value), self._tolerance.of(name)
        trusted, is_zero = self.own[self.trusted[self.own]], np.zeros(len(sigma), dtype=bool)
        if not self._tolerance.is_given:  # Only the ratios between the streams count.
            noise = (sigma * np.sqrt(pool.kept))[trusted]
            typical = np.median(noise[noise > 0]) if noise.any() else np.inf
            return np.zeros(len(sigma)), sigma / typical, is_zero
        target = np.maximum(tol, rtol * size)
        if not rtol:
            return target, sigma / (tol or np.inf), is_zero
        # A value that happens to be near zero now may well be two errors away from it.
        ratio = np.minimum(sigma / target, np.maximum(1 / (2 * rtol), 2.0))
        if not tol:
            is_zero = self._is_out_of_reach(size / sigma, rtol) & self.trusted
            clear = size[trusted][size[trusted] > _ZERO * sigma[trusted]]
            target[is_zero] = rtol * np.median(clear) if len(clear) else np.inf
            ratio[is_zero] = (sigma / target)[is_zero]
        return target, ratio, is_zero

    def _is_out_of_reach(self, z_scores: Floats, rtol: float) -> Mask:
        budget, pulled = self.context.budget, self.context.seen.pulled
        at_best = pulled / (rtol * (z_scores + 2)) ** 2
        is_far = at_best > budget.total
        if not budget.is_finite:
            is_far = (at_best > FARTHEST) & (pulled >= FARTHEST // 1000)
        return np.asarray(is_far & (z_scores < min(_ZERO, 1 / rtol)))

    def step(self, stream: int, level: float = 1.0) -> int:
        """The samples to take next, toward `level` times the tolerance."""
        seen = self.context.seen
        if not (self.trusted[stream] and self.is_noise[stream]):
            return samples_to_add(np.inf, 0.0, int(seen.pulled[stream]), level)
        pairs = zip(self._ratios[:, stream], self._dofs[:, stream], strict=True)
        return max(
            samples_to_add(ratio, dof, int(seen.kept[stream]), level) for ratio, dof in pairs
        )

    def lacking(self, streams: Ints, level: float) -> Floats:
        """The samples that each is expected to need, to reach `level` times the tolerance."""
        kept, pending = self.context.seen.kept[streams], self.context.seen.pending[streams]
        return np.maximum(kept * ((self.ratio[streams] / level) ** 2 - 1) - pending, 0.0)

    def level_for(self, streams: Ints, prices: Floats, amount: float) -> float:
        """The level that these streams reach together, if `amount` is poured into the worst."""
        kept, pending = self.context.seen.kept[streams], self.context.seen.pending[streams]
        weights, spent = prices * kept * self.ratio[streams] ** 2, prices * (kept + pending)
        worst = np.argsort(-weights / spent)
        return float(np.sqrt((weights[worst].cumsum() / (amount + spent[worst].cumsum())).max()))

    def params(self, streams: Ints) -> list[dict[str, Any]]:
        box = self.designs.box
        return [box.params(x) for x in box.to_user(self.context.seen.points[streams])]
