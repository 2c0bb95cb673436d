"""What a display is told about a run."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from alphadogs_stream.problem.goal import Goal
from alphadogs_stream.result import Result

# The pace of the first moments, when code is compiled and solvers start, says little.
_LEAST_SECONDS, _LEAST_SHARE = 3.0, 0.02


class Spending(NamedTuple):
    samples: int
    cost: float
    seconds: float  # of this call


@dataclass(frozen=True, eq=False)
class Status:
    result: Result
    running: list[int]  # points
    now: Spending
    before: Spending  # by earlier calls
    goal: Goal

    @property
    def _limits(self) -> list[tuple[float, float, float]]:
        """Each limit, and what was used of it now and before."""
        limits = self.goal.max_samples, self.goal.max_cost, self.goal.max_seconds
        rows = zip(limits, self.now, self.before, strict=True)
        return [(limit, now, before) for limit, now, before in rows if limit]

    @property
    def share(self) -> float | None:
        """How much is used of the limit that is nearest its end."""
        return max((min(now / limit, 1.0) for limit, now, _ in self._limits), default=None)

    @property
    def seconds_left(self) -> float | None:
        """Until a limit, at the speed so far. Another stop rule may come first."""
        seconds, most = self.now.seconds, self.goal.max_seconds
        left = [most - seconds] if most else []
        for limit, now, before in self._limits:
            if now >= limit:
                return 0.0
            if seconds >= _LEAST_SECONDS and now - before > _LEAST_SHARE * max(limit - before, 0):
                left.append((limit - now) * seconds / (now - before))
        return max(min(left), 0.0) if left else None


class Watcher(Protocol):
    def is_due(self) -> bool:
        """A status costs time to build, and a display skips most of them."""

    def show(self, status: Status) -> None: ...
