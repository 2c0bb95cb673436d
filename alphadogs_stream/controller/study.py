"""The synchronous half of the controller: what to pull next, and what a delivery changes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging import parts
from alphadogs_stream.averaging.estimator import Estimator
from alphadogs_stream.averaging.stats import Objective
from alphadogs_stream.averaging.transient import MIN_LENGTH
from alphadogs_stream.controller import resuming, stopping
from alphadogs_stream.controller.intake import Intake
from alphadogs_stream.controller.outcome import answer, failure, result_of
from alphadogs_stream.controller.recorder import Recorder
from alphadogs_stream.controller.remarks import RUN_LONGER
from alphadogs_stream.controller.settings import Settings
from alphadogs_stream.methods import interval
from alphadogs_stream.methods.evidence import Evidence, Request, supplement
from alphadogs_stream.methods.target import Target
from alphadogs_stream.result import Ending, Reason, Result
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.space import grid
from alphadogs_stream.streams.owner import Delivery, Order

# The most values in one pull. This bounds the memory, and what a kill can cost.
_LARGEST_PULL = 2**17
# So many points all failing, the centre among them, is a mistake in the set-up.
_HOPELESS = 8
# So is it if so many streams end before they have settled, and no other has.
_TOO_EARLY = 3
# The answer is noted, for plots, each time that the samples have grown by this factor.
_NOTED = 1.07


class Stop(NamedTuple):
    reason: Reason
    message: str
    provisional: bool = False  # The pulls in flight may yet change the answer that met a rule.


class Study:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._search = settings, settings.new_search()
        self._recorder = Recorder(settings)
        self.ledger = self._recorder.ledger
        self.intake = Intake(settings, self._recorder)
        self._estimator: Estimator | None = None
        self._stale = True
        self._workers, self._blocked = settings.workers or 1, frozenset[int]()
        if self.ledger.method_state is not None:
            self._search.restore(self.ledger.method_state)
        if isinstance(launcher := settings.streams, Launcher):
            side_by_side = self._workers > 1 or settings.cluster is not None
            launcher.prepare(side_by_side=side_by_side, has_worked=self.ledger.spent > 0)
            resuming.note_simulation(self._recorder, launcher.fingerprint)
        self._to_reopen = [
            index
            for index, site in enumerate(self.ledger.sites)
            if resuming.is_worth_another_try(site, retry=settings.retry)
        ]
        self._ended: list[int] = []  # the streams that have, in this call

    def allow(self, workers: int, blocked: frozenset[int]) -> None:
        """Plan for so many streams at once, and leave these points alone."""
        self._stale |= (workers, blocked) != (self._workers, self._blocked)
        self._workers, self._blocked = workers, blocked

    def next_order(self, busy: Mapping[int, int]) -> Order | None:
        """The next pull of a step that is not finished. `busy` has the counts in flight."""
        room = (self._settings.max_samples or math.inf) - self.ledger.spent - sum(busy.values())
        largest = max(1, _LARGEST_PULL // (self.ledger.layout.width if self.ledger.layout else 1))
        for index, site in enumerate(self.ledger.sites):
            if site.owed and index not in busy and room > 0 and not self.intake.is_halted:
                count = int(min(site.owed, room, largest))
                # A healthy stream takes longer over a longer pull.
                expected = count * site.seconds / site.pulled if site.pulled else 0.0
                patience = (self._settings.stall_seconds or math.inf) + 3 * expected
                if self._settings.starts_processes and not site.adopted:
                    patience = math.inf
                settings = self._settings
                keep_state = bool(
                    settings.checkpoint or settings.max_live or settings.starts_processes
                )
                # Each hand-in costs the controller time, so many streams make theirs less often.
                stretch, delay = max(1.0, self._workers / 4), self.intake.setbacks.delay(index)
                return Order(index, count, keep_state, patience, stretch, delay)
        return None

    def plan(self, *, idle: bool) -> Stop | Literal["pull", "refined", "wait"]:
        """Add the next step to the history. `idle` says that no pull is in flight."""
        if self.intake.is_halted:
            return self._stop_for_outage()
        self.refresh()
        settings, evidence = self._settings, self._evidence
        if message := self._why_all_end_early():
            return Stop(Reason.TOO_SHORT, message)
        if self._to_reopen and evidence.room > 0:
            self._reopen(self._to_reopen.pop(0))
            return "pull"
        self._check_hope(idle=idle)
        verdict = stopping.judge(settings, self._search, evidence, self._pool)
        if verdict.ending:
            return Stop(*verdict.ending, provisional=not idle)
        if stopping.has_no_limit(settings) and self.ledger.spent >= stopping.OWN_BUDGET:
            return Stop(
                Reason.MAX_SAMPLES,
                f"Stopped after {stopping.OWN_BUDGET} samples, the most for a run with no limit. "
                "Give max_samples to go further.",
            )
        room = evidence.room
        if room <= 0 and idle:
            best = self.ledger.candidate
            futile = best is not None and evidence.ended[best] and not evidence.settled[best]
            advice = "" if futile else " A larger budget goes further."
            unmet = " Convergence to within tol has not been shown." * (
                settings.tol is not None and settings.target is None
            )
            return Stop(
                Reason.MAX_SAMPLES, f"Used max_samples={settings.max_samples}.{unmet}{advice}"
            )
        request = None
        if room > 0:
            request = self._affordable(self._advice(verdict) or self._search.ask(), room)
        if request is None:
            return self._why_nothing_is_left(room) if idle else "wait"
        for point in (request.point, *request.siblings):
            self._record_step(replace(request, point=point), room)
        return "refined" if request.kind == "refine" else "pull"

    def rule_met(self) -> Ending | None:
        """The stop rule that the answer meets now."""
        self.refresh()
        return stopping.judge(self._settings, self._search, self._evidence, self._pool).ending

    def absorb(self, delivery: Delivery, *, stopping: bool = False) -> None:
        transient = self._estimator.transient if self._estimator else self.ledger.transient or 0
        self.intake.enter(delivery, transient=transient, stopping=stopping)
        self._ended += [delivery.index] * (delivery.ended and not delivery.lost)
        self._stale = True
        try:
            if self._settings.checkpoint:  # Otherwise the next step or result does it.
                self.refresh()
        finally:  # An objective that raises must not cost the samples.
            self._recorder.commit()

    def refresh(self) -> None:
        """Bring the estimates up to date, and tell the method."""
        if not self._stale:
            return
        ledger, settings, changed = self.ledger, self._settings, []
        if ledger.layout is not None:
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
        before, ledger.sigma = (ledger.sigma, ledger.candidate), settings.sigma
        self._pool = ledger.pool()
        self._evidence = self._gather_evidence()
        self._search.tell(self._evidence)
        ledger.candidate = self._search.candidate()
        if changed or before != (ledger.sigma, ledger.candidate):
            fields = {"sigma": ledger.sigma, "candidate": ledger.candidate, "changed": changed}
            self._recorder.stage({"type": "estimates", **fields})
            self._note_answer()
        self._stale = False

    def _note_answer(self) -> None:
        ledger, best = self.ledger, self.ledger.candidate
        last = ledger.course[-1][0] if ledger.course else 0
        if best is not None and self._pool.settled[best] and ledger.n_samples > _NOTED * last:
            fun, sigma = answer(self._pool, best)
            self._recorder.record({"type": "answer", "fun": fun, "sigma": sigma})

    def result(self) -> Result:
        self.refresh()
        return result_of(self.ledger, self._pool)

    def finish(self, ending: Ending, *, abandoned: bool = False) -> None:
        self.refresh()
        ledger, ends = self.ledger, self._interval()
        if (ending.message, ends) != (ledger.message, ledger.interval):
            self._recorder.record(
                {"type": "end", **ending._asdict(), "interval": ends, "abandoned": abandoned}
            )
        self._recorder.commit()

    def _interval(self) -> dict[str, list[float]]:
        box, best = self.ledger.box, self.ledger.candidate
        if best is None or (ends := interval.of(self._search, self._evidence, best)) is None:
            return {}
        rows = zip(box.names, *(box.to_user(end).tolist() for end in ends), strict=True)
        return {name: [low, high] for name, low, high in rows}

    def close(self) -> None:
        self._recorder.close()

    def _gather_evidence(self) -> Evidence:
        sites, pool, estimator = self.ledger.sites, self._pool, self._estimator
        transient = estimator.transient if estimator else self.ledger.transient or 0
        failed = np.array([site.failed for site in sites], dtype=bool)
        ended = np.array([site.status == "ended" for site in sites], dtype=bool)
        owed = np.array([site.owed for site in sites], dtype=np.int64)
        pulled = np.array([site.pulled for site in sites], dtype=np.int64)
        points, target = self.ledger.points(), self._settings.target
        noise_told = self._settings.sigma is not None
        noise_known = noise_told or bool(pool.proven.any())
        return Evidence(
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
            available=(owed == 0)
            & ~failed
            & ~ended
            & ~np.isin(range(len(sites)), [*self._blocked]),
            # Having paid for a transient, a first look should not be much shorter.
            unit=max(pool.correlation_time, transient // 3),
            transient=transient,
            told=noise_told and self.ledger.transient is not None,
            calibrated=noise_known and estimator is not None and estimator.transient_known,
            budget=self._settings.max_samples,
            spent=self.ledger.spent,
            promised=int(owed.sum()),
            target=None if target is None else Target(target, self._settings.tol),
            tol=self._settings.tol,
            starts_processes=self._settings.starts_processes,
            bounded=self._settings.is_bounded,
            workers=self._workers,
            seed=self.ledger.seed,
            parts=self._split(points) or parts.whole(points, pool, self._settings.sigma),
        )

    def _split(self, points: Floats) -> parts.Parts | None:
        if self._estimator is None or self._settings.method is not None:
            return None
        readings = self._estimator.readings([site.valid_runs for site in self.ledger.sites])
        return parts.split(points, self._pool, readings, self._estimator.objective)

    def _advice(self, verdict: stopping.Verdict) -> Request | None:
        """A pull where a stop rule wants one, unless that point has had most of the effort."""
        evidence, blocker = self._evidence, verdict.blocker
        if not self._search.takes_advice:
            return None
        if blocker is None or not evidence.available[blocker]:
            return verdict.look
        if evidence.points.size and 2 * evidence.pulled[blocker] > evidence.spent:
            return None
        samples = max(3 * evidence.unit, int(evidence.kept[blocker]) // 4)
        return supplement(evidence, blocker, samples)

    def _affordable(self, request: Request | None, room: float) -> Request | None:
        """A new stream that could not outlast its transient gives way to the candidate."""
        evidence, best = self._evidence, self.ledger.candidate
        if request is None or request.kind != "identify" or best is None:
            return request
        if room >= evidence.transient + min(request.samples, 3 * evidence.unit):
            return request
        return supplement(evidence, best, int(room)) if evidence.available[best] else None

    def _record_step(self, request: Request, room: float) -> None:
        box, index = self.ledger.box, request.index
        owed = request.samples + self._evidence.transient
        if index is None:
            exact = (
                x
                for x in self._settings.given_points
                if np.array_equal(box.to_unit(x), request.point)
            )
            x = next(exact, box.to_user(request.point))
        else:
            site = self.ledger.sites[index]
            x, owed = site.x, max(request.samples, owed - site.pulled)
        step = {"type": "step", "kind": request.kind, "x": x.tolist()}
        if request.kind != "refine":
            point = len(self.ledger.sites) if index is None else index
            step |= {"point": point, "unit": request.point.tolist(), "owed": int(min(owed, room))}
            self._stale = True
        if request.kind == "identify":
            step["adopted"] = any(np.array_equal(each.x, x) for each in self._settings.adopt)
        self._recorder.record({**step, "method": self._search.state()})

    def _reopen(self, index: int) -> None:
        site, evidence = self.ledger.sites[index], self._evidence
        anew = site.outdated or site.saved is None
        self._recorder.record({"type": "reopen", "point": index, "anew": anew})
        samples = max(self._search.length or 0, 3 * evidence.unit, MIN_LENGTH)
        self._record_step(supplement(evidence, index, samples), evidence.room)

    def _why_all_end_early(self) -> str | None:
        if len(self._ended) < _TOO_EARLY:
            return None
        sites, pool = self.ledger.sites, self._pool
        ended = [sites[index] for index in self._ended if not sites[index].adopted]
        early = [site for site in ended if site.status == "ended" and site.runs]
        can_tell = (pool.settled & (pool.proven | self._evidence.ended)).any()
        if len(early) < _TOO_EARLY or can_tell or self._search.length:
            return None
        longest = max(site.runs[-1].count for site in early)
        return (
            f"Stopped because {len(early)} streams ended too early to average, after {longest} "
            f"samples at most. {RUN_LONGER}"
        )

    def _stop_for_outage(self) -> Stop:
        outage = self.intake.outage
        if self.intake.setbacks.stop:
            return Stop(Reason.OUTAGE, self.intake.setbacks.stop)
        for event in outage.undo():
            self._recorder.record(event)
        self._stale = True
        return Stop(
            Reason.OUTAGE,
            f"Stopped because {len(outage.undo())} pulls in a row failed, also of streams that had "
            "run before. That looks like an outage, so their points are not marked as failed. "
            f"The last error: {outage.last_reason}",
        )

    def _why_nothing_is_left(self, room: float) -> Stop:
        if room < self._evidence.transient + (self._search.length or 3 * self._evidence.unit):
            return Stop(
                Reason.MAX_SAMPLES,
                f"What is left of max_samples={self._settings.max_samples} is too little for a new "
                "stream. A larger budget goes further.",
            )
        return Stop(
            Reason.EXHAUSTED,
            "The method has no step left: it has reached its finest grid or its most points, and "
            "no stream can say more. Narrower bounds go further.",
        )

    def _check_hope(self, *, idle: bool) -> None:
        """Raise if the first points have all failed."""
        evidence, box = self._evidence, self.ledger.box
        centre = grid.find(evidence.points, np.full(box.dimension, 0.5))
        enough = evidence.failed.sum() >= (_HOPELESS if box.dimension else 1)
        if not enough or centre is None or not evidence.failed[centre] or evidence.measured.any():
            return
        if not idle and evidence.failed.sum() < _HOPELESS + self._workers:
            return
        site = self.ledger.sites[int(evidence.failed.argmax())]
        reason = failure(site) or f"the stream ended before it gave a sample to keep. {RUN_LONGER}"
        message = (
            f"the first {evidence.failed.sum()} points all failed, the centre of the box among "
            f"them, so the set-up is likely at fault. At {box.describe(site.x)}: {reason}"
        )
        # Samples that only the objective could not use are worth keeping.
        usable = any(site.undefined for site in self.ledger.sites)
        early = len(evidence.points) <= self._search.first_count + _HOPELESS + self._workers
        self.finish(Ending(Reason.FAILED, message), abandoned=early and not usable)
        raise RuntimeError(message) from self.intake.first_error
