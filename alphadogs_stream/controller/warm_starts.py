"""Which stream a new one starts from, and the cold run that checks a warm answer."""

import math

import numpy as np
from scipy.spatial.distance import cdist

from alphadogs_stream.arrays import Floats, Ints
from alphadogs_stream.averaging.pooling import Pool
from alphadogs_stream.averaging.transient import MIN_LENGTH
from alphadogs_stream.controller.ledger import Ledger, Site
from alphadogs_stream.controller.settings import Settings
from alphadogs_stream.text import format_value

# The share of a budget that is kept for the cold run beside its transient, and the most with that.
_KEPT, _MOST_KEPT = 0.05, 0.25
# A cold run that has not settled is lengthened to so many times the warm one and a cold transient.
_PATIENCE = 3
_DISAGREE = 3.0  # standard errors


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
    if site.failed or site.verifies is not None or site.pulled < MIN_LENGTH:
        return False
    if settings.streams is None:
        return site.is_outside
    if settings.starts_processes:
        return site.folder is not None and not (site.outdated and not site.adopted)
    if site.adopted:
        streams = (each.stream for each in settings.adopt if np.array_equal(each.x, site.x))
        return site.saved is not None and hasattr(next(streams, None), "start_from")
    return site.saved is not None


def held(ledger: Ledger) -> frozenset[int]:
    """The parents whose folders must not change until their children have started."""
    waiting = (site for site in ledger.sites if site.owed and not site.pulled)
    return frozenset(site.parent for site in waiting if site.parent is not None)


def reserve(budget: int, transient: int, shortest: int) -> int:
    """What the search must leave of its budget for the cold run."""
    return int(min(transient + max(3 * shortest, _KEPT * budget), _MOST_KEPT * budget))


def cold_twin(ledger: Ledger, index: int) -> int | None:
    return next((i for i, site in enumerate(ledger.sites) if site.verifies == index), None)


def samples_to_verify(ledger: Ledger, pool: Pool, transient: int) -> int:
    """What the cold run at the answer should get now. `transient` is that of a cold start."""
    best = ledger.candidate
    if best is None or ledger.sites[best].parent is None:
        return 0
    wanted = transient + max(int(pool.kept[best]), transient // 2)
    if (twin := cold_twin(ledger, best)) is None:
        return wanted
    site = ledger.sites[twin]
    is_done = pool.settled[twin] or site.status != "ok" or site.pulled >= _PATIENCE * wanted
    return 0 if is_done else site.pulled // 2 + 1


def verdict(ledger: Ledger, pool: Pool, best: int, sign: float) -> tuple[bool, str]:
    """Whether the cold run contradicts the answer, and what to say of it."""
    if ledger.sites[best].parent is None:
        return False, "The answer's own stream started cold, so it needs no check."
    if (twin := cold_twin(ledger, best)) is None or ledger.sites[twin].owed:
        return False, "The answer has not been checked from cold: a further call does that."
    if ledger.sites[twin].failed:
        return (
            True,
            f"A cold start at the answer disagrees, as it failed: {ledger.sites[twin].error}.",
        )
    pair: Ints = np.array([twin, best])
    cold, warm = (format_value(sign * pool.value[i], pool.sigma[i]) for i in pair)
    if not pool.settled[twin]:
        return False, f"A cold run at the answer has not settled, at {cold}, so it checks nothing."
    gap = abs(pool.value[twin] - pool.value[best])
    if gap <= _DISAGREE * math.hypot(*pool.sigma[pair]) + 1e-9 * abs(pool.value[best]):
        return False, f"A cold run at the answer agrees with it: {cold}."
    return True, (
        f"A cold run at the answer disagrees with it: {cold} from cold, {warm} from the warm "
        "start. The system may have two attractors there, or relax more slowly than the runs show."
    )
