"""The synchronous half of the controller: what to pull next, and what a delivery changes.

`optimize` and `Study` are both loops over its `ask` and `tell`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.averaging.limits import are_met
from alphadogs_stream.averaging.transient import MIN_LENGTH
from alphadogs_stream.controller import checks, giving_up, resuming, stopping, warm_starts
from alphadogs_stream.controller.assessment import Assessor
from alphadogs_stream.controller.budget import Budget
from alphadogs_stream.controller.intake import Intake
from alphadogs_stream.controller.outcome import answer, result_of
from alphadogs_stream.controller.recorder import Recorder
from alphadogs_stream.controller.settings import Settings, price_at
from alphadogs_stream.methods import interval
from alphadogs_stream.methods.accelerated import AcceleratedSearch
from alphadogs_stream.methods.evidence import Request, supplement
from alphadogs_stream.result import Ending, Reason, Result
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.streams.owner import Delivery, Order

# The most values in one pull. This bounds the memory, and what a kill can cost.
_LARGEST_PULL = 2**17
# The answer is noted, for plots, each time that the samples have grown by this factor.
_NOTED = 1.07
_TROUBLES = (Reason.OUTAGE, Reason.TOO_SHORT)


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
        self.may_park = settings.max_live is not None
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
            if planned is None and (order := self._next_order(busy)):
                return order
            planned = planned or self._plan(idle=not busy)
            if isinstance(planned, Ending):
                if self._provisional or planned.reason in _TROUBLES or not self._check_answer():
                    self.ending = planned
            elif planned != "pull":
                return planned
            planned = None
        return None

    def tell(self, delivery: Delivery, *, stopping: bool = False) -> None:
        transient = self._assessor.transient_after(None, self.ledger.sites[delivery.index].x)
        self.intake.enter(delivery, transient=transient, stopping=stopping)
        self._ended += [delivery.index] * (delivery.ended and not delivery.lost)
        self._stale = True
        try:
            if self._settings.checkpoint:  # Otherwise the next step or result does it.
                self.refresh()
        finally:  # An objective that raises must not cost the samples.
            self._recorder.commit()

    def _next_order(self, busy: Mapping[int, int]) -> Order | None:
        """The next pull of a step that is not finished."""
        settings, ledger = self._settings, self.ledger
        budget, owing = Budget(settings, ledger), [i for i, s in enumerate(ledger.sites) if s.owed]
        largest = max(1, _LARGEST_PULL // (ledger.layout.width if ledger.layout else 1))
        held = self._held()
        for index in () if self.intake.is_halted else owing:
            site = ledger.sites[index]
            waits = bool(held) and not site.pulled and site.parent in busy
            if index in busy or index in held or waits:
                continue
            if (room := budget.room(budget.site_prices[index], busy)) > 0:
                return self._order(index, int(min(site.owed, room, largest)))
        return None

    def _held(self) -> frozenset[int]:
        settings = self._settings
        is_by_folder = settings.warm_start and settings.starts_processes
        return warm_starts.held(self.ledger) if is_by_folder else frozenset()

    def parent_to_close(self, index: int) -> int | None:
        """The solver that must write its restart point and end, before this one can start."""
        launcher, site = self._settings.streams, self.ledger.sites[index]
        if not isinstance(launcher, Launcher) or site.parent is None or site.saved:
            return None
        parent = self.ledger.sites[site.parent]
        is_safe = launcher.plan.recipe.stops_whole and parent.saved and not parent.adopted
        return site.parent if is_safe else None

    def _order(self, index: int, count: int) -> Order:
        settings, site = self._settings, self.ledger.sites[index]
        # A healthy stream takes longer over a longer pull.
        expected = count * site.seconds / site.pulled if site.pulled else 0.0
        patience = (settings.stall_seconds or math.inf) + 3 * expected
        if settings.starts_processes and not site.adopted:
            patience = math.inf
        keep_state = bool(
            settings.checkpoint or self.may_park or settings.starts_processes or settings.warm_start
        )
        # Each hand-in costs the controller time, so many streams make theirs less often.
        stretch, delay = max(1.0, self._workers / 4), self.intake.setbacks.delay(index)
        return Order(index, count, keep_state, patience, stretch, delay)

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
        verdict, room = self._judge(), evidence.room
        if verdict.ending:
            self._provisional = not idle
            return verdict.ending
        if ending := giving_up.past_own_budget(ledger, evidence):
            return ending
        if room <= 0:
            return giving_up.out_of_budget(self._seen, ledger.candidate) if idle else None
        wanted = self._advice(verdict) or search.ask()
        if (request := self._affordable(wanted)) is None:
            was_too_dear = wanted is not None
            ending = giving_up.out_of_steps(self._seen, search.length, was_too_dear=was_too_dear)
            return ending if idle else None
        for point in (request.point, *request.siblings):
            self._record_step(replace(request, point=point))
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
        self._seen = self._assessor.assess(self._workers, self._blocked | self._held())
        self._pool, self._evidence = self._seen.pool, self._seen.evidence
        self._search.tell(self._evidence)
        ledger.candidate = self._search.candidate()
        ledger.limits = self._limits_at(ledger.candidate)
        if changed or before != repr((ledger.sigma, ledger.candidate, ledger.limits)):
            fields = {"sigma": ledger.sigma, "candidate": ledger.candidate, "changed": changed}
            self._recorder.stage({"type": "estimates", **fields, "limits": ledger.limits})
            self._note_answer()
        self._stale = False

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

    def _room_at(self, point: Floats) -> float:
        """The samples that the search can still pay for there."""
        evidence, budget = self._evidence, self._seen.budget
        if evidence.budget is None or not budget.is_priced:
            return evidence.room
        price = float(budget.prices(point[None])[0])
        owed = {index: site.owed for index, site in enumerate(self.ledger.sites) if site.owed}
        # A budget that is counted in typical samples is rounded, and may hold a reserve.
        planned = math.ceil((evidence.room + 1) * budget.typical / price)
        return min(budget.room(price, owed), planned)

    def _affordable(self, request: Request | None) -> Request | None:
        """A new stream that could not outlast its transient gives way to the candidate."""
        evidence, best = self._evidence, self.ledger.candidate
        if request is None or request.kind == "refine":
            return request
        needed = 1.0
        if request.kind == "identify" and best is not None:
            place = request.point[None]
            needed = evidence.costs.transients(place)[0] + min(request.samples, 3 * evidence.unit)
            needed += evidence.costs.setup / evidence.costs.per_sample(place)[0]
        if self._room_at(request.point) >= needed:
            return request
        if best is None or not evidence.available[best]:
            return None
        room = self._room_at(evidence.points[best])
        samples = int(min(room, 4 * max(needed, request.samples)))
        return supplement(evidence, best, samples) if samples > 0 else None

    def _record_step(self, request: Request) -> None:
        ledger, settings, index = self.ledger, self._settings, request.index
        step: dict[str, Any] = {}
        if index is None:
            exact = (
                x
                for x in settings.given_points
                if np.array_equal(ledger.box.to_unit(x), request.point)
            )
            x, origin, pulled = next(exact, ledger.box.to_user(request.point)), None, 0
        else:
            site = ledger.sites[index]
            x, origin, pulled = site.x, site.origin, site.pulled
        if request.kind == "identify":
            step["adopted"] = any(np.array_equal(each.x, x) for each in settings.adopt)
            if self._seen.parents and not step["adopted"]:
                step["parent"] = self._seen.parents.nearest(request.point)
                origin = ledger.origin(request.point, step["parent"])
        owed = request.samples + max(self._assessor.transient_after(origin, x) - pulled, 0)
        self._record(request, x, int(min(owed, self._room_at(request.point))), **step)

    def _record(self, request: Request, x: Floats, owed: int, **more: Any) -> None:
        step = {"type": "step", "kind": request.kind, "x": x.tolist()}
        if request.kind != "refine":
            point = len(self.ledger.sites) if request.index is None else request.index
            step |= {"point": point, "unit": request.point.tolist(), "owed": max(owed, 0)}
            self._stale = True
        if request.kind == "identify" and callable(cost := self._settings.cost):
            step["price"] = price_at(cost, self.ledger.box, x)
        self._recorder.record({**step, **more, "method": self._search.state()})

    def _check_answer(self) -> bool:
        """Take a step of a stream that checks the answer, if one is due."""
        ledger, best, (pool, evidence, budget, parents) = (
            self.ledger,
            self.ledger.candidate,
            self._seen,
        )
        due = [] if best is None else list(checks.at_the_answer(ledger, best))
        for number, check in enumerate(due):
            unit = ledger.box.to_unit(check.x)
            parent = None if check.is_cold else parents.nearest(unit)
            transient = self._assessor.transient_after(ledger.origin(unit, parent), check.x)
            least = transient + max(3 * evidence.unit, evidence.cycles, 3)
            room = budget.room(float(budget.prices(unit[None])[0]), {})
            # It leaves some for those after it.
            share = max(min(room, least), room / (len(due) - number))
            samples = int(min(checks.samples_due(ledger, pool, check, least), share))
            if check.point is not None and samples > 0:
                self._record(Request("supplement", unit, check.point), check.x, samples)
            elif samples > transient and self._settings.region.allows_x(check.x):
                more = {"adopted": False, "verifies": best, "parent": parent}
                self._record(Request("identify", unit), check.x, samples, **more)
            else:
                continue
            return True
        return False

    def _reopen(self, index: int) -> None:
        site, evidence = self.ledger.sites[index], self._evidence
        anew = site.outdated or site.saved is None
        self._recorder.record({"type": "reopen", "point": index, "anew": anew})
        samples = max(self._search.length or 0, 3 * evidence.unit, MIN_LENGTH)
        self._record_step(supplement(evidence, index, samples))

    def _check_hope(self, *, idle: bool) -> None:
        """Raise if the first points have all failed."""
        if (ending := giving_up.all_fail(self.ledger, self._evidence, idle=idle)) is None:
            return
        # Samples that only the objective could not use are worth keeping.
        usable = any(site.undefined for site in self.ledger.sites)
        few = self._search.first_count + giving_up.HOPELESS + self._workers
        self.finish(ending, abandoned=len(self.ledger.sites) <= few and not usable)
        raise RuntimeError(ending.message) from self.intake.first_error
