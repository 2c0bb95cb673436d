"""The synchronous half of the controller: what to pull next, and what a delivery changes.

`optimize` and `Study` are both loops over its `ask` and `tell`.
"""

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from alphadogs_stream.config.settings import Settings
from alphadogs_stream.engine import failures as giving_up
from alphadogs_stream.engine import resuming
from alphadogs_stream.engine.assessment import Assessor
from alphadogs_stream.engine.deliveries.intake import Intake
from alphadogs_stream.engine.orders import Orders
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.steps import Steps
from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.result import Ending, Reason, Result
from alphadogs_stream.results.assembly import result_of
from alphadogs_stream.results.remarks import on_running_averages
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.strategies import stopping
from alphadogs_stream.strategies.base import Request, supplement
from alphadogs_stream.strategies.bayes import interval
from alphadogs_stream.strategies.default import AcceleratedSearch
from alphadogs_stream.streams.owner import Delivery, Order
from alphadogs_stream.util.text import Notice

# The answer is noted, for plots, each time that the samples have grown by this factor.
_NOTED = 1.07
# With so many workers, one delivery changes too little to be worth a look of its own.
_CROWD = 16
_TROUBLES = (Reason.OUTAGE, Reason.TOO_SHORT, Reason.FAILED)


class Engine:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._search = settings, settings.new_search()
        self._recorder = Recorder(settings)
        self.ledger = self._recorder.ledger
        self.intake = Intake(settings, self._recorder)
        self._assessor = Assessor(settings, self.ledger)
        self._stale = True
        self._workers, self._blocked = settings.workers or 1, frozenset[int]()
        self.ending: Ending | None = None
        self._provisional = False  # The pulls in flight may yet change the answer that met a rule.
        self.orders = Orders(settings, self.ledger, self.intake)
        self._unseen = 0  # deliveries since the estimates were brought up to date
        try:
            resuming.note_terms(self._recorder, settings)
            resuming.withdraw_what_is_not_allowed(self._recorder, settings)
        except BaseException:
            self.close()
            raise
        if self.ledger.method_state is not None:
            self._search.restore(self.ledger.method_state)
        if isinstance(launcher := settings.streams, Launcher):
            side_by_side = self._workers > 1 or settings.cluster is not None
            launcher.prepare(
                side_by_side=side_by_side,
                has_worked=self.ledger.spent > 0,
                is_warm=bool(settings.warm_start),
            )
            resuming.note_simulation(self._recorder, launcher.fingerprint)
        self._to_reopen = [
            index
            for index, site in enumerate(self.ledger.sites)
            if resuming.is_worth_another_try(site, retry=settings.retry)
            and settings.region.allows_x(site.x)
        ]
        self._ended: list[int] = []  # the streams that have, in this call

    def allow(self, workers: int, blocked: frozenset[int]) -> None:
        """Plan for so many streams at once, and leave these points alone."""
        self._stale |= (workers, blocked) != (self._workers, self._blocked)
        self._workers, self._blocked = workers, blocked

    def stop(self, ending: Ending) -> None:
        """End the run for a reason from outside, unless it has ended for good already."""
        if self.ending is None or self._provisional:
            self.ending, self._provisional = ending, False

    def ask(self, busy: Mapping[int, int]) -> Order | Literal["refined"] | None:
        """The next pull, given the counts in flight. None to wait for those, or at the `ending`."""
        planned: Ending | Literal["pull", "refined"] | None = None
        if self._provisional and not busy:
            self.refresh()
            planned, self.ending, self._provisional = self._judge().ending, None, False
        while self.ending is None:
            if planned is None and (order := self.orders.next(busy, self._workers)):
                return order
            planned = planned or self._plan(idle=not busy)
            if isinstance(planned, Ending):
                is_final = not self._provisional and planned.reason not in _TROUBLES
                if is_final and self._steps.check_the_answer():
                    self._stale = True
                else:
                    self.ending = planned
            elif planned != "pull":
                return planned
            planned = None
        return None

    def tell(self, delivery: Delivery, *, stopping: bool = False) -> None:
        transient = self._assessor.transient_after(None, self.ledger.sites[delivery.index].x)
        self.intake.enter(delivery, transient=transient, stopping=stopping)
        self._ended += [delivery.index] * (delivery.ended and not delivery.lost)
        self._stale, self._unseen = True, self._unseen + 1
        try:  # For readers of the checkpoint. Otherwise the next step or result does it.
            if self._settings.checkpoint and self._unseen > self._workers // _CROWD:
                self.refresh()
        finally:  # An objective that raises must not cost the samples.
            self._recorder.commit()

    def _plan(self, *, idle: bool) -> Ending | Literal["pull", "refined"] | None:
        """Add the next step to the history. `idle` says that no pull is in flight."""
        if self.intake.is_halted:
            self._stale = True
            return self.intake.halt()
        self.refresh()
        ledger, evidence, search = self.ledger, self._evidence, self._search
        ended = [] if search.length else [ledger.sites[index] for index in self._ended]
        if ending := giving_up.all_end_early(ended, self._seen):
            return ending
        if self._to_reopen and evidence.room > 0:
            self._reopen(self._to_reopen.pop(0))
            return "pull"
        self._check_hope(idle=idle)
        if ending := giving_up.no_answer_can_come(ledger, evidence):
            return ending
        verdict, room = self._judge(), evidence.room
        if verdict.ending:
            self._provisional = not idle
            return verdict.ending
        if ending := giving_up.past_own_budget(ledger, evidence):
            return ending
        if room <= 0:
            return giving_up.out_of_budget(self._seen, ledger.candidate) if idle else None
        wanted = self._advice(verdict) or search.ask()
        if (request := self._steps.affordable(wanted)) is None:
            was_too_dear = wanted is not None
            ending = giving_up.out_of_steps(self._seen, search.length, was_too_dear=was_too_dear)
            return ending if idle else None
        for each in (request, *request.siblings):
            self._steps.take(each)
        self._stale |= request.kind != "refine"
        return "refined" if request.kind == "refine" else "pull"

    def _judge(self) -> stopping.Verdict:
        return stopping.judge(self._search, self._evidence, self._pool, self.ledger.limits)

    def refresh(self) -> None:
        """Bring the estimates up to date, and tell the method."""
        if not self._stale:
            return
        ledger, changed = self.ledger, self._assessor.estimate()
        before = repr((ledger.sigma, ledger.candidate, ledger.limits))
        ledger.sigma = self._settings.sigma
        if any(estimate.running for _, estimate in changed):
            self._recorder.tell(Notice("running average", on_running_averages(ledger)))
        self._seen = self._assessor.assess(self._workers, self._blocked | self.orders.held())
        self._pool, self._evidence = self._seen.pool, self._seen.evidence
        self._search.tell(self._evidence)
        self._steps = Steps(
            self._settings, self._recorder, self._assessor, self._seen, self._search.state
        )
        ledger.candidate = self._search.candidate()
        ledger.limits = self._limits_at(ledger.candidate)
        if changed or before != repr((ledger.sigma, ledger.candidate, ledger.limits)):
            fields = {"sigma": ledger.sigma, "candidate": ledger.candidate, "changed": changed}
            self._recorder.stage({"type": "estimates", **fields, "limits": ledger.limits})
            self._note_answer()
        self._stale, self._unseen = False, 0

    def _limits_at(self, index: int | None) -> list[list[float]]:
        evidence = self._evidence
        if index is None or not evidence.parts.limits:
            return []
        if (limits := self._search.limits_at(index)) is None:
            limits = np.array([evidence.limit_values[index], evidence.limit_sigmas[index]])
        return [[float(value), float(sigma)] for value, sigma in limits.T]

    def _note_answer(self) -> None:
        ledger, best = self.ledger, self.ledger.candidate
        last = ledger.course[-1][0] if ledger.course else 0
        is_due = ledger.n_samples > _NOTED * last and are_met(ledger.limits)
        if best is not None and self._pool.settled[best] and is_due:
            fun, sigma = answer(self._pool, best)
            self._recorder.record(
                {"type": "answer", "fun": ledger.terms.sign * fun, "sigma": sigma}
            )

    def result(self) -> Result:
        self.refresh()
        return result_of(self.ledger, self._pool)

    def finish(self, ending: Ending, *, abandoned: bool = False) -> None:
        self.refresh()
        ledger, ends = self.ledger, self._interval()
        if (ending.message, ends) != (ledger.message, ledger.interval):
            more = {"interval": ends, "picture": self._picture(), "abandoned": abandoned}
            self._recorder.record({"type": "end", **ending._asdict(), **more})
        self._recorder.commit()

    def _picture(self) -> dict[str, Any]:
        ledger, search = self.ledger, self._search
        if ledger.candidate is None or not isinstance(search, AcceleratedSearch):
            return {}
        return search.picture(ledger.sites[ledger.candidate].x, list(ledger.terms.constraints))

    def _interval(self) -> dict[str, list[float]]:
        box, best = self.ledger.box, self.ledger.candidate
        if best is None or (ends := interval.of(self._search, self._evidence, best)) is None:
            return {}
        rows = zip(box.axes.items(), *ends.tolist(), strict=True)
        return {
            name: [math.floor(low), math.ceil(high)] if axis.is_discrete else [low, high]
            for (name, axis), low, high in rows
        }

    def commit(self) -> None:
        self._recorder.commit()

    def close(self) -> None:
        self._recorder.close()

    def _advice(self, verdict: stopping.Verdict) -> Request | None:
        """A pull where a stop rule wants one, unless that point has had most of the effort."""
        evidence, blocker = self._evidence, verdict.blocker
        if not self._search.takes_advice:
            return None
        if blocker is None or not evidence.available[blocker]:
            return verdict.look
        if evidence.points.size and 2 * evidence.effort[blocker] > evidence.spent:
            return None
        samples = max(3 * evidence.unit, int(evidence.kept[blocker]) // 4)
        return supplement(evidence, blocker, samples)

    def _reopen(self, index: int) -> None:
        site, evidence = self.ledger.sites[index], self._evidence
        anew = site.outdated or site.saved is None
        self._recorder.record({"type": "reopen", "point": index, "anew": anew})
        samples = max(self._search.length or 0, 3 * evidence.unit, MIN_LENGTH)
        self._steps.take(supplement(evidence, index, samples))
        self._stale = True

    def _check_hope(self, *, idle: bool) -> None:
        """Raise if the first points have all failed."""
        if (ending := giving_up.all_fail(self.ledger, self._evidence, idle=idle)) is None:
            return
        # Samples that only the objective could not use are worth keeping.
        usable = any(site.undefined for site in self.ledger.sites)
        few = self._search.first_count + giving_up.HOPELESS + self._workers
        self.finish(ending, abandoned=len(self.ledger.sites) <= few and not usable)
        raise RuntimeError(ending.message) from self.intake.first_error
