"""Starting streams, and entering what they deliver in the ledger."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np

from alphadogs_stream.engine.deliveries.outage import OutageWatch
from alphadogs_stream.engine.deliveries.setbacks import Setbacks
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Adoption, Settings
from alphadogs_stream.journal import codec
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.series.run import Run
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.launcher import Launcher
from alphadogs_stream.streams.faults import BadOutput, fault_of
from alphadogs_stream.streams.fleet import Past
from alphadogs_stream.streams.items import Batch, Layout, RestartFailed, StreamMistake
from alphadogs_stream.streams.owner import Delivery, Launch
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import Notice

logger = logging.getLogger("alphadogs_stream")

_REPLAYED = (
    "a new run gave the same samples as the old one, so it would add nothing: draw random "
    "numbers from the rng argument, or give the stream snapshot() and restore()"
)


class Intake:
    def __init__(self, settings: Settings, recorder: Recorder) -> None:
        self._settings, self._recorder, self._ledger = settings, recorder, recorder.ledger
        # Points whose stream has been launched but has given nothing yet: is it a new run?
        self._launched: dict[int, bool] = {}
        self._replayed: dict[int, int] = {}  # by new runs that repeat a run which was killed
        self._any_ran = False
        self.outage = OutageWatch()
        self.setbacks = Setbacks(resumable=settings.checkpoint is not None)
        self.first_error: BaseException | None = None

    @property
    def is_halted(self) -> bool:
        """Whether the machine is in no state to go on."""
        return self.outage.detected or self.setbacks.stop is not None

    def halt(self) -> Ending:
        """Take back the failures that were the machine's, and say why the run ends."""
        if self.setbacks.stop:
            return Ending(Reason.OUTAGE, self.setbacks.stop)
        for event in (undone := self.outage.undo()):
            self._recorder.record(event)
        return Ending(
            Reason.OUTAGE,
            f"Stopped because {len(undone)} pulls in a row failed, also of streams that had "
            "run before. That looks like an outage, so their points are not marked as failed. "
            f"The last error: {self.outage.last_reason}",
        )

    def launch(self, index: int) -> tuple[Launch, Past]:
        site, settings = self._ledger.sites[index], self._settings
        self._replayed.pop(index, None)
        for each in (index, site.parent):
            self._tell_note(each, notes.UNSAVED)
        # The snapshot of a run that has ended is only for others to start from.
        has_state = bool(site.saved) and not (site.runs and site.runs[-1].has_ended)
        if site.parent is not None and not has_state and self._state_of(site.parent) is None:
            self._recorder.record({"type": "cold", "point": index, "owed": site.owed})
        adopted = self._adopted(index)
        # An adopted stream's snapshot means nothing to a stream that we start.
        saved = self._recorder.fetch(index) if has_state and (adopted or not site.adopted) else None
        self._launched[index] = saved is None
        # Each run has numbers of its own, so a new one never replays an old one's.
        run = site.starts if saved is None else site.starts - 1
        seed = np.random.SeedSequence(self._ledger.seed, spawn_key=(index, run))
        rng = np.random.default_rng(seed)
        stream = adopted.stream if adopted else None
        parent = self._state_of(site.parent) if saved is None and site.parent is not None else None
        params = self._ledger.box.params(site.x) if "params" in settings.keywords else None
        x, takes_rng = self._ledger.box.public(site.x).copy(), "rng" in settings.keywords
        is_warm = bool(settings.warm_start)
        launch = Launch(
            x, rng, takes_rng, saved, self._place(index), stream, is_warm, parent, params
        )
        goes_on = site.runs[-1] if saved and site.runs else None
        return launch, Past(self._ledger.layout, goes_on, self._ledger.transient or 0)

    def tell_notes(self) -> None:
        """Say what showed as the solvers were closed. Call it once they all are."""
        for index in range(len(self._ledger.sites)):
            self._tell_note(index, notes.UNSAVED)
        self._tell_note(self._ledger.candidate, notes.KILLED)

    def _tell_note(self, index: int | None, topic: str) -> None:
        launcher = self._settings.streams
        if isinstance(launcher, Launcher) and index is not None:
            folder = self._ledger.sites[index].folder
            for notice in notes.read(launcher.plan.root / folder, topic) if folder else ():
                self._recorder.tell(notice)

    def expect(self, index: int, *, is_new: bool) -> None:
        """In place of `launch`, for a stream that the caller of a `Study` holds."""
        self._any_ran = True
        if is_new:
            self._launched[index] = True

    def _state_of(self, parent: int) -> dict[str, Any] | None:
        if not self._settings.warm_start:
            return None
        if self._settings.starts_processes:
            site = self._ledger.sites[parent]
            params = self._ledger.box.params(site.x)
            return None if site.folder is None else {"folder": site.folder, "params": params}
        return (self._recorder.fetch(parent) or {}).get("state")

    def enter(self, delivery: Delivery, *, transient: int, stopping: bool) -> None:
        """Record a delivery, or raise and record nothing. `transient` is what a cold run needs."""
        index, batch = delivery.index, delivery.batch
        site = self._ledger.sites[index]
        stopping |= self.is_halted
        if stopping and _is_failure(delivery.error) and delivery.stage != "snapshot":
            # The signal that stops us may have reached the simulation too. That is no failure.
            delivery.error = None
        was_killed = self._excuse(delivery)
        samples, error = self._checked_samples(delivery), delivery.error
        count = len(batch) if batch.change else len(samples)
        for notice in batch.notices:
            self._recorder.tell(notice)
        if not count and error is None and not delivery.ended:
            return
        if not (count or site.pulled) and error is None and site.parent is not None:
            # A steady solver may find its parent's state converged already, and write nothing.
            error = ValueError("the stream ended before its first sample")
        new_run = count > 0 and self._launched.get(index, False)
        is_replay = index in self._replayed or (new_run and self._replays(index, samples))
        if is_replay and error is None and not delivery.ended:
            # Its samples add nothing, but it shows whether the design is what was killed.
            self._replayed[index] = self._replayed.get(index, 0) + count
            if self._replayed[index] <= self.setbacks.killed_at(index):
                return
        saved = self._recorder.keep(index, self._frozen_snapshot(delivery))

        lost_contact = self._lost_contact(delivery) and not (was_killed or index in self._replayed)
        self._launched.pop(index, None)
        self._replayed.pop(index, None)
        self._any_ran |= count > 0
        owed = site.owed - (0 if batch.free else count)
        owed += transient if new_run and site.pulled else 0
        if new_run:
            owed = max(owed, self.setbacks.killed_at(index) + 1 - count)
        status, reason = ("ended" if delivery.ended else "ok"), None
        if not np.isfinite(samples).all():
            error = ValueError(self._describe_bad_value(samples, site.pulled))
        elif is_replay:
            status, reason = "ended", _REPLAYED
        elif count:
            self._add(index, len(site.runs) - (not new_run), samples, batch)
            self.setbacks.saw_a_run_of(index, site.runs[-1].count)
        if isinstance(error, RestartFailed):
            logger.warning("the stream at %s starts anew: %s", self._place(index), error)
        elif error is not None:
            status, reason = "ended" if lost_contact else "failed", _describe(error)
            self.first_error = self.first_error or error
            logger.info("the stream at %s failed: %s", self._place(index), reason)
        broke = not count and status != "ok" and error is not None
        pull = {
            "type": "pull",
            "point": index,
            "count": count,
            "free": batch.free,
            "seconds": delivery.seconds,
            "setup_seconds": delivery.start_seconds + batch.setup_seconds,
            "starts": site.starts + new_run,
            "adopted": self._adopted(index) is not None,
            "owed": max(owed, 0) if status == "ok" else 0,
            "status": status,
            "error": reason,
            # After an outage, the stream goes on from its last snapshot.
            "saved": site.saved if broke else saved if status == "ok" else None,
        }
        if (
            status == "ended"
            and reason is None
            and site.runs
            and not self._settings.starts_processes
        ):
            pull["saved"] = saved or (None if count else site.saved)  # It can still be a parent.
        if isinstance(error, BadOutput):
            pull["saved"] = None
        if batch.folder not in (None, site.folder):
            pull["folder"] = batch.folder
        if self._settings.streams is None:
            pull["outside"] = True
        is_first_step = self._ledger.history[site.step].kind == "identify"
        if status == "failed" and site.parent is not None and is_first_step:
            return self._start_cold(delivery, pull, transient)
        if broke:
            self.outage.saw_failure(
                pull, owed=site.owed, had_run=site.pulled > 0 and not site.on_trial
            )
        elif count:
            self.outage.saw_samples()
        self._recorder.record(pull)

    def _start_cold(self, delivery: Delivery, pull: dict[str, Any], transient: int) -> None:
        """A warm start that fails says nothing against its point."""
        site = self._ledger.sites[delivery.index]
        # After some samples, the new run's transient is added when it begins.
        owed = max(site.owed, 1) + (0 if site.pulled + pull["count"] else transient)
        self._recorder.record(pull)
        self._recorder.record({"type": "cold", "point": delivery.index, "owed": owed})
        delivery.lost = True
        text = (
            "Where a warm start failed, the point started cold. The first was at "
            f"{self._place(delivery.index)}: {pull['error'].rstrip('.')}."
        )
        self._recorder.tell(Notice("warm start", text, lasting=True))

    def _excuse(self, delivery: Delivery) -> bool:
        """Take a fault of the machine out of a delivery. True if it has come once too often."""
        index, error = delivery.index, delivery.error
        if len(delivery.batch):
            self.setbacks.saw_samples(index)
        if error is None or (fault := fault_of(error)) is None:
            return False
        if not self.setbacks.excuses(index, fault, _describe(error), *self._reach(delivery)):
            return True
        if not self.setbacks.stop:
            why = f"{fault.value}: {error}"
            logger.warning("the stream at %s is tried again, as %s", self._place(index), why)
        delivery.error, delivery.lost = None, True
        return False

    def _reach(self, delivery: Delivery) -> tuple[int | None, int]:
        """The number of the run that this delivery belongs to, and its length."""
        index, count = delivery.index, len(delivery.batch)
        if index in self._replayed:
            return None, self._replayed[index] + count
        runs = self._ledger.sites[index].runs
        if self._launched.get(index) or not runs:
            return len(runs), count
        return len(runs) - 1, runs[-1].count + count

    def _add(self, index: int, run: int, samples: Floats, batch: Batch) -> None:
        if batch.change is None or batch.layout is None:
            self._recorder.stage(self._ledger.add_samples(index, run, samples, batch.weights))
            return
        # A worker has done the adding, perhaps before the study had an order for its channels.
        columns = np.arange(batch.layout.width, dtype=float)[None]
        order = self._arrange(columns, batch.layout, self._place(index))[0].astype(int)
        blocks = batch.change["blocks"]
        blocks = blocks | {key: blocks[key][..., order] for key in ("closed", "open")}
        change = batch.change | {"head": samples, "blocks": blocks}
        self._recorder.record({"type": "samples", "point": index, "run": run, **change})

    def _adopted(self, index: int) -> Adoption | None:
        site = self._ledger.sites[index]
        given = (each for each in self._settings.adopt if np.array_equal(each.x, site.x))
        return next(given, None) if site.adopted else None

    def _lost_contact(self, delivery: Delivery) -> bool:
        """Whether a reopened stream broke in starting, which says nothing against its samples."""
        index = delivery.index
        site = self._ledger.sites[index]
        reopened = index in self._launched and site.pulled > 0 and not site.on_trial
        starting = reopened and (delivery.stage == "start" or self._launched[index])
        return starting and not len(delivery.batch) and self._settings.streams is not None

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
            return self._arrange(batch.samples(), batch.layout, place)
        except StreamMistake as mistake:
            raise mistake.kind(f"the stream at {place} {mistake}") from None

    def _check_failure(self, delivery: Delivery, error: BaseException) -> None:
        place = self._place(delivery.index)
        if delivery.stage == "snapshot":
            raise RuntimeError(f"snapshot() failed at {place}: {_describe(error)}") from error
        # Until some stream has run in this call, the fault may well be the machine's.
        if self._settings.checkpoint and not self._any_ran and self._lost_contact(delivery):
            raise RuntimeError(
                f"the stream at {place} ran before, but cannot be continued: {_describe(error)}. "
                "The checkpoint keeps its samples: mend the cause and repeat the call"
            ) from error

    def _arrange(self, samples: Floats, layout: Layout, place: str) -> Floats:
        known = self._ledger.layout
        if known is None:
            self._recorder.record({"type": "channels", **vars(layout)})
            return samples
        try:
            return known.arrange(samples, layout)
        except StreamMistake:
            raise ValueError(
                f"the stream at {place} changed shape: it gave {layout}, but the study's earlier "
                f"samples have {known}"
            ) from None

    def _frozen_snapshot(self, delivery: Delivery) -> dict[str, object] | None:
        if delivery.saved is None:
            return None
        name = f"the snapshot at {self._place(delivery.index)}"
        if not isinstance(state := delivery.saved["state"], Mapping):
            raise TypeError(f"{name} must be a dict, not {state!r:.80}")
        return {"state": codec.freeze(state, f"in {name}, state"), "rng": delivery.saved["rng"]}

    def _replays(self, index: int, samples: Floats) -> bool:
        site = self._ledger.sites[index]
        if not (earlier := site.valid_runs) or site.outdated or not np.isfinite(samples).all():
            return False
        new = Run(samples.shape[1], 0)
        new.add(samples)
        return any(new.repeats(run) for run in earlier)

    def _describe_bad_value(self, samples: Floats, before: int) -> str:
        assert self._ledger.layout is not None
        row, column = np.argwhere(~np.isfinite(samples))[0]
        kind = "NaN" if np.isnan(samples[row, column]) else "infinity"
        names = self._ledger.layout.names
        channel = repr(names[column]) if names else column
        return f"the stream gave {kind} at sample {before + row}, in channel {channel}"

    def _place(self, index: int) -> str:
        return self._ledger.box.describe(self._ledger.sites[index].x)


def _is_failure(error: BaseException | None) -> bool:
    """Whether this is what a simulation may do, unlike a mistake in its code or a Ctrl-C."""
    raised = isinstance(error, Exception | SystemExit | BaseExceptionGroup)
    return raised and not isinstance(error, StreamMistake)


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")
