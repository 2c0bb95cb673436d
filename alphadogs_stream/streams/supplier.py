"""What the engine asks of whatever starts its streams, beside starting them."""

from collections.abc import Iterator
from typing import Protocol

from alphadogs_stream.util.text import Notice


class Folders(Protocol):
    """Of streams that keep their states on disk, each in a folder that it names.

    A warm start then reads its parent's folder, and not its parent's snapshot.
    """

    @property
    def saves_on_closing(self) -> bool:
        """Whether a stream that is closed leaves its latest state, and loses nothing by it."""

    def has_state(self, folder: str) -> bool:
        """Whether others can start from the stream in that folder."""

    def notices(self, folder: str, *, is_answer: bool) -> Iterator[Notice]:
        """What showed only as the stream was closed. Some of it matters only at the answer."""


class Supplier(Protocol):
    @property
    def processes_per_stream(self) -> int: ...

    @property
    def watches_for_stalls(self) -> bool:
        """Whether its streams hold themselves to `stall_seconds`."""

    @property
    def fingerprint(self) -> dict[str, str] | None:
        """A digest of each thing that shapes the simulation; None if a change cannot be seen."""

    @property
    def folders(self) -> Folders | None: ...

    def prepare(self, *, side_by_side: bool, has_worked: bool, is_warm: bool) -> None:
        """Called before any stream starts. `has_worked`: some have run, in an earlier call."""


class PythonStreams:
    """The supplier for generators and objects, of which nothing more is known."""

    processes_per_stream, watches_for_stalls = 0, False
    fingerprint = folders = None

    def prepare(self, *, side_by_side: bool, has_worked: bool, is_warm: bool) -> None:
        pass
