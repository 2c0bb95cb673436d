"""What samples cost, and how many can still be paid for."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.problem.budget import Budget, Costs, price_at
from alphadogs_stream.result import Reason
from alphadogs_stream.tuning import Tuning
from alphadogs_stream.util.arrays import Floats, Ints

# Until a sample has been timed, a budget of seconds is taken to buy so many.
_UNTIMED = 10**6
# A pace that was measured over more samples than this is known no better.
_WELL_TIMED = 256
# Halving the spacing of a 2-D mesh, and the time step with it, costs this much more.
_FINER = 8.0
_PROCESS_CHARGE = Tuning().process_charge


class Accounts:
    """The ledger's costs as they are now. Prices are in the user's units."""

    def __init__(self, settings: Settings, ledger: Ledger) -> None:
        self._cost, self._goal, self._ledger = settings.cost, settings.goal, ledger
        self._region = settings.problem.region
        self._processes = settings.supplier.processes_per_stream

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
        """The price at the centre, which is a strategy's unit of cost."""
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

    def budget(self, workers: int, transients: Callable[[Floats], Ints]) -> Budget:
        """All this as a strategy sees it: in samples at the typical price."""
        ledger, typical, region = self._ledger, self.typical, self._region
        owed = {index: site.owed for index, site in enumerate(ledger.sites) if site.owed}
        spent = ledger.cost / typical
        promised = float(sum(self.site_prices[index] * count for index, count in owed.items()))
        promised /= typical
        # A process holds memory, a folder and perhaps a licence, so their number must grow slowly.
        overhead = self._processes * _PROCESS_CHARGE * spent / max(region.dimension, 1)
        prices = None if self._cost is None else lambda places: self.prices(places) / typical
        costs = Costs(transients, prices, self.setup / typical, overhead, region.levels)
        return Budget(
            self._total(spent, promised, sum(owed.values())),
            round(spent),
            round(promised),
            ledger.spent,
            workers,
            costs,
            self._nearer_limit(),
            lambda place: self.room(float(self.prices(place[None])[0]), owed),
        )

    def _total(self, spent: float, promised: float, owed: int) -> float:
        goal, drawn = self._goal, self._ledger.spent
        limits = [math.floor(goal.max_cost / self.typical)] if goal.max_cost else []
        if goal.max_samples:  # What is left of those goes at the mean price so far.
            left, price = goal.max_samples - drawn - owed, spent / drawn if drawn else 1.0
            limits.append(round(spent) + round(promised) + math.ceil(left * price))
        return min(limits, default=math.inf)

    def _nearer_limit(self) -> tuple[Reason, str]:
        goal, ledger = self._goal, self._ledger
        if goal.max_cost and (
            not goal.max_samples or ledger.cost / goal.max_cost >= ledger.spent / goal.max_samples
        ):
            return Reason.MAX_COST, f"max_cost={goal.max_cost:.10g}"
        return Reason.MAX_SAMPLES, f"max_samples={goal.max_samples}"
