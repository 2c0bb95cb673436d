"""The synchronous half of the engine: estimate, ask the strategy, hold to the budget, record.

`optimize`, `sweep` and `Study` are all loops over its `ask` and `tell`.
"""

from collections.abc import Mapping
from typing import Literal

from alphadogs_stream.engine import failures, resuming
from alphadogs_stream.engine.deliveries.excuses import Excuses
from alphadogs_stream.engine.deliveries.intake import Intake
from alphadogs_stream.engine.deliveries.starts import Starts
from alphadogs_stream.engine.observer import Observer
from alphadogs_stream.engine.orders import Orders
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.engine.steps import Steps
from alphadogs_stream.estimation.selection import answer
from alphadogs_stream.findings.assembly import result_of
from alphadogs_stream.findings.remarks import on_running_averages
from alphadogs_stream.journal import events
from alphadogs_stream.problem.constraints import are_met
from alphadogs_stream.result import Ending, Result
from alphadogs_stream.strategies.base import Plan, Proposal
from alphadogs_stream.streams.owner import Delivery, Order
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.text import Notice

# The answer is noted, for plots, each time that the samples have grown by this factor.
_NOTED = 1.07
# With so many workers, one delivery changes too little to be worth a look of its own.
_CROWD = Tuning().crowd

_Step = Ending | Literal["pull", "refined"] | None


class Engine:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._recorder = Recorder(settings)
        self.ledger = self._recorder.ledger
        self.starts = Starts(settings, self._recorder)
        self._excuses = Excuses(settings, self._recorder)
        self._intake = Intake(settings, self._recorder, self.starts, self._excuses)
        self.orders = Orders(settings, self.ledger, self._excuses)
        self._observer = Observer(settings, self.ledger)
        self._steps = Steps(settings, self.ledger, self._observer)
        self._plan: Plan | None = None  # None once it is out of date
        self._workers, self._blocked = settings.workers or 1, frozenset[int]()
        self.ending: Ending | None = None
        self._provisional = False  # The pulls in flight may yet change the strategy's mind.
        self._unseen = 0  # deliveries since the estimates were brought up to date
        try:
            resuming.note_terms(self._recorder, settings)
            resuming.withdraw_what_is_not_allowed(self._recorder, settings)
        except BaseException:
            self.close()
            raise
        settings.supplier.prepare(
            side_by_side=self._workers > 1 or settings.cluster is not None,
            has_worked=self.ledger.spent > 0,
            is_warm=bool(settings.warm_start),
        )
        resuming.note_simulation(self._recorder, settings.supplier.fingerprint)
        self._may_retry = resuming.worth_another_try(self.ledger, settings)
        self._ended: list[int] = []  # the streams that have, in this call

    def allow(self, workers: int, blocked: frozenset[int]) -> None:
        """Plan for so many streams at once, and leave these alone."""
        if (workers, blocked) != (self._workers, self._blocked):
            self._workers, self._blocked, self._plan = workers, blocked, None

    def stop(self, ending: Ending) -> None:
        """End the run for a reason from outside, unless it has ended for good already."""
        if self.ending is None or self._provisional:
            self.ending, self._provisional = ending, False

    def ask(self, busy: Mapping[int, int]) -> Order | Literal["refined"] | None:
        """The next pull, given the counts in flight. None to wait for those, or at the `ending`."""
        if asks_again := self._provisional and not busy:
            self.ending, self._provisional = None, False
        while self.ending is None:
            if not asks_again and (order := self.orders.next(busy, self._workers)):
                return order
            step, asks_again = self._step(is_idle=not busy), False
            if isinstance(step, Ending):
                self.ending = step
            elif step != "pull":
                return step
        return None

    def tell(self, delivery: Delivery, *, stopping: bool = False) -> None:
        transient = self._observer.transient_after(None, self.ledger.sites[delivery.index].x)
        self._intake.enter(delivery, transient=transient, stopping=stopping)
        self._ended += [delivery.index] * (delivery.ended and not delivery.lost)
        self._plan, self._unseen = None, self._unseen + 1
        try:  # For readers of the checkpoint. Otherwise the next step or result does it.
            if self._settings.checkpoint and self._unseen > self._workers // _CROWD:
                self.plan()
        finally:  # An objective that raises must not cost the samples.
            self._recorder.commit()

    def _step(self, *, is_idle: bool) -> _Step:
        """Add the strategy's next pulls to the history."""
        if self._excuses.is_halted:
            self._plan = None
            return self._excuses.halt()
        plan = self.plan()
        if ending := self._trouble(is_idle=is_idle):
            return ending
        self._plan = None
        proposal = plan.propose(is_idle=is_idle)
        if proposal.ending:
            self._provisional = not is_idle
            return proposal.ending
        self._record(proposal)
        if not proposal.pulls:
            return None
        return "refined" if all(pull.refines for pull in proposal.pulls) else "pull"

    def _trouble(self, *, is_idle: bool) -> Ending | None:
        """Why the streams can lead nowhere. It raises if the first have all failed."""
        ledger, context, needs = self.ledger, self._context, self._settings.strategy.needs
        ended = [] if needs.fixed_length else [ledger.sites[index] for index in self._ended]
        if ending := failures.all_end_early(ended, context):
            return ending
        if self._may_retry and context.budget.room > 0:
            return None
        if ending := failures.all_fail(ledger, context, is_idle=is_idle):
            # Samples that only the objective could not use are worth keeping.
            usable = any(site.undefined for site in ledger.sites)
            few = needs.designs + failures.HOPELESS + self._workers
            self.finish(ending, abandoned=len(ledger.sites) <= few and not usable)
            raise RuntimeError(ending.message) from self._intake.first_error
        return failures.no_answer_can_come(ledger, context)

    def _record(self, proposal: Proposal) -> None:
        for pull in proposal.pulls:
            if pull.stream in self._may_retry:
                self._may_retry.remove(pull.stream)
                site = self.ledger.sites[pull.stream]
                anew = site.outdated or site.saved is None
                self._recorder.record(events.Reopened(pull.stream, anew))
            event = self._steps.event(pull, proposal.state, self._context.budget, self._parents)
            self._recorder.record(event)

    def plan(self) -> Plan:
        """Bring the estimates up to date, and hand them to the strategy."""
        if self._plan is not None:
            return self._plan
        ledger, settings = self.ledger, self._settings
        resuming.note_outcomes(self._recorder, settings)
        changed = self._observer.estimate()
        before = repr((ledger.sigma, ledger.candidate, ledger.constraints))
        ledger.sigma = settings.problem.noise
        if any(estimate.running for _, estimate in changed):
            self._recorder.tell(Notice("running average", on_running_averages(ledger)))
        blocked = self._blocked | self.orders.held()
        self._context, self._parents = self._observer.observe(
            self._workers, blocked, self._may_retry
        )
        plan = settings.strategy.plan(self._context, ledger.method_state or {})
        ledger.candidate, constraints = plan.recommend()
        ledger.constraints = [list(each) for each in constraints]
        if changed or before != repr((ledger.sigma, ledger.candidate, ledger.constraints)):
            estimated = events.Estimated(
                sigma=ledger.sigma,
                candidate=ledger.candidate,
                changed=changed,
                limits=ledger.constraints,
            )
            self._recorder.stage(estimated)
            self._note_answer()
        self._plan, self._unseen = plan, 0
        return plan

    def _note_answer(self) -> None:
        ledger, best, objective = (
            self.ledger,
            self.ledger.candidate,
            self._context.outcomes.objective,
        )
        last = ledger.course[-1][0] if ledger.course else 0
        is_due = ledger.n_samples > _NOTED * last and are_met(ledger.constraints)
        if best is not None and objective.settled[best] and is_due:
            fun, sigma = answer(objective, best)
            fun *= ledger.terms.sign
            self._recorder.record(events.Answered(fun, sigma))

    def result(self) -> Result:
        self.plan()
        return result_of(self.ledger, self._context.outcomes.objective)

    def finish(self, ending: Ending, *, abandoned: bool = False) -> None:
        ledger, (interval, slices, remarks) = self.ledger, self.plan().summarize()
        if (ending.message, interval) != (ledger.message, ledger.interval):
            ended = events.Ended(
                reason=ending.reason,
                message=ending.message,
                interval=dict(interval),
                picture=dict(slices),
                remarks=list(remarks),
                abandoned=abandoned,
            )
            self._recorder.record(ended)
        self._recorder.commit()

    def commit(self) -> None:
        self._recorder.commit()

    def close(self) -> None:
        self._recorder.close()
