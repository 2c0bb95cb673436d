"""A strategy's pull as a step in the ledger. It may be shortened here, but is never replaced."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from alphadogs_stream.engine.observer import Observer
from alphadogs_stream.engine.parents import Parents
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.log import Event
from alphadogs_stream.problem.budget import Budget, price_at
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.util.arrays import Floats


class Steps:
    def __init__(self, settings: Settings, ledger: Ledger, observer: Observer) -> None:
        self._settings, self._ledger, self._observer = settings, ledger, observer

    def event(
        self, pull: Pull, state: Mapping[str, Any], budget: Budget, parents: Parents
    ) -> Event:
        ledger, settings, x = self._ledger, self._settings, self._x(pull)
        step: Event = {"type": "step", "x": x.tolist(), "why": pull.why, "method": state}
        if pull.refines:
            return step | {"kind": "refine"}
        if pull.stream is None:
            is_adopted = pull.verifies is None and any(
                np.array_equal(each.x, x) for each in settings.adopt
            )
            parent = None if is_adopted or pull.cold else parents.nearest(pull.x)
            step |= {"kind": "identify", "point": len(ledger.sites), "adopted": is_adopted}
            step |= {"parent": parent, "verifies": pull.verifies}
            if callable(settings.cost):
                step["price"] = price_at(settings.cost, ledger.box, x)
            origin, pulled = ledger.origin(pull.x, parent), 0
        else:
            step |= {"kind": "supplement", "point": pull.stream}
            origin, pulled = ledger.sites[pull.stream].origin, ledger.sites[pull.stream].pulled
        unpaid = max(self._observer.transient_after(origin, x) - pulled, 0)
        owed = min(pull.samples + unpaid, pull.at_most, budget.samples_left(pull.x))
        return step | {"unit": pull.x.tolist(), "owed": max(int(owed), 0)}

    def _x(self, pull: Pull) -> Floats:
        """A point that the user gave, or that is run again, is not rounded on its way here."""
        sites, box = self._ledger.sites, self._ledger.box
        if pull.stream is not None:
            return sites[pull.stream].x
        x = box.to_user(pull.x)
        if pull.verifies is not None:
            design = box.public(sites[pull.verifies].x)
            return np.concatenate([design, x[len(design) :]])
        given = self._settings.given_points
        return next((each for each in given if np.array_equal(box.to_unit(each), pull.x)), x)
