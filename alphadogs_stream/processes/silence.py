"""How long a running solver has written no row."""

import anyio


class Silence:
    def __init__(self, limit: float) -> None:
        self.limit, self.reported = limit, False
        self.heard()

    def heard(self) -> None:
        self._since = self._checked = anyio.current_time()

    def seconds(self) -> float:
        return anyio.current_time() - self._since

    def too_long(self) -> bool:
        return self.seconds() > self.limit

    def due_for_check(self) -> bool:
        due = anyio.current_time() - self._checked > 0.3
        if due:
            self._checked = anyio.current_time()
        return due
