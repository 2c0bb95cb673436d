"""What to do about a fault of the machine: try the stream again, or stop the run."""

from collections import Counter, defaultdict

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
        # For each point, how many samples each of its killed runs had given, by the run's number.
        self._killed_at: defaultdict[int, dict[int, int]] = defaultdict(dict)
        self.stop: str | None = None  # why the run must end

    def delay(self, index: int) -> float:
        return self._delays.get(index, 0.0)

    def saw_samples(self, index: int) -> None:
        del self._in_a_row[index]
        self._delays.pop(index, None)

    def killed_at(self, index: int) -> int:
        """A new run has to get past so many samples, to show that the design can."""
        return max(self._killed_at[index].values(), default=0)

    def saw_a_run_of(self, index: int, length: int) -> None:
        if length > 2 * self.killed_at(index):  # A design may diverge a little later in each run.
            del self._killed_at[index]

    def excuses(self, index: int, fault: Fault, reason: str, run: int | None, length: int) -> bool:
        """False once the kills repeat, as when a launcher ends the ranks of a solver that aborts.

        `run` numbers the point's latest run, which has given `length` samples. A replay has none.
        """
        if fault is Fault.KILLED and length:
            lengths = self._killed_at[index]
            lengths[-1 - len(lengths) if run is None else run] = length
            if len(set(lengths.values())) < len(lengths) or len(lengths) >= _MOST_TRIES[fault]:
                return False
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
