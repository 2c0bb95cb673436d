"""From the samples in a ledger to the evidence that a method is told."""

from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.averaging import limits, parts
from alphadogs_stream.averaging.estimator import Estimate, Estimator, Series
from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.averaging.relaxation import Origin
from alphadogs_stream.averaging.stats import Objective
from alphadogs_stream.controller import warm_starts
from alphadogs_stream.controller.budget import Budget
from alphadogs_stream.controller.ledger import Ledger
from alphadogs_stream.controller.settings import Settings
from alphadogs_stream.methods.costs import Costs
from alphadogs_stream.methods.evidence import Evidence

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
        self._estimator: Estimator | None = None
        self._places: dict[int, tuple[dict[str, Any], bool]] = {}

    def _place(self, index: int) -> tuple[dict[str, Any], bool]:
        """A point's parameters, and whether they are allowed."""
        if index not in self._places:
            x, region = self._ledger.sites[index].x, self._settings.region
            self._places[index] = region.box.params(x), region.allows_x(x)
        return self._places[index]

    def transient_after(self, origin: Origin | None) -> int:
        """Of a run with this origin; None for a cold start."""
        if self._estimator is None:
            return self._ledger.transient or 0
        return self._estimator.transient_after(origin)

    def estimate(self) -> list[tuple[int, Estimate]]:
        """Bring the sites' estimates up to date, and return those that have changed."""
        ledger, settings, changed = self._ledger, self._settings, []
        if ledger.layout is None:
            return []
        if self._estimator is None:
            objective, *others = functions_of(settings, ledger.layout.names)
            self._estimator = Estimator(
                objective, ledger.transient, noise_told=settings.sigma is not None, limits=others
            )
        series = [
            Series(site.valid_runs, site.origin, self._place(index)[0])
            for index, site in enumerate(ledger.sites)
        ]
        estimates = self._estimator.estimate(series, is_warm=bool(settings.warm_start))
        for index, estimate in enumerate(estimates):
            site = ledger.sites[index]
            if estimate is not None and estimate is not site.estimate:
                if repr(estimate) != repr(site.estimate):  # NaN is not equal to itself.
                    changed.append((index, estimate))
                site.estimate = estimate
        return changed

    def assess(self, workers: int, blocked: frozenset[int]) -> Assessment:
        ledger, settings, estimator = self._ledger, self._settings, self._estimator
        sites, objective, points = ledger.sites, ledger.pool(), ledger.points()
        pool, split, others = objective, self._split(points, objective), ledger.pools_of_limits()
        split = split or parts.whole(points, objective, settings.sigma)
        if others:
            penalties = limits.penalties(objective, others)
            pool = limits.merit(objective, others, penalties)
            split = split.subject_to(
                [parts.whole(points, each, None) for each in others], penalties
            )
        is_allowed = np.array([self._place(index)[1] for index in range(len(sites))], dtype=bool)
        is_known = estimator is not None and estimator.transient_known
        budget, parents = (
            Budget(settings, ledger),
            warm_starts.Parents(settings, ledger, pool, are_known=is_known),
        )
        transient = cold = self.transient_after(None)
        if parents and estimator:
            transient = int(estimator.relaxation.transients(np.array(_AMONG)))
        own = [cold if site.origin is None else self.transient_after(site.origin) for site in sites]
        is_check = np.array([site.verifies is not None for site in sites], dtype=bool)
        failed = np.array([site.failed for site in sites], dtype=bool)
        ended = (
            np.array([site.status == "ended" for site in sites], dtype=bool)
            | is_check
            | ~is_allowed
        )
        owed = np.array([site.owed for site in sites], dtype=np.int64)
        pulled = np.array([site.pulled for site in sites], dtype=np.int64)
        noise_told = settings.sigma is not None
        noise_known = (noise_told and not others) or bool(pool.proven.any())
        # Having paid for a transient, a first look should not be much shorter.
        unit, cycles = (
            max(pool.correlation_time, transient // 3),
            estimator.cycles if estimator else 0,
        )
        limit, spent, promised = budget.in_typical_samples(owed.astype(float))
        if limit is not None and settings.warm_start == "verify":
            limit -= warm_starts.reserve(limit, cold, max(unit, cycles // 2))
        evidence = Evidence(
            points=points,
            value=pool.value,
            sigma=pool.sigma,
            doubt=pool.doubt,
            kept=pool.kept,
            pulled=pulled,
            coming=np.minimum(owed, np.maximum(owed + pulled - np.array(own, dtype=int), 1)),
            effort=pulled * budget.site_prices / budget.typical,
            # A stream that ended with nothing kept is as useless as one that broke.
            failed=failed | (ended & is_allowed & np.isnan(pool.value)),
            ended=ended,
            drifting=pool.drifting,
            settled=pool.settled,
            available=(owed == 0) & ~failed & ~ended & ~np.isin(range(len(sites)), [*blocked]),
            is_allowed=is_allowed & ~is_check,
            unit=unit,
            cycles=cycles,
            transient=transient,
            costs=self._costs(budget, parents),
            told=noise_told and ledger.transient is not None,
            calibrated=noise_known and is_known,
            budget=limit,
            spent=spent,
            promised=promised,
            goal=settings.goal,
            starts_processes=settings.starts_processes,
            workers=workers,
            seed=ledger.seed,
            region=settings.region,
            parts=split,
            limit_values=np.reshape([each.value for each in others], (len(others), len(sites))).T,
            limit_sigmas=np.reshape([each.sigma for each in others], (len(others), len(sites))).T,
        )
        evidence = evidence.only(~is_check) if is_check.any() else evidence
        return Assessment(objective, evidence, budget, parents)

    def _costs(self, budget: Budget, parents: warm_starts.Parents) -> Costs:
        cold = self.transient_after(None)
        relaxation = self._estimator.relaxation if self._estimator and parents else None

        def transients(places: Floats) -> Ints:
            if relaxation is None:
                return np.full(len(places), cold)
            return relaxation.transients(parents.distances(places))

        def prices(places: Floats) -> Floats:
            return budget.prices(places) / budget.typical

        return Costs(
            transients, prices if budget.is_priced else None, budget.setup / budget.typical
        )

    def _split(self, points: Floats, pool: Pool) -> parts.Parts | None:
        if self._estimator is None or self._settings.method is not None:
            return None
        readings = self._estimator.readings([site.valid_runs for site in self._ledger.sites])
        return parts.split(
            points,
            pool,
            readings,
            self._estimator.objective,
            self._ledger.box,
            has_limits=bool(self._settings.constraints),
        )
