"""What a pull costs, and what is left to spend. The unit is a sample at the typical price."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.result import Reason
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats, Ints
from alphadogs_stream.util.validation import positive_number

Price = Callable[[dict[str, Any]], float]  # the user's, of one sample


class Costs(NamedTuple):
    """Its functions take rows of places. Warm starts, solvers and levels all enter here."""

    transients: Callable[[Floats], Ints]  # what a new stream would discard
    prices: Callable[[Floats], Floats] | None = None  # of a sample, where those differ
    setup: float = 0.0  # of a new stream
    overhead: float = 0.0  # charged, not spent: for what a new stream holds on to
    levels: int = 1  # on offer, from the true one down

    def per_sample(self, places: Floats) -> Floats:
        return self.prices(places) if self.prices else np.ones(len(places))

    def at(self, place: Floats) -> float:
        return float(self.per_sample(place[None])[0])

    def seen_through(self, decode: Callable[[Floats], Floats]) -> "Costs":
        """For places in other coordinates."""
        transients, prices = self.transients, self.prices
        return self._replace(
            transients=lambda places: transients(decode(places)),
            prices=(lambda places: prices(decode(places))) if prices else None,
        )


class Budget(NamedTuple):
    total: float  # infinite for none
    spent: int
    promised: int  # to the pulls that are not finished
    drawn: int  # `spent`, in samples at any price
    workers: int
    costs: Costs
    limit: tuple[Reason, str]  # the nearer of the user's, and how it is written
    samples_left: Callable[[Floats], float]  # at a place, by the user's limits to the letter

    @property
    def is_finite(self) -> bool:
        return self.total < math.inf

    @property
    def room(self) -> float:
        return self.total - self.spent - self.promised

    def room_at(self, place: Floats) -> float:
        """The samples that can still be paid for there."""
        if not (self.is_finite and self.costs.prices):
            return self.room
        # `total` is rounded, and may leave a reserve.
        return min(self.samples_left(place), math.ceil((self.room + 1) / self.costs.at(place)))


def price_at(price: Price, box: Box, x: Floats) -> float:
    try:
        found = price(box.params(x))
    except Exception as error:
        error.add_note(f"It was raised by `cost`, at {box.describe(x)}.")
        raise
    if isinstance(found, float) and 0 < found < math.inf:
        return found
    return positive_number(f"the cost of a sample at {box.describe(x)}", found)
