"""What a display is told about a run."""

from dataclasses import dataclass
from typing import Protocol

from alphadogs_stream.result import Result


@dataclass(frozen=True, eq=False)
class Status:
    result: Result
    running: list[int]  # points
    spent: int
    spent_before: int  # by earlier calls
    seconds: float  # of this call
    max_samples: int | None
    max_seconds: float | None

    @property
    def share(self) -> float | None:
        """How much is used of the limit that is nearer its end."""
        pairs = ((self.spent, self.max_samples), (self.seconds, self.max_seconds))
        return max((min(used / limit, 1.0) for used, limit in pairs if limit), default=None)

    @property
    def seconds_left(self) -> float | None:
        """Until a limit, at the speed so far. Another stop rule may come first."""
        left = [self.max_seconds - self.seconds] if self.max_seconds else []
        if self.max_samples and self.spent > self.spent_before:
            pace = self.seconds / (self.spent - self.spent_before)
            left.append((self.max_samples - self.spent) * pace)
        return max(min(left), 0.0) if left else None


class Watcher(Protocol):
    def is_due(self) -> bool:
        """A status costs time to build, and a display skips most of them."""

    def show(self, status: Status) -> None: ...
