"""From the samples in a ledger to the evidence that a method is told."""

from typing import NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging import parts
from alphadogs_stream.averaging.estimator import Estimate, Estimator
from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.averaging.stats import Objective
from alphadogs_stream.controller.ledger import Ledger
from alphadogs_stream.controller.settings import Settings
from alphadogs_stream.methods.evidence import Evidence


class Assessment(NamedTuple):
    pool: Pool  # of the objective
    evidence: Evidence


class Assessor:
    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._settings, self._ledger = settings, ledger
        self._estimator: Estimator | None = None

    @property
    def transient(self) -> int:
        return self._estimator.transient if self._estimator else self._ledger.transient or 0

    def estimate(self) -> list[tuple[int, Estimate]]:
        """Bring the sites' estimates up to date, and return those that have changed."""
        ledger, settings, changed = self._ledger, self._settings, []
        if ledger.layout is None:
            return []
        if self._estimator is None:
            objective = Objective(settings.objective, ledger.layout.names)
            self._estimator = Estimator(
                objective, ledger.transient, noise_told=settings.sigma is not None
            )
        runs = [site.valid_runs for site in ledger.sites]
        for index, estimate in enumerate(self._estimator.estimate(runs)):
            site = ledger.sites[index]
            if estimate is not None and estimate is not site.estimate:
                if repr(estimate) != repr(site.estimate):  # NaN is not equal to itself.
                    changed.append((index, estimate))
                site.estimate = estimate
        return changed

    def assess(self, workers: int, blocked: frozenset[int]) -> Assessment:
        ledger, settings, estimator = self._ledger, self._settings, self._estimator
        sites, pool, points, transient = (
            ledger.sites,
            ledger.pool(),
            ledger.points(),
            self.transient,
        )
        failed = np.array([site.failed for site in sites], dtype=bool)
        ended = np.array([site.status == "ended" for site in sites], dtype=bool)
        owed = np.array([site.owed for site in sites], dtype=np.int64)
        pulled = np.array([site.pulled for site in sites], dtype=np.int64)
        noise_told = settings.sigma is not None
        noise_known = noise_told or bool(pool.proven.any())
        evidence = Evidence(
            points=points,
            value=pool.value,
            sigma=pool.sigma,
            doubt=pool.doubt,
            kept=pool.kept,
            pulled=pulled,
            coming=np.minimum(owed, np.maximum(owed + pulled - transient, 1)),
            # A stream that ended with nothing kept is as useless as one that broke.
            failed=failed | (ended & np.isnan(pool.value)),
            ended=ended,
            drifting=pool.drifting,
            settled=pool.settled,
            available=(owed == 0) & ~failed & ~ended & ~np.isin(range(len(sites)), [*blocked]),
            # Having paid for a transient, a first look should not be much shorter.
            unit=max(pool.correlation_time, transient // 3),
            transient=transient,
            told=noise_told and ledger.transient is not None,
            calibrated=noise_known and estimator is not None and estimator.transient_known,
            budget=settings.goal.max_samples,
            spent=ledger.spent,
            promised=int(owed.sum()),
            goal=settings.goal,
            starts_processes=settings.starts_processes,
            workers=workers,
            seed=ledger.seed,
            parts=self._split(points, pool) or parts.whole(points, pool, settings.sigma),
        )
        return Assessment(pool, evidence)

    def _split(self, points: Floats, pool: Pool) -> parts.Parts | None:
        if self._estimator is None or self._settings.method is not None:
            return None
        readings = self._estimator.readings([site.valid_runs for site in self._ledger.sites])
        return parts.split(points, pool, readings, self._estimator.objective)
