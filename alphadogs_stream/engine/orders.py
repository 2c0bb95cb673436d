"""The pulls that the steps in the ledger still call for."""

import math
from collections.abc import Mapping

from alphadogs_stream.engine import parents
from alphadogs_stream.engine.accounts import Accounts
from alphadogs_stream.engine.deliveries.excuses import Excuses
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.streams.owner import Order

# The most values in one pull. This bounds the memory, and what a kill can cost.
_LARGEST_PULL = 2**17


class Orders:
    def __init__(self, settings: Settings, ledger: Ledger, excuses: Excuses) -> None:
        self._settings, self._ledger, self._excuses = settings, ledger, excuses
        self.may_park = settings.max_live is not None

    def next(self, busy: Mapping[int, int], workers: int) -> Order | None:
        """The next pull of a step that is not finished."""
        settings, ledger = self._settings, self._ledger
        accounts, owing = (
            Accounts(settings, ledger),
            [i for i, s in enumerate(ledger.sites) if s.owed],
        )
        largest = max(1, _LARGEST_PULL // (ledger.layout.width if ledger.layout else 1))
        held = self.held()
        for index in () if self._excuses.is_halted else owing:
            site = ledger.sites[index]
            waits = bool(held) and not site.saved and site.parent in busy
            if index in busy or index in held or waits:
                continue
            if (room := accounts.room(accounts.site_prices[index], busy)) > 0:
                return self._order(index, int(min(site.owed, room, largest)), workers)
        return None

    def held(self) -> frozenset[int]:
        settings = self._settings
        is_by_folder = settings.warm_start and settings.supplier.folders
        return parents.held(self._ledger) if is_by_folder else frozenset()

    def parent_to_close(self, index: int) -> int | None:
        """The solver that must write its restart point and end, before this one can start."""
        folders, site = self._settings.supplier.folders, self._ledger.sites[index]
        if folders is None or site.parent is None or site.saved:
            return None
        parent = self._ledger.sites[site.parent]
        is_safe = folders.saves_on_closing and parent.saved and not parent.adopted
        return site.parent if is_safe else None

    def _order(self, index: int, count: int, workers: int) -> Order:
        settings, site = self._settings, self._ledger.sites[index]
        # A healthy stream takes longer over a longer pull.
        expected = count * site.seconds / site.pulled if site.pulled else 0.0
        patience = (settings.stall_seconds or math.inf) + 3 * expected
        if settings.supplier.watches_for_stalls and not site.adopted:
            patience = math.inf
        keep_state = bool(
            settings.checkpoint or self.may_park or settings.supplier.folders or settings.warm_start
        )
        # Each hand-in costs the controller time, so many streams make theirs less often.
        stretch, delay = max(1.0, workers / 4), self._excuses.setbacks.delay(index)
        return Order(index, count, keep_state, patience, stretch, delay)
