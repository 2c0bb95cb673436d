"""From the samples in a ledger to the evidence that a method is told."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.config.settings import Settings
from alphadogs_stream.engine import parents as warm_starts
from alphadogs_stream.engine.costs import Budget
from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.estimator import Estimator, Series
from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.estimation.relaxation import Origin
from alphadogs_stream.journal.ledger import Ledger, Site
from alphadogs_stream.problem import constraints as limits
from alphadogs_stream.problem import parts
from alphadogs_stream.problem.costs import Costs
from alphadogs_stream.problem.traced import Objective
from alphadogs_stream.strategies import checks
from alphadogs_stream.strategies.base import Evidence
from alphadogs_stream.util.arrays import Floats, Ints, Mask

# The distance to its parent of a stream that is started among the others.
_AMONG = 0.05


class Assessment(NamedTuple):
    pool: Pool  # of the objective
    evidence: Evidence
    budget: Budget
    parents: warm_starts.Parents


def functions_of(settings: Settings, channels: tuple[str, ...]) -> list[Objective]:
    """The objective, and then the constraints."""
    named = settings.constraints.items()
    return [
        Objective(settings.objective, channels, settings.goal.sign),
        *(Objective(each, channels, what=f"the constraint {name!r}") for name, each in named),
    ]


class Assessor:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self._estimators: list[Estimator] = []  # for each level, the true one first
        self._places: dict[int, tuple[dict[str, Any], bool]] = {}

    def _place(self, index: int) -> tuple[dict[str, Any], bool]:
        """A point's parameters, and whether they are allowed."""
        if index not in self._places:
            x, region = self._ledger.sites[index].x, self._settings.region
            self._places[index] = region.box.params(x), region.allows_x(x)
        return self._places[index]

    def transient_after(self, origin: Origin | None, x: Floats) -> int:
        """Of a run at `x` with this origin; None for a cold start."""
        if not self._estimators:
            return self._ledger.transient or 0
        box = self._ledger.box
        return int(self._estimators[box.depth(x)].transients([origin], [box.to_unit(x)])[0])

    @property
    def cold_transient(self) -> int:
        """The typical one, on the true level."""
        return self._estimators[0].cold.typical if self._estimators else self._ledger.transient or 0

    def estimate(self) -> list[tuple[int, Estimate]]:
        """Bring the sites' estimates up to date, and return those that have changed."""
        ledger, settings, changed = self._ledger, self._settings, []
        if ledger.layout is None:
            return []
        if not self._estimators:
            objective, *others = functions_of(settings, ledger.layout.names)
            self._estimators = [
                Estimator(
                    objective,
                    ledger.transient,
                    noise_told=settings.sigma is not None,
                    limits=others,
                )
                for _ in range(ledger.box.levels)
            ]
        points, coarser = ledger.points(), None
        depths = [ledger.box.depth(site.x) for site in ledger.sites]
        for depth, estimator in reversed(list(enumerate(self._estimators))):
            sites = {i: site for i, site in enumerate(ledger.sites) if depths[i] == depth}
            series = [
                Series(s.valid_runs, points[i], s.origin, self._place(i)[0])
                for i, s in sites.items()
            ]
            estimates = estimator.estimate(
                series, is_warm=bool(settings.warm_start), coarser=coarser
            )
            coarser = estimator
            for (index, site), estimate in zip(sites.items(), estimates, strict=True):
                if estimate is not None and estimate is not site.estimate:
                    if repr(estimate) != repr(site.estimate):  # NaN is not equal to itself.
                        changed.append((index, estimate))
                    site.estimate = estimate
        return changed

    def assess(self, workers: int, blocked: frozenset[int]) -> Assessment:
        ledger, settings, estimators = self._ledger, self._settings, self._estimators
        sites, objective, points = ledger.sites, ledger.pool(), ledger.points()
        others = ledger.pools_of_limits()
        pool, split = self._merit(points, objective, others)
        is_known = any(each.cold.is_known for each in estimators)
        budget = Budget(settings, ledger)
        parents = warm_starts.Parents(settings, ledger, pool, are_known=is_known)
        costs = self._costs(budget, parents)

        def mask(test: Callable[[Site], bool]) -> Mask:
            return np.array([test(site) for site in sites], dtype=bool)

        is_allowed = np.array([self._place(index)[1] for index in range(len(sites))], dtype=bool)
        is_check, failed = mask(lambda site: site.verifies is not None), mask(lambda s: s.failed)
        has_ended = mask(lambda site: site.status == "ended")
        ended = has_ended | is_check | ~is_allowed
        counts = [
            (s.owed, s.pulled, self.transient_after(s.origin, s.x) if s.owed else 0) for s in sites
        ]
        owed, pulled, transients = np.array(counts, dtype=np.int64).reshape(-1, 3).T
        transient = self.cold_transient
        if parents:
            transient = int(estimators[0].relaxation.transients(np.array(_AMONG)))
        # Having paid for a transient, a first look should not be much shorter.
        unit = max(pool.correlation_time, transient // 3)
        cycles = min((each.cycles for each in estimators if each.cycles), default=0)
        limit, spent, promised = budget.in_typical_samples(owed.astype(float))
        noise_told = settings.sigma is not None
        evidence = Evidence(
            points=points,
            value=pool.value,
            sigma=pool.sigma,
            doubt=pool.doubt,
            kept=pool.kept,
            pulled=pulled,
            coming=np.minimum(owed, np.maximum(owed + pulled - transients, 1)),
            effort=pulled * budget.site_prices / budget.typical,
            # A stream that ended with nothing kept is as useless as one that broke.
            failed=failed | (has_ended & np.isnan(pool.value)),
            ended=ended,
            drifting=pool.drifting,
            settled=pool.settled,
            available=(owed == 0) & ~failed & ~ended & ~np.isin(range(len(sites)), [*blocked]),
            is_allowed=is_allowed & ~is_check & pool.is_true,
            unit=unit,
            cycles=cycles,
            transient=transient,
            costs=costs,
            told=noise_told and ledger.transient is not None,
            calibrated=is_known and ((noise_told and not others) or bool(pool.proven.any())),
            budget=limit and limit - self._reserve(limit, costs, max(3 * unit, cycles)),
            spent=spent,
            promised=promised,
            goal=settings.goal,
            region=settings.region,
            starts_processes=settings.starts_processes,
            workers=workers,
            seed=ledger.seed,
            parts=split,
            limit_values=np.reshape([each.value for each in others], (len(others), len(sites))).T,
            limit_sigmas=np.reshape([each.sigma for each in others], (len(others), len(sites))).T,
        )
        evidence = evidence.only(~is_check) if is_check.any() else evidence
        return Assessment(objective, evidence, budget, parents)

    def _merit(
        self, points: Floats, objective: Pool, others: list[Pool]
    ) -> tuple[Pool, parts.Parts]:
        """What ranks the points, and the statistics that it is made of."""
        split = self._split(points, objective) or parts.whole(
            points, objective, self._settings.sigma
        )
        if not others:
            return objective, split
        penalties = limits.penalties(objective, others)
        split = split.subject_to([parts.whole(points, each, None) for each in others], penalties)
        return limits.merit(objective, others, penalties), split

    def _split(self, points: Floats, pool: Pool) -> parts.Parts | None:
        ledger, settings, estimators = self._ledger, self._settings, self._estimators
        if not estimators or settings.method is not None:
            return None
        readings = [estimators[ledger.box.depth(s.x)].reading(s.valid_runs) for s in ledger.sites]
        objective, has_limits = estimators[0].objective, bool(settings.constraints)
        return parts.split(points, pool, readings, objective, ledger.box, has_limits=has_limits)

    def _reserve(self, budget: int, costs: Costs, shortest: int) -> int:
        """For the checks of the answer."""
        region, cold = self._settings.region, None
        if self._settings.warm_start == "verify" and region.box.dimension:  # Else none is warm.
            cold = self.cold_transient + shortest
        coarser = []
        for depth in range(1, region.levels):
            place = region.at_depth(region.centre[None], depth)
            price = float(costs.per_sample(place)[0])
            coarser.append((price * (costs.transients(place)[0] + shortest) + costs.setup, price))
        return checks.reserve(budget, cold, coarser)

    def _costs(self, budget: Budget, parents: warm_starts.Parents) -> Costs:
        region, told = self._settings.region, self._ledger.transient or 0
        estimators = self._estimators

        def transients(places: Floats) -> Ints:
            if not estimators:
                return np.full(len(places), told)
            if parents:
                distances = parents.distances(places)
                lengths = [each.relaxation.transients(distances) for each in estimators]
            else:
                lengths = [each.cold.transients(places) for each in estimators]
            return np.choose(region.depths(places), lengths)

        def prices(places: Floats) -> Floats:
            return budget.prices(places) / budget.typical

        return Costs(
            transients, prices if budget.is_priced else None, budget.setup / budget.typical
        )
