"""Starting streams: from cold, from a parent's state, or from their own snapshots."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Adoption, Settings
from alphadogs_stream.journal import events
from alphadogs_stream.streams.fleet import Past
from alphadogs_stream.streams.owner import Delivery, Launch


@dataclass
class Opening:
    """A stream that has been launched, and of which nothing is recorded yet."""

    is_new_run: bool
    replayed: int = 0  # samples in which it has repeated a run that was killed


class Starts:
    def __init__(self, settings: Settings, recorder: Recorder) -> None:
        self._settings, self._recorder, self._ledger = settings, recorder, recorder.ledger
        self.openings: dict[int, Opening] = {}  # by point
        self.any_ran = False  # in this call

    def launch(self, index: int) -> tuple[Launch, Past]:
        site, settings, box = self._ledger.sites[index], self._settings, self._ledger.box
        for each in (index, site.parent):
            self._tell_notices_of(each)
        # The snapshot of a run that has ended is only for others to start from.
        has_state = bool(site.saved) and not (site.runs and site.runs[-1].has_ended)
        if site.parent is not None and not has_state and self._state_of(site.parent) is None:
            self._recorder.record(events.StartedCold(index, site.owed))
        adopted = self.adoption(index)
        # An adopted stream's snapshot means nothing to a stream that we start.
        saved = self._recorder.fetch(index) if has_state and (adopted or not site.adopted) else None
        self.openings[index] = Opening(is_new_run=saved is None)
        # Each run has numbers of its own, so a new one never replays an old one's.
        run = site.starts if saved is None else site.starts - 1
        seed = np.random.SeedSequence(self._ledger.seed, spawn_key=(index, run))
        parent = self._state_of(site.parent) if saved is None and site.parent is not None else None
        launch = Launch(
            x=box.public(site.x).copy(),
            rng=np.random.default_rng(seed),
            takes_rng="rng" in settings.keywords,
            saved=saved,
            place=box.describe(site.x),
            adopted=adopted.stream if adopted else None,
            in_warm_study=bool(settings.warm_start),
            parent=parent,
            params=box.params(site.x) if "params" in settings.keywords else None,
        )
        goes_on = site.runs[-1] if saved and site.runs else None
        return launch, Past(self._ledger.layout, goes_on, self._ledger.transient or 0)

    def expect(self, index: int, *, is_new: bool) -> None:
        """In place of `launch`, for a stream that the caller of a `Study` holds."""
        self.any_ran = True
        if is_new:
            self.openings[index] = Opening(is_new_run=True)

    def adoption(self, index: int) -> Adoption | None:
        site = self._ledger.sites[index]
        given = (each for each in self._settings.adopt if np.array_equal(each.x, site.x))
        return next(given, None) if site.adopted else None

    def lost_contact(self, delivery: Delivery) -> bool:
        """Whether a reopened stream broke in starting, which says nothing against its samples."""
        site, opening = self._ledger.sites[delivery.index], self.openings.get(delivery.index)
        if opening is None or not site.pulled or site.on_trial:
            return False
        is_starting = delivery.stage == "start" or opening.is_new_run
        return is_starting and not len(delivery.batch) and self._settings.streams is not None

    def tell_notices(self) -> None:
        """Say what showed as the streams were closed. Call it once they all are."""
        for index in range(len(self._ledger.sites)):
            self._tell_notices_of(index)
        self._tell_notices_of(self._ledger.candidate, is_answer=True)

    def _tell_notices_of(self, index: int | None, *, is_answer: bool = False) -> None:
        folders = self._settings.supplier.folders
        if folders and index is not None and (folder := self._ledger.sites[index].folder):
            for notice in folders.notices(folder, is_answer=is_answer):
                self._recorder.tell(notice)

    def _state_of(self, parent: int) -> dict[str, Any] | None:
        if not self._settings.warm_start:
            return None
        if self._settings.supplier.folders:
            site = self._ledger.sites[parent]
            params = self._ledger.box.params(site.x)
            return None if site.folder is None else {"folder": site.folder, "params": params}
        return (self._recorder.fetch(parent) or {}).get("state")
