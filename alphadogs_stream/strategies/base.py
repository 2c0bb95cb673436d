"""What the engine asks of a strategy. It needs nothing else from this folder."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from alphadogs_stream.problem.context import Context
from alphadogs_stream.result import Ending
from alphadogs_stream.util.arrays import Floats

Json = dict[str, Any]


class Pull(NamedTuple):
    """Samples from one stream, old or new."""

    x: Floats  # in the unit box
    samples: int  # to be kept: the engine adds what a transient takes
    stream: int | None = None  # None to start one
    at_most: float = math.inf  # with the transient
    verifies: int | None = None  # For a new stream: the one whose answer it checks.
    cold: bool = False  # A new stream is to have no parent.
    refines: bool = False  # It pulls nothing, and only notes that a grid was refined at `x`.
    why: str = ""  # the stage that chose it

    @classmethod
    def more(cls, context: Context, stream: int, samples: int) -> "Pull":
        return cls(context.seen.points[stream], samples, stream)

    @property
    def is_new(self) -> bool:
        return self.stream is None and not self.refines


class Needs(NamedTuple):
    """What a strategy takes before it has any answer."""

    designs: int
    samples: int  # kept, over all of them
    pilot: int = 0  # more, unless the noise and the transient are told
    fixed_length: int | None = None  # of every stream, if none is judged by its own error


class Proposal(NamedTuple):
    """With no pulls and no ending, the strategy waits for the pulls in flight."""

    pulls: Sequence[Pull] = ()
    state: Mapping[str, Any] = {}  # It counts only if the pulls are recorded.
    ending: Ending | None = None  # If pulls are in flight, it is asked again once they are in.


class Recommendation(NamedTuple):
    best: int | None = None  # the stream to report
    constraints: Sequence[Sequence[float]] = ()  # there: the value and the error of each


class Summary(NamedTuple):
    """What is worked out only when a call ends."""

    interval: Mapping[str, list[float]] = {}
    slices: Mapping[str, Any] = {}
    remarks: tuple[str, ...] = ()


class Plan(Protocol):
    """What a strategy makes of one context. `propose` is called once at most, and last."""

    def recommend(self) -> Recommendation: ...

    def summarize(self) -> Summary: ...

    def propose(self, *, is_idle: bool) -> Proposal:
        """`is_idle`: no pull is in flight, so there have to be pulls or an ending."""


class Strategy(Protocol):
    @property
    def needs(self) -> Needs: ...

    def plan(self, context: Context, state: Json) -> Plan:
        """It depends on these alone, and changes neither. The state may be another strategy's."""
