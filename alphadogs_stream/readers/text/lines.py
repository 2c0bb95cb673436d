"""The lines of a file that are still to be read, with a view of what comes next."""

from collections.abc import Iterator


class NeedsMore(Exception):
    """The line in hand can be read only once more of the file has been written."""


class Lines:
    def __init__(self) -> None:
        self.waiting: list[str] = []
        self.next = 0  # in `waiting`
        self.number = 0  # of the line in hand, from 1
        self.finished = False  # Nobody is writing, so all the rest can be had at once.
        self.at_end = False  # Nothing comes after `waiting`.
        self.unterminated = False  # The line in hand is the last, and has no line end.

    def extend(self, lines: list[str]) -> None:
        self.waiting, self.next = self.waiting[self.next :] + lines, 0

    def advance(self, count: int) -> None:
        self.next += count
        self.number += count

    def ahead(self, most: int, *, wait: bool = True) -> Iterator[str]:
        """The lines after the one in hand. Raises `NeedsMore` where they have yet to come."""
        for index in range(self.next, min(self.next + most, len(self.waiting))):
            yield self.waiting[index]
        if wait and not self.at_end and self.next + most > len(self.waiting):
            raise NeedsMore
