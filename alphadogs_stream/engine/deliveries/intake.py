"""Entering a delivery in the ledger: what it adds, and what becomes of its point."""

import logging
from collections.abc import Mapping

from alphadogs_stream.engine.deliveries.excuses import Excuses
from alphadogs_stream.engine.deliveries.samples import add, are_a_replay, arranged, bad_value
from alphadogs_stream.engine.deliveries.starts import Opening, Starts
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.journal import codec, events
from alphadogs_stream.journal.events import Snapshot, Status
from alphadogs_stream.streams.faults import BadOutput, describe_error
from alphadogs_stream.streams.items import RestartFailed, StreamMistake
from alphadogs_stream.streams.owner import Delivery
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import Notice

logger = logging.getLogger("alphadogs_stream")

_REPLAYED = (
    "a new run gave the same samples as the old one, so it would add nothing: draw random "
    "numbers from the rng argument, or give the stream snapshot() and restore()"
)


class Intake:
    def __init__(
        self, settings: Settings, recorder: Recorder, starts: Starts, excuses: Excuses
    ) -> None:
        self._settings, self._recorder, self._ledger = settings, recorder, recorder.ledger
        self._starts, self._excuses = starts, excuses
        self.first_error: BaseException | None = None

    def enter(self, delivery: Delivery, *, transient: int, stopping: bool) -> None:
        """Record a delivery, or raise and record nothing. `transient` is what a cold run needs."""
        index, batch, setbacks = delivery.index, delivery.batch, self._excuses.setbacks
        site = self._ledger.sites[index]
        opening = self._starts.openings.get(index) or Opening(is_new_run=False)
        stopping |= self._excuses.is_halted
        if stopping and _is_failure(delivery.error) and delivery.stage != "snapshot":
            # The signal that stops us may have reached the simulation too. That is no failure.
            delivery.error = None
        was_killed = self._excuses.excuse(delivery, opening)
        samples, error = self._checked_samples(delivery), delivery.error
        count = len(batch) if batch.change else len(samples)
        for notice in batch.notices:
            self._recorder.tell(notice)
        if not count and error is None and not delivery.ended:
            return
        if not (count or site.pulled) and error is None and site.parent is not None:
            # A steady solver may find its parent's state converged already, and write nothing.
            error = ValueError("the stream ended before its first sample")
        new_run = count > 0 and opening.is_new_run
        is_replay = opening.replayed > 0 or (new_run and are_a_replay(samples, site))
        if is_replay and error is None and not delivery.ended:
            # Its samples add nothing, but it shows whether the design is what was killed.
            opening.replayed += count
            if opening.replayed <= setbacks.killed_at(index):
                return
        snapshot = self._recorder.keep(index, self._frozen_snapshot(delivery))

        lost_contact = self._starts.lost_contact(delivery) and not (was_killed or opening.replayed)
        self._starts.openings.pop(index, None)
        self._starts.any_ran |= count > 0
        owed = site.owed - (0 if batch.free else count)
        if new_run:
            owed += transient if site.pulled else 0
            owed = max(owed, setbacks.killed_at(index) + 1 - count)
        if mistake := bad_value(samples, self._ledger.layout, site.pulled):
            error, is_replay = mistake, False
        elif count and not is_replay:
            add(self._recorder, index, len(site.runs) - (not new_run), samples, batch)
            setbacks.saw_a_run_of(index, site.runs[-1].count)
        status, reason = self._judge(delivery, error, is_replay, lost_contact)
        pull = events.Pulled(
            point=index,
            count=count,
            free=batch.free,
            seconds=delivery.seconds,
            setup_seconds=delivery.start_seconds + batch.setup_seconds,
            starts=site.starts + new_run,
            adopted=self._starts.adoption(index) is not None,
            owed=max(owed, 0) if status == "ok" else 0,
            status=status,
            error=reason,
            saved=self._to_keep(index, snapshot, count, status, reason, error),
            folder=None if batch.folder == site.folder else batch.folder,
            outside=self._settings.streams is None,
        )
        is_first_step = self._ledger.history[site.step].kind == "identify"
        if status == "failed" and site.parent is not None and is_first_step:
            return self._start_cold(delivery, pull, transient)
        if count:
            self._excuses.outage.saw_samples()
        elif status != "ok" and error is not None:
            had_run = site.pulled > 0 and not site.on_trial
            self._excuses.outage.saw_failure(pull, owed=site.owed, had_run=had_run)
        self._recorder.record(pull)

    def _judge(
        self, delivery: Delivery, error: BaseException | None, is_replay: bool, lost_contact: bool
    ) -> tuple[Status, str | None]:
        """The point's status, and what has gone wrong there."""
        if isinstance(error, RestartFailed):
            logger.warning("the stream at %s starts anew: %s", self._place(delivery.index), error)
        elif error is not None:
            self.first_error, reason = self.first_error or error, describe_error(error)
            logger.info("the stream at %s failed: %s", self._place(delivery.index), reason)
            return "ended" if lost_contact else "failed", reason
        if is_replay:
            return "ended", _REPLAYED
        return "ended" if delivery.ended else "ok", None

    def _to_keep(
        self,
        index: int,
        snapshot: Snapshot | None,
        count: int,
        status: Status,
        reason: str | None,
        error: BaseException | None,
    ) -> Snapshot | None:
        """The point's state from now on: the delivery's `snapshot`, its last, or none."""
        site = self._ledger.sites[index]
        if isinstance(error, BadOutput):
            return None
        if status == "ok":
            return snapshot
        last = None if count else site.saved
        if reason is None and site.runs and not self._settings.supplier.folders:
            return snapshot or last  # It has ended well, and can still be a parent.
        return None if error is None else last  # After an outage, it goes on from that.

    def _start_cold(self, delivery: Delivery, pull: events.Pulled, transient: int) -> None:
        """A warm start that fails says nothing against its point."""
        site = self._ledger.sites[delivery.index]
        # After some samples, the new run's transient is added when it begins.
        owed = max(site.owed, 1) + (0 if site.pulled + pull.count else transient)
        self._recorder.record(pull)
        self._recorder.record(events.StartedCold(delivery.index, owed))
        delivery.lost = True
        text = (
            "Where a warm start failed, the point started cold. The first was at "
            f"{self._place(delivery.index)}: {str(pull.error).rstrip('.')}."
        )
        self._recorder.tell(Notice("warm start", text, lasting=True))

    def _checked_samples(self, delivery: Delivery) -> Floats:
        """The samples in the study's column order. Raises for what is not the point's own fault."""
        error, batch, place = delivery.error, delivery.batch, self._place(delivery.index)
        try:
            if error is not None and not _is_failure(error):
                raise error
            batch.flush()
            if error is not None:
                self._check_failure(delivery, error)
            if batch.layout is None:
                return batch.samples()
            return arranged(self._recorder, batch.samples(), batch.layout, place)
        except StreamMistake as mistake:
            raise mistake.kind(f"the stream at {place} {mistake}") from None

    def _check_failure(self, delivery: Delivery, error: BaseException) -> None:
        place, starts = self._place(delivery.index), self._starts
        if delivery.stage == "snapshot":
            raise RuntimeError(f"snapshot() failed at {place}: {describe_error(error)}") from error
        # Until some stream has run in this call, the fault may well be the machine's.
        if self._settings.checkpoint and not starts.any_ran and starts.lost_contact(delivery):
            raise RuntimeError(
                f"the stream at {place} ran before, but cannot be continued: "
                f"{describe_error(error)}. The checkpoint keeps its samples: mend the cause and "
                "repeat the call"
            ) from error

    def _frozen_snapshot(self, delivery: Delivery) -> Snapshot | None:
        if delivery.saved is None:
            return None
        name = f"the snapshot at {self._place(delivery.index)}"
        if not isinstance(state := delivery.saved["state"], Mapping):
            raise TypeError(f"{name} must be a dict, not {state!r:.80}")
        return {"state": codec.freeze(state, f"in {name}, state"), "rng": delivery.saved["rng"]}

    def _place(self, index: int) -> str:
        return self._ledger.box.describe(self._ledger.sites[index].x)


def _is_failure(error: BaseException | None) -> bool:
    """Whether this is what a simulation may do, unlike a mistake in its code or a Ctrl-C."""
    raised = isinstance(error, Exception | SystemExit | BaseExceptionGroup)
    return raised and not isinstance(error, StreamMistake)
