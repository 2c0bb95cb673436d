"""What to do about a fault of the machine: try the stream again, or stop the run."""

from collections import Counter

from alphadogs_stream.streams.faults import Fault

# Tries in a row that give no sample. A lost licence is waited for 1, 2 and 4 seconds.
_MOST_TRIES = {Fault.DISK: 1, Fault.LICENCE: 4, Fault.RESOURCES: 4, Fault.KILLED: 6}
_ADVICE = {
    Fault.DISK: "Once there is room",
    Fault.LICENCE: "Paused solvers keep their licences, which max_live bounds. Once one is free",
    Fault.RESOURCES: "A smaller max_live needs fewer. With that",
}


class Setbacks:
    def __init__(self, *, resumable: bool) -> None:
        self._resumable = resumable
        self._in_a_row: Counter[int] = Counter()
        self._delays: dict[int, float] = {}
        self.stop: str | None = None  # why the run must end

    def delay(self, index: int) -> float:
        return self._delays.get(index, 0.0)

    def saw_samples(self, index: int) -> None:
        del self._in_a_row[index]
        self._delays.pop(index, None)

    def excuses(self, index: int, fault: Fault, reason: str) -> bool:
        """False once a point's simulation is killed every time, as for the memory that it takes."""
        self._in_a_row[index] += 1
        tries = self._in_a_row[index]
        if tries < _MOST_TRIES[fault]:
            self._delays[index] = 0.0 if fault is Fault.KILLED else 2.0 ** (tries - 1)
            return True
        if fault is Fault.KILLED:
            return False
        then = (
            "the same command continues" if self._resumable else "a checkpoint would let it go on"
        )
        self.stop = self.stop or (
            f"Stopped by an outage: {fault.value}. No point is marked as failed. "
            f"{_ADVICE[fault]}, {then}. The last error: {reason.rstrip('.')}."
        )
        return True
