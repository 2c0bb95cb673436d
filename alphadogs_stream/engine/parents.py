"""Which stream a new one starts from."""

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.estimation.pooling import Pool
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.site import Site
from alphadogs_stream.series.transient import MIN_LENGTH
from alphadogs_stream.util.arrays import Floats


class Parents:
    """The settled streams whose state is at hand."""

    def __init__(self, settings: Settings, ledger: Ledger, pool: Pool, *, are_known: bool) -> None:
        """`are_known`: until some run has shown the transient, none can be called settled."""
        is_on = bool(settings.warm_start) and are_known
        able = [is_on and _has_state(settings, site) for site in ledger.sites]
        self._rows = np.flatnonzero(np.array(able, dtype=bool) & pool.settled)
        self._points = ledger.points()[self._rows]

    def __bool__(self) -> bool:
        return len(self._rows) > 0

    def distances(self, places: Floats) -> Floats:
        distances: Floats = cdist(places, self._points).min(axis=1)
        return distances

    def nearest(self, place: Floats) -> int | None:
        return int(self._rows[cdist(place[None], self._points).argmin()]) if self else None


def _has_state(settings: Settings, site: Site) -> bool:
    is_steady = site.estimate is not None and site.estimate.flag == "steady"
    if site.failed or site.verifies is not None or (site.pulled < MIN_LENGTH and not is_steady):
        return False
    if settings.streams is None:
        return site.is_outside
    if folders := settings.supplier.folders:
        if site.folder is None or (site.outdated and not site.adopted):
            return False
        return folders.has_state(site.folder)
    if site.adopted:
        streams = (each.stream for each in settings.adopt if np.array_equal(each.x, site.x))
        return site.saved is not None and hasattr(next(streams, None), "start_from")
    return site.saved is not None


def held(ledger: Ledger) -> frozenset[int]:
    """The parents whose folders must not change until their children have started."""
    waiting = (site for site in ledger.sites if site.owed and not site.saved)
    return frozenset(site.parent for site in waiting if site.parent is not None)
