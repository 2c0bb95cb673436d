"""What a run gives back."""

from dataclasses import dataclass, field
from typing import Literal

from alphadogs_stream.arrays import Floats


@dataclass(frozen=True, eq=False)
class Point:
    """One datapoint. `fun` is its own average: NaN if it failed or has no samples yet."""

    x: Floats
    fun: float
    sigma: float
    n_samples: int
    n_discarded: int
    status: Literal["ok", "ended", "failed"]
    error: str | None
    flag: Literal["too short", "not stationary"] | None
    n_restarts: int


@dataclass(frozen=True, eq=False)
class Step:
    kind: Literal["identify", "supplement", "refine"]
    x: Floats
    n_samples: int


@dataclass(frozen=True, eq=False)
class Result:
    """The best point so far. With no such point, `x`, `fun` and `sigma` are NaN."""

    x: Floats
    params: dict[str, float]
    fun: float
    sigma: float
    success: bool
    message: str
    n_samples: int
    points: list[Point] = field(repr=False)
    history: list[Step] = field(repr=False)
