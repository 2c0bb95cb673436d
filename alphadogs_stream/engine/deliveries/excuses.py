"""Which failures are the machine's, and so are not held against their points."""

import logging

from alphadogs_stream.engine.deliveries.outage import OutageWatch
from alphadogs_stream.engine.deliveries.setbacks import Setbacks
from alphadogs_stream.engine.deliveries.starts import Opening
from alphadogs_stream.engine.recorder import Recorder
from alphadogs_stream.engine.settings import Settings
from alphadogs_stream.result import Ending, Reason
from alphadogs_stream.streams.faults import describe_error, fault_of
from alphadogs_stream.streams.owner import Delivery

logger = logging.getLogger("alphadogs_stream")


class Excuses:
    def __init__(self, settings: Settings, recorder: Recorder) -> None:
        self._recorder, self._ledger = recorder, recorder.ledger
        self.outage = OutageWatch()
        self.setbacks = Setbacks(resumable=settings.checkpoint is not None)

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

    def excuse(self, delivery: Delivery, opening: Opening) -> bool:
        """Take a fault of the machine out of a delivery. True if it has come once too often."""
        index, error = delivery.index, delivery.error
        if len(delivery.batch):
            self.setbacks.saw_samples(index)
        if error is None or (fault := fault_of(error)) is None:
            return False
        run, length = self._reach(delivery, opening)
        if not self.setbacks.excuses(index, fault, describe_error(error), run, length):
            return True
        if not self.setbacks.stop:
            place = self._ledger.box.describe(self._ledger.sites[index].x)
            logger.warning("the stream at %s is tried again, as %s: %s", place, fault.value, error)
        delivery.error, delivery.lost = None, True
        return False

    def _reach(self, delivery: Delivery, opening: Opening) -> tuple[int | None, int]:
        """The number of the run that this delivery belongs to, and its length."""
        runs, count = self._ledger.sites[delivery.index].runs, len(delivery.batch)
        if opening.replayed:
            return None, opening.replayed + count
        if opening.is_new_run or not runs:
            return len(runs), count
        return len(runs) - 1, runs[-1].count + count
