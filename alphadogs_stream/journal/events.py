"""The events through which a study changes, and which its checkpoint stores.

A field's name here is its name on disk, so it cannot be changed. A new field needs a value for the
journals that lack it, in `migrations.py`. A `point` is an index into the ledger's sites.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from alphadogs_stream.estimation.estimate import Estimate
from alphadogs_stream.result import CostUnit, Reason
from alphadogs_stream.series.blocks import BlocksChange
from alphadogs_stream.space.marks import Marks
from alphadogs_stream.util.arrays import Floats

Status = Literal["ok", "ended", "failed"]
# A stream's state with that of its random generator, or the name of the file that holds them.
Snapshot = dict[str, Any]


class Terms(NamedTuple):
    """What of a call's arguments it takes to read its results."""

    cost_unit: CostUnit = "samples"
    verify: bool = False  # An answer that started warm is checked from cold.
    sign: float = 1.0  # -1 if the objective is maximized
    constraints: tuple[str, ...] = ()  # their names
    formula: str = ""  # of the objective, in a study file
    reported: tuple[str, ...] = ()  # the names of the outcomes that are only to be known
    has_objective: bool = True


@dataclass(frozen=True)
class Opened:
    """The first event of a journal."""

    type: ClassVar[str] = "study"
    bounds: dict[str, Any]  # as `Box.stored` gives them
    transient: int | None  # None if it is to be found
    seed: int


@dataclass(frozen=True)
class BoundsChanged:
    """They are wider, or in another order. The strategy's state starts anew."""

    type: ClassVar[str] = "bounds"
    bounds: dict[str, Any]


@dataclass(frozen=True)
class MarksChanged:
    """The digests by which choices and levels that have no name are recognized."""

    type: ClassVar[str] = "marks"
    marks: Marks


@dataclass(frozen=True)
class TermsChanged:
    type: ClassVar[str] = "terms"
    terms: Terms
    prices: list[float]  # of one sample at each point, in the new unit


@dataclass(frozen=True)
class SimulationChanged:
    """The first of these only notes what the simulation is."""

    type: ClassVar[str] = "simulation"
    digests: dict[str, str]  # of a solver's files and commands, by name


@dataclass(frozen=True)
class ChannelsFound:
    """The first samples fix the study's channels, and their order."""

    type: ClassVar[str] = "channels"
    width: int
    names: tuple[str, ...]  # empty where they go by index
    ordered: bool  # They are a DataFrame's columns, which may stand for an array's.


@dataclass(frozen=True, kw_only=True)
class _Step:
    type: ClassVar[str] = "step"
    x: list[float]  # in the user's units; with levels, the last entry is the level's index
    why: str  # the stage that chose it
    method: dict[str, Any]  # the strategy's state after it


@dataclass(frozen=True, kw_only=True)
class Refine(_Step):
    """A step that makes a grid finer, and pulls nothing."""

    kind: Literal["refine"] = "refine"


@dataclass(frozen=True, kw_only=True)
class _Pulling(_Step):
    point: int
    unit: list[float]  # x in the unit box
    owed: int  # the samples to pull, with those of the transient


@dataclass(frozen=True, kw_only=True)
class Supplement(_Pulling):
    """A step that asks an old point for more samples."""

    kind: Literal["supplement"] = "supplement"


@dataclass(frozen=True, kw_only=True)
class Identify(_Pulling):
    """A step that adds a point."""

    kind: Literal["identify"] = "identify"
    adopted: bool  # Its stream was handed to the study.
    parent: int | None  # the point from whose state it starts
    verifies: int | None  # the answer that it repeats, from cold or on a coarser level
    price: float  # of one sample


@dataclass(frozen=True, kw_only=True)
class SamplesAdded:
    """What new samples change in the statistics of a run. A `Pulled` follows, and counts them."""

    type: ClassVar[str] = "samples"
    point: int
    run: int  # One past the point's last run begins a new one.
    count: int  # of the whole run, with these
    head: Floats  # those that are among the run's first, as they came
    blocks: BlocksChange


@dataclass(frozen=True, kw_only=True)
class Pulled:
    """What one pull has given and taken. From `starts` on, the fields are the point's after it."""

    type: ClassVar[str] = "pull"
    point: int
    count: int
    free: bool  # The samples were there before the study, and so are outside its budget.
    seconds: float
    setup_seconds: float  # of those, before the first sample
    starts: int  # runs that gave samples, whether or not those could be used
    adopted: bool
    owed: int
    status: Status
    error: str | None
    saved: Snapshot | None  # That of a stream which has ended serves only for warm starts.
    folder: str | None  # of its solver; None if it is unchanged
    outside: bool  # The caller of a `Study` holds the stream.


@dataclass(frozen=True)
class StartedCold:
    """A point's warm start has failed, or its parent's state is gone."""

    type: ClassVar[str] = "cold"
    point: int
    owed: int


@dataclass(frozen=True)
class Reopened:
    """A point that failed, or ended too early, gets another try."""

    type: ClassVar[str] = "reopen"
    point: int
    anew: bool  # It starts a new run, and does not go on from its snapshot.


@dataclass(frozen=True)
class Withdrawn:
    """A point is owed no more samples, as it is no longer allowed."""

    type: ClassVar[str] = "withdrawn"
    point: int


@dataclass(frozen=True, kw_only=True)
class Estimated:
    """What `load` needs in place of the user's functions. A resumed run computes it again."""

    type: ClassVar[str] = "estimates"
    sigma: float | None  # the noise level, if it is told
    candidate: int | None  # the point to report
    changed: list[tuple[int, Estimate]]  # by point
    limits: list[list[float]]  # at the candidate: the value and the error of each constraint


@dataclass(frozen=True)
class Answered:
    """The answer after the samples so far, for plots."""

    type: ClassVar[str] = "answer"
    fun: float
    sigma: float


@dataclass(frozen=True)
class Remarked:
    """A sentence that stays in the result's message. It replaces the last on its topic."""

    type: ClassVar[str] = "remark"
    topic: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Ended:
    """The end of one call."""

    type: ClassVar[str] = "end"
    reason: Reason
    message: str
    interval: dict[str, list[float]]  # for each parameter
    picture: dict[str, Any]  # of the model, for the report
    remarks: list[str]  # of the strategy
    abandoned: bool  # The first points have all failed, so the next call starts afresh.


Step = Identify | Supplement | Refine
Event = (
    Opened | BoundsChanged | MarksChanged | TermsChanged | SimulationChanged | ChannelsFound | Step
    | SamplesAdded | Pulled | StartedCold | Reopened | Withdrawn | Estimated | Answered | Remarked
    | Ended
)  # fmt: skip
