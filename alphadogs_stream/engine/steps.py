"""A strategy's pull as a step in the ledger. It may be shortened here, but is never replaced."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from alphadogs_stream.engine.observer import Observer
from alphadogs_stream.engine.parents import Parents
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.transients.relaxation import Origin
from alphadogs_stream.journal import events
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.problem.budget import Budget, price_at
from alphadogs_stream.strategies.base import Pull
from alphadogs_stream.util.arrays import Floats


class Steps:
    def __init__(self, settings: Settings, ledger: Ledger, observer: Observer) -> None:
        self._settings, self._ledger, self._observer = settings, ledger, observer

    def event(
        self, pull: Pull, state: Mapping[str, Any], budget: Budget, parents: Parents
    ) -> events.Step:
        ledger, settings, x = self._ledger, self._settings, self._x(pull)
        if pull.refines:
            return events.Refine(x=x.tolist(), why=pull.why, method=dict(state))
        if pull.stream is not None:
            site = ledger.sites[pull.stream]
            return events.Supplement(
                x=x.tolist(),
                why=pull.why,
                method=dict(state),
                point=pull.stream,
                unit=pull.x.tolist(),
                owed=self._owed(pull, x, site.origin, site.pulled, budget),
            )
        is_adopted = pull.verifies is None and any(
            np.array_equal(each.x, x) for each in settings.adopt
        )
        parent = None if is_adopted or pull.cold else parents.nearest(pull.x)
        return events.Identify(
            x=x.tolist(),
            why=pull.why,
            method=dict(state),
            point=len(ledger.sites),
            unit=pull.x.tolist(),
            owed=self._owed(pull, x, ledger.origin(pull.x, parent), 0, budget),
            adopted=is_adopted,
            parent=parent,
            verifies=pull.verifies,
            price=price_at(settings.cost, ledger.box, x) if callable(settings.cost) else 1.0,
        )

    def _owed(
        self, pull: Pull, x: Floats, origin: Origin | None, pulled: int, budget: Budget
    ) -> int:
        unpaid = max(self._observer.transient_after(origin, x) - pulled, 0)
        return max(int(min(pull.samples + unpaid, pull.at_most, budget.samples_left(pull.x))), 0)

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
