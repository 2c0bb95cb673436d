"""All that a study knows of one point, and what the events of its stream do to that."""

import math
from dataclasses import dataclass, field

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.estimation.transients.relaxation import Origin
from alphadogs_stream.journal.events import Pulled, Snapshot, Status
from alphadogs_stream.series.run import Run
from alphadogs_stream.util.arrays import Floats


@dataclass(eq=False)
class Site:
    """A datapoint."""

    x: Floats
    unit: Floats  # x in the unit box
    adopted: bool  # its stream was handed to the study
    runs: list[Run] = field(default_factory=list)
    starts: int = 0  # runs that gave samples, whether or not those could be used
    pulled: int = 0
    paid: int = 0  # of those, the ones that were not there before the study
    price: float = 1.0  # of one
    seconds: float = 0.0
    setup_seconds: float = 0.0  # of those, before each start gave its first sample
    purpose: str = ""  # the stage that started it
    parent: int | None = None
    origin: Origin | None = None
    verifies: int | None = None  # the answer that it repeats, from cold or on a coarser level
    folder: str | None = None  # of its solver
    is_outside: bool = False  # Its stream is held by the caller of `Study.ask`.
    status: Status = "ok"
    error: str | None = None
    saved: Snapshot | None = None  # the stream's state after exactly these samples
    step: int = -1  # its latest step in the history
    owed: int = 0  # samples that this step has yet to pull
    estimate: Estimate | None = None
    void: int = 0  # its first runs, which led to a failure and no longer count
    on_trial: bool = False  # It was reopened, and has given no sample since.
    outdated: bool = False  # The simulation has changed since its last run began.
    summary: tuple[Estimate, Floats] | None = None  # of its channels, and what that was made for

    @property
    def valid_runs(self) -> list[Run]:
        return [] if self.status == "failed" else self.runs[self.void :]

    @property
    def undefined(self) -> bool:
        """Whether the objective or a constraint has no finite value for this point's statistics."""
        return self.estimate is not None and math.isnan(self.estimate.value)

    @property
    def failed(self) -> bool:
        return self.status == "failed" or self.undefined

    def count(self, pull: Pulled) -> None:
        self.pulled += pull.count
        self.paid += 0 if pull.free else pull.count
        self.seconds += pull.seconds
        self.setup_seconds += pull.setup_seconds
        self.on_trial &= not pull.count
        self.outdated &= pull.starts == self.starts
        if self.runs and pull.status == "ended" and pull.error is None:
            self.runs[-1].has_ended = True
        self.folder, self.is_outside = pull.folder or self.folder, pull.outside
        self.status, self.error, self.saved = pull.status, pull.error, pull.saved
        self.starts, self.owed, self.adopted = pull.starts, pull.owed, pull.adopted

    def reopen(self, *, anew: bool) -> None:
        if anew:
            self.saved = None
        if anew and self.status == "failed":
            self.void, self.estimate = len(self.runs), None
        self.status, self.error, self.on_trial = "ok", None, True
        self.is_outside &= not anew
