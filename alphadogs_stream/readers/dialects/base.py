"""What a dialect is."""

from typing import ClassVar

from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.util.arrays import Ints


class Dialect:
    """One program's rules for its output. It hands what it finds to the shared reader."""

    name: ClassVar[str]
    # A regular expression for the start of a line that only this program writes.
    signature: ClassVar[str] = "(?!)"
    # After so many rows without a wanted column, no later table is expected to have it.
    patience: ClassVar[int] = 5

    def __init__(self, reader: TableReader) -> None:
        self.reader = reader

    @classmethod
    def begins_at(cls, line: str, above: tuple[str, ...], reader: TableReader) -> bool:
        """For a file that no line gives away: whether its first numbers have this one's shape."""
        return False

    def read(self, line: str) -> None:
        """After `NeedsMore`, the same line comes again."""
        raise NotImplementedError

    def read_at_once(self, lines: list[str], numbers: Ints) -> bool:
        """Take all the lines, with the result that `read` would have, or none of them."""
        return False

    def end(self) -> None:
        """The file ends here, for now: hand in what is held back."""
