"""From what a method or a check asks for to steps in the ledger, within the budget."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from alphadogs_stream.config.settings import Settings, price_at
from alphadogs_stream.engine.assessment import Assessment, Assessor
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.strategies import checks
from alphadogs_stream.strategies.base import Request, supplement
from alphadogs_stream.util.arrays import Floats


class Steps:
    """For the ledger as it was `seen`."""

    def __init__(
        self, settings: Settings, recorder: Recorder, assessor: Assessor, seen: Assessment,
        method_state: Callable[[], dict[str, Any]],
    ) -> None:  # fmt: skip
        self._settings, self._recorder, self._ledger = settings, recorder, recorder.ledger
        self._assessor, self._seen, self._method_state = assessor, seen, method_state

    def _room_at(self, point: Floats) -> float:
        """The samples that the search can still pay for there."""
        evidence, budget = self._seen.evidence, self._seen.budget
        if evidence.budget is None or not budget.is_priced:
            return evidence.room
        price = float(budget.prices(point[None])[0])
        owed = {index: site.owed for index, site in enumerate(self._ledger.sites) if site.owed}
        # A budget that is counted in typical samples is rounded, and may hold a reserve.
        planned = math.ceil((evidence.room + 1) * budget.typical / price)
        return min(budget.room(price, owed), planned)

    def affordable(self, request: Request | None) -> Request | None:
        """A new stream that could not outlast its transient gives way to the candidate."""
        evidence, best = self._seen.evidence, self._ledger.candidate
        if request is None or request.kind == "refine":
            return request
        needed = 1.0
        if request.kind == "identify" and best is not None:
            place = request.point[None]
            needed = evidence.costs.transients(place)[0] + min(
                request.samples, max(3 * evidence.unit, evidence.cycles)
            )
            needed += evidence.costs.setup / evidence.costs.per_sample(place)[0]
        if self._room_at(request.point) >= needed:
            return request
        if best is None or not evidence.available[best]:
            return None
        room = self._room_at(evidence.points[best])
        samples = int(min(room, 4 * max(needed, request.samples)))
        return supplement(evidence, best, samples) if samples > 0 else None

    def take(self, request: Request) -> None:
        ledger, settings, index = self._ledger, self._settings, request.index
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
            point = len(self._ledger.sites) if request.index is None else request.index
            step |= {"point": point, "unit": request.point.tolist(), "owed": max(owed, 0)}
        if request.kind == "identify" and callable(cost := self._settings.cost):
            step["price"] = price_at(cost, self._ledger.box, x)
        self._recorder.record({**step, **more, "method": self._method_state()})

    def check_the_answer(self) -> bool:
        """Take a step of a stream that checks the answer, if one is due."""
        ledger, best, (pool, evidence, budget, parents) = (
            self._ledger,
            self._ledger.candidate,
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
