"""A ledger and, if there is one, the checkpoint that holds its events."""

import secrets
from pathlib import Path

from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal import codec, events
from alphadogs_stream.journal.events import Event, Snapshot
from alphadogs_stream.journal.ledger import Ledger
from alphadogs_stream.journal.store import Store
from alphadogs_stream.space import grid, marks
from alphadogs_stream.util.text import Notice


class Recorder:
    """Events are staged, and `commit` writes them as one record: all of them last, or none."""

    def __init__(self, settings: Settings) -> None:
        self._store = Store(settings.checkpoint) if settings.checkpoint else None
        self._staged: list[Event] = []
        self._told: set[str] = set()
        self._stale_files = True  # A killed run may have left some.
        self._marks = marks.marks_of(settings.box)
        try:
            self.ledger = self._resume(settings) or self._begin(settings)
            self._note_levels(settings.remark_on_levels)
        except BaseException:
            self.close()
            raise

    def _resume(self, settings: Settings) -> Ledger | None:
        if self._store is None:
            return None
        ledger = Ledger.replay(self._store.events())
        # The caller of a `Study` may be simulating its first orders.
        is_begun = ledger and (ledger.n_samples or (settings.streams is None and ledger.sites))
        if ledger is None or ledger.abandoned or not is_begun:
            self._store.start_over()
            return None
        seed = ledger.seed if settings.seed is None else settings.seed
        for name, stored, given in (
            ("parameter names", sorted(ledger.box.names), sorted(settings.box.names)),
            (
                "transient",
                *("auto" if t is None else t for t in (ledger.transient, settings.transient)),
            ),
            ("seed", ledger.seed, seed),
        ):
            if stored != given:
                raise ValueError(
                    f"the checkpoint in {self._store.folder} has {name} {stored}, but this call "
                    f"has {given}: use the same, or another folder"
                )
        if not settings.box.holds(ledger.box):
            raise ValueError(
                f"the checkpoint in {self._store.folder} has bounds {ledger.box.stored()}, but "
                f"this call has {settings.box.stored()}: use the same or wider ones, or another "
                "folder"
            )
        self.ledger = ledger
        self._match_nameless(self._store.folder)
        if list(settings.box.stored().items()) != list(ledger.box.stored().items()):
            self.record(events.BoundsChanged(settings.box.stored()))
        ledger.box = settings.box  # Of a choice's values, a checkpoint may hold only the names.
        for adoption in settings.adopt:
            index = grid.find(ledger.points(), settings.box.to_unit(adoption.x))
            if index is not None and not ledger.sites[index].adopted:
                raise ValueError(
                    f"adopt has a stream at {settings.box.describe(adoption.x)}, where the "
                    "checkpoint has one of its own: leave it out"
                )
        return ledger

    def _match_nameless(self, folder: Path) -> None:
        """A checkpoint knows choices and levels that have no name only by their positions."""
        doubts = marks.doubts(self.ledger.box, self.ledger.marks, self._marks)
        if certain := [doubt.text for doubt in doubts if doubt.is_certain]:
            raise ValueError(
                f"the checkpoint in {folder} knows lambdas and objects with no name only by their "
                f"positions, and {certain[0]}, so its samples could go to another. Use the same "
                "values in the same order, or another folder. Texts as values, which the streams "
                "look up, are safer"
            )
        for doubt in doubts[:1]:
            text = (
                f"On a resume, lambdas and objects were matched by position, though {doubt.text}. "
                "If they were reordered or replaced, old samples count for the wrong ones."
            )
            self.tell(Notice("nameless", text, lasting=doubt.has_changed))

    def _note_levels(self, text: str | None) -> None:
        before = self.ledger.remarks.get("levels")
        if before and not text:
            text = "In an earlier call, the last level was not the dearest."
        if text and text != before:
            self.record(events.Remarked("levels", text))

    def _begin(self, settings: Settings) -> Ledger:
        seed = secrets.randbits(52) if settings.seed is None else settings.seed
        opening = events.Opened(settings.box.stored(), settings.transient, seed)
        self.ledger = Ledger(opening)
        self.ledger.box = settings.box
        self.stage(opening)
        self.commit()
        return self.ledger

    def record(self, event: Event) -> None:
        self.ledger.apply(event)
        self.stage(event)

    def tell(self, notice: Notice) -> None:
        """Log it, once in a call. One that lasts becomes part of the result's message."""
        if notice.topic not in self._told:
            self._told.add(notice.topic)
            notice.log()
        if notice.lasting and notice.topic not in self.ledger.remarks:
            self.record(events.Remarked(notice.topic, notice.text))

    def stage(self, event: Event) -> None:
        """For an event that the ledger has already."""
        if self._store:
            self._staged.append(event)
        if self._marks != self.ledger.marks:  # Only now: a call that adds nothing writes nothing.
            self.record(events.MarksChanged(self._marks))

    def commit(self) -> None:
        if self._store and self._staged:
            self._store.append(self._staged)
            self._staged = []
            if self._stale_files:
                self._store.sweep([site.saved for site in self.ledger.sites if site.saved])
                self._stale_files = False

    def keep(self, index: int, saved: Snapshot | None) -> Snapshot | None:
        """Store a frozen snapshot, in place of the one that the point has."""
        self._stale_files |= "file" in (self.ledger.sites[index].saved or {})
        return self._store.stash(saved) if self._store and saved else saved

    def fetch(self, index: int) -> Snapshot | None:
        saved = self.ledger.sites[index].saved
        if self._store and saved:
            saved = self._store.fetch(saved)
        thawed: Snapshot | None = codec.thaw(saved)
        return thawed

    def close(self) -> None:
        if self._store:
            self._store.close()
