"""What a step would cost, wherever it is taken. The unit is a typical sample."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alphadogs_stream.util.arrays import Floats, Ints


class Costs(NamedTuple):
    """Its functions take rows of places in the unit box."""

    transients: Callable[[Floats], Ints]  # what a new stream would discard
    prices: Callable[[Floats], Floats] | None = None  # of a sample, where those differ
    setup: float = 0.0  # of a new stream

    def per_sample(self, places: Floats) -> Floats:
        return self.prices(places) if self.prices else np.ones(len(places))

    def seen_through(self, decode: Callable[[Floats], Floats]) -> "Costs":
        """For places in other coordinates."""
        transients, prices, setup = self
        return Costs(
            lambda places: transients(decode(places)),
            (lambda places: prices(decode(places))) if prices else None,
            setup,
        )
