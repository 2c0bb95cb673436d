"""What samples cost, and how many can still be paid for."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.config.settings import Settings, price_at
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.util.arrays import Floats

# Until a sample has been timed, a budget of seconds is taken to buy so many.
_UNTIMED = 10**6
# A pace that was measured over more samples than this is known no better.
_WELL_TIMED = 256
# Halving the spacing of a 2-D mesh, and the time step with it, costs this much more.
_FINER = 8.0


class Budget:
    """The ledger's costs as they are now. Prices are in the user's units."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._cost, self._goal, self._ledger = settings.cost, settings.goal, ledger
        self._region = settings.region
        self.is_priced = settings.cost is not None

    def prices(self, places: Floats) -> Floats:
        """Of one sample at each place in the unit box. Seconds are interpolated between streams."""
        box = self._ledger.box
        if callable(self._cost):
            return np.array([price_at(self._cost, box, x) for x in box.to_user(places)])
        if self._cost is None:
            return np.ones(len(places))
        if not (timed := [site for site in self._ledger.sites if site.paid and not site.adopted]):
            return np.full(len(places), (self._goal.max_cost or 1.0) / _UNTIMED)
        paces = np.log([max(each.seconds - each.setup_seconds, 1e-9) / each.paid for each in timed])
        points, depths = np.array([site.unit for site in timed]), self._region.depths
        distances = cdist(places, points, "sqeuclidean")
        weights = np.minimum([site.paid for site in timed], _WELL_TIMED) / (distances + 0.003) ** 2
        # A level that has not been timed goes by the nearest that has.
        finer = depths(points) - depths(places)[:, None]
        weights *= np.abs(finer) == np.abs(finer).min(axis=1, keepdims=True)
        logs = (weights * (paces + finer * math.log(_FINER))).sum(axis=1) / weights.sum(axis=1)
        return np.asarray(np.exp(logs))

    @cached_property
    def typical(self) -> float:
        """The price at the centre, which is the method's unit of cost."""
        return float(self.prices(self._region.centre[None])[0])

    @cached_property
    def setup(self) -> float:
        """Of a new stream. It is only known where seconds are measured."""
        sites = self._ledger.sites if self._cost == "seconds" else []
        seconds = [site.setup_seconds for site in sites if site.paid and not site.adopted]
        return float(np.median(seconds)) if seconds else 0.0

    @cached_property
    def site_prices(self) -> Floats:
        if self._cost == "seconds":
            return self.prices(self._ledger.points())
        return np.array([site.price for site in self._ledger.sites])

    def room(self, price: float, promised: Mapping[int, int]) -> float:
        """The samples at this price that are left, after those promised to each point."""
        goal, ledger = self._goal, self._ledger
        room = (goal.max_samples or math.inf) - ledger.spent - sum(promised.values())
        if goal.max_cost is None:
            return room
        owed = sum(self.site_prices[index] * count for index, count in promised.items())
        return min(room, math.floor((goal.max_cost - ledger.cost - owed) / price * (1 + 1e-12)))

    def in_typical_samples(self, owed: Floats) -> tuple[int | None, int, int]:
        """The whole budget, what is spent, and what is promised."""
        goal, ledger = self._goal, self._ledger
        spent, promised = ledger.cost / self.typical, float(owed @ self.site_prices) / self.typical
        limits = [goal.max_cost / self.typical] if goal.max_cost else []
        if goal.max_samples:  # What is left of those goes at the mean price so far.
            left = goal.max_samples - ledger.spent - owed.sum()
            price = spent / ledger.spent if ledger.spent else 1.0
            limits.append(round(spent) + round(promised) + math.ceil(left * price))
        return int(min(limits)) if limits else None, round(spent), round(promised)

    @property
    def is_limited_by_cost(self) -> bool:
        """Whether `max_cost` is the nearer limit."""
        goal, ledger = self._goal, self._ledger
        if goal.max_cost is None or goal.max_samples is None:
            return goal.max_cost is not None
        return ledger.cost / goal.max_cost >= ledger.spent / goal.max_samples
