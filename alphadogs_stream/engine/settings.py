"""All that the engine is given. It has been checked."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

from alphadogs_stream.problem.budget import Price
from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.problem.problem import Problem
from alphadogs_stream.result import CostUnit
from alphadogs_stream.space.box import Box
from alphadogs_stream.strategies.base import Strategy
from alphadogs_stream.streams.supplier import Supplier
from alphadogs_stream.util.arrays import Floats


class Adoption(NamedTuple):
    x: Floats
    stream: Any


@dataclass(frozen=True, eq=False)
class Settings:
    problem: Problem
    goal: Goal
    strategy: Strategy
    streams: Callable[..., Any] | None  # None where the caller holds them
    supplier: Supplier
    keywords: frozenset[str]  # that the streams take
    x0: list[Floats]  # They are run as they are given, and not as they come from the unit box.
    adopt: list[Adoption]
    transient: int | None  # None to find it
    cost: Price | Literal["seconds"] | None
    warm_start: bool | Literal["verify"]
    workers: int | None  # None for one, or for all the threads of a cluster
    max_live: int | None
    stall_seconds: float | None
    cluster: Any
    checkpoint: Path | None
    retry: bool
    seed: int | None
    callback: Callable[[Any], Any] | None
    remark_on_levels: str | None = None  # if their stated cost falls

    @property
    def box(self) -> Box:
        return self.problem.region.box

    @property
    def given_points(self) -> list[Floats]:
        return [*(adoption.x for adoption in self.adopt), *self.x0]

    @property
    def cost_unit(self) -> CostUnit:
        return "samples" if self.cost is None else "given" if callable(self.cost) else "seconds"
