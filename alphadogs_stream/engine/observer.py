"""From the samples in a ledger to the context that a strategy is told."""

from collections.abc import Callable, Collection

import numpy as np

from alphadogs_stream.engine.accounts import Accounts
from alphadogs_stream.engine.parents import Parents
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.estimator import Estimator, Series
from alphadogs_stream.estimation.observations import Observations, Status, Timescales
from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.estimation.transients.relaxation import Origin
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.problem.assessor import Assessed, Assessor
from alphadogs_stream.problem.context import Context
from alphadogs_stream.problem.traced import Traced
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# The distance to its parent of a stream that is started among the others.
_AMONG = 0.05


class Observer:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._problem, self._ledger = settings, settings.problem, ledger
        self._estimators: list[Estimator] = []  # for each level, the true one first
        self._functions: list[Traced] = []
        self._assessors: list[Assessor] = []  # for each stream
        self._assessed: dict[int, Assessed] = {}
        self._is_allowed: list[bool] = []

    def transient_after(self, origin: Origin | None, x: Floats) -> int:
        """Of a run at `x` with this origin; None for a cold start."""
        if not self._estimators:
            return self._ledger.transient or 0
        box = self._ledger.box
        return int(self._estimators[box.depth(x)].transients([origin], [box.to_unit(x)])[0])

    def estimate(self) -> list[tuple[int, Estimate]]:
        """Bring the sites' estimates up to date, and return those that have changed."""
        ledger, changed, coarser = self._ledger, [], None
        if ledger.layout is None:
            return []
        if not self._estimators:
            self._functions = self._problem.functions(ledger.layout.names, ledger.layout.width)
            is_told = self._problem.noise is not None
            self._estimators = [
                Estimator(ledger.transient, noise_told=is_told) for _ in range(ledger.box.levels)
            ]
        for site in ledger.sites[len(self._assessors) :]:
            self._assessors.append(Assessor(self._functions, ledger.box.params(site.x)))
        depths, is_warm = [ledger.box.depth(s.x) for s in ledger.sites], self._settings.warm_start
        self._assessed = {}
        for depth, estimator in reversed(list(enumerate(self._estimators))):
            sites = {i: site for i, site in enumerate(ledger.sites) if depths[i] == depth}
            series = [
                Series(self._assessors[index].wanted(site.valid_runs), site.unit, site.origin)
                for index, site in sites.items()
            ]
            measurements = estimator.estimate(series, is_warm=bool(is_warm), coarser=coarser)
            coarser = estimator
            for (index, site), measurement in zip(sites.items(), measurements, strict=True):
                if measurement is None:
                    continue
                self._assessed[index] = self._assessors[index].assess(measurement)
                if (estimate := self._assessed[index].estimate) is not site.estimate:
                    if repr(estimate) != repr(site.estimate):  # NaN is not equal to itself.
                        changed.append((index, estimate))
                    site.estimate = estimate
        return changed

    def observe(
        self, workers: int, blocked: Collection[int], may_retry: Collection[int]
    ) -> tuple[Context, Parents]:
        """The `blocked` streams cannot be pulled from now."""
        ledger, problem, estimators = self._ledger, self._problem, self._estimators
        sites, points, streams = ledger.sites, ledger.points(), range(len(ledger.sites))
        pools = ledger.pool(), ledger.pools_of_constraints(), ledger.pools_of_reported()
        assessed = [self._assessed.get(index) for index in streams]
        outcomes, merit = problem.outcomes(
            points, pools, assessed, next(iter(self._functions), None)
        )
        is_known = any(each.cold.is_known for each in estimators)
        parents = Parents(self._settings, ledger, merit, are_known=is_known)
        accounts = Accounts(self._settings, ledger)

        def mask(test: Callable[[Site], bool]) -> Mask:
            return np.array([test(site) for site in sites], dtype=bool)

        self._is_allowed += [problem.region.allows_x(s.x) for s in sites[len(self._is_allowed) :]]
        is_allowed, failed = np.array(self._is_allowed, dtype=bool), mask(lambda site: site.failed)
        has_ended = mask(lambda site: site.status == "ended")
        counts = [
            (s.owed, s.pulled, self.transient_after(s.origin, s.x) if s.owed else 0) for s in sites
        ]
        owed, pulled, transients = np.array(counts, dtype=np.int64).reshape(-1, 3).T
        is_free = (owed == 0) & ~np.isin(streams, [*blocked])
        seen = Observations(
            points=points,
            status=_status(merit, failed, has_ended),
            kept=merit.kept,
            pulled=pulled,
            pending=np.minimum(owed, np.maximum(owed + pulled - transients, 1)),
            effort=pulled * accounts.site_prices / accounts.typical,
            ended=has_ended | ~is_allowed,
            available=is_free & is_allowed & ~failed & ~has_ended,
            may_answer=is_allowed & merit.is_true,
            may_retry=np.isin(streams, [*may_retry]),
            is_warm=mask(lambda site: site.parent is not None),
            verifies=np.array([-1 if s.verifies is None else s.verifies for s in sites], dtype=int),
            scales=self._timescales(merit, parents, is_known=is_known),
        )
        budget = accounts.budget(workers, lambda places: self._transients(places, parents))
        goal, region = self._settings.goal, problem.region
        return Context(problem, goal, region, seen, outcomes, budget, ledger.seed), parents

    def _timescales(self, merit: Pool, parents: Parents, *, is_known: bool) -> Timescales:
        estimators, told = self._estimators, self._ledger.transient
        transient = cold = estimators[0].cold.typical if estimators else told or 0
        if parents:
            transient = int(estimators[0].relaxation.transients(np.array(_AMONG)))
            cold = max(cold, int(estimators[0].relaxation.time))
        is_noise_told = self._problem.noise is not None
        is_all_told = is_noise_told and len(self._functions) <= 1
        return Timescales(
            # Having paid for a transient, a stream should not be much shorter.
            decorrelation=max(merit.correlation_time, transient // 3),
            cycles=min((each.cycles for each in estimators if each.cycles), default=0),
            transient=transient,
            cold_transient=cold,
            told=is_noise_told and told is not None,
            calibrated=is_known and (is_all_told or bool(merit.proven.any())),
        )

    def _transients(self, places: Floats, parents: Parents) -> Ints:
        """Of new streams."""
        if not self._estimators:
            return np.full(len(places), self._ledger.transient or 0)
        if parents:
            distances = parents.distances(places)
            lengths = [each.relaxation.transients(distances) for each in self._estimators]
        else:
            lengths = [each.cold.transients(places) for each in self._estimators]
        return np.choose(self._problem.region.depths(places), lengths)


def _status(merit: Pool, failed: Mask, has_ended: Mask) -> Ints:
    is_empty = np.isnan(merit.value)
    # A stream that ended with nothing kept is as useless as one that broke.
    cases = [failed | (has_ended & is_empty), is_empty, merit.drifting, merit.short]
    statuses = [Status.FAILED, Status.PENDING, Status.DRIFTING, Status.TOO_SHORT]
    return np.select(cases, statuses, Status.SETTLED)
