"""One series of files, read as far as it has been written and never from the start again."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from alphadogs_stream.readers.parser import Parser
from alphadogs_stream.readers.tables.table import Piece, Table, UnknownColumn, Wanted
from alphadogs_stream.readers.tables.timeline import NO_VALUE, Timeline
from alphadogs_stream.readers.text.account import Account

_CHUNK = 2**19
# A file is the same one while these many bytes before our place in it are.
_LANDMARK = 256

Files = Callable[[], list[Path]]  # those of one series so far, in the order of their runs


class _File:
    def __init__(self, path: Path, wanted: Wanted, account: Account) -> None:
        self.path, self._wanted, self._account = path, wanted, account
        self.was_overwritten = False
        self._start_over()

    def _start_over(self) -> None:
        self.parser = Parser(str(self.path), self._wanted, self._account)
        self.offset, self._landmark = 0, b""

    def read(self, size: int) -> bytes:
        try:
            with self.path.open("rb") as file:
                file.seek(self.offset - len(self._landmark))
                if file.read(len(self._landmark)) != self._landmark:  # A restart overwrote it.
                    self._start_over()
                    self.was_overwritten = True
                    file.seek(0)
                data = file.read(size)
        except FileNotFoundError:
            return b""
        self.offset += len(data)
        self._landmark = (self._landmark + data[-_LANDMARK:])[-_LANDMARK:]
        return data


class Output:
    def __init__(
        self, files: Files, wanted: Wanted, account: Account, largest: float = NO_VALUE
    ) -> None:
        self.files, self.wanted, self.account = files, wanted, account
        self._files: dict[Path, _File] = {}
        self.timeline = Timeline(self.account, largest)
        self.table: Table | None = None
        self.dialect = ""  # of that table
        self.rows_seen = 0  # repeated ones too
        self.progress = 0  # It grows with rows that are left out, or wait for later ones, too.

    def read(self, *, final: bool = False) -> bool:
        """Read some more, and say whether there was any. `final`: nobody is writing now."""
        paths = self.files()
        for path in paths:
            if path not in self._files:
                self._files[path] = _File(path, self.wanted, self.account)
            file, superseded = self._files[path], path != paths[-1]
            if data := file.read(_CHUNK):
                self.timeline.expects_repeats |= file.was_overwritten
                before, seen = file.parser.progress, self.rows_seen
                self._add(file.parser.feed(data, finished=final or superseded), file)
                self.progress += max(file.parser.progress - before, self.rows_seen > seen)
                return True
            if final or superseded:
                self._add(file.parser.end(superseded=superseded), file)
        if final:
            self.timeline.close()
        return False

    def reads_behind(self) -> int:
        """The calls of `read` that it takes to get to what the files hold now."""
        reads = 0
        for path in self.files():
            with contextlib.suppress(FileNotFoundError):
                unread = path.stat().st_size - (path in self._files and self._files[path].offset)
                reads += max(-(-unread // _CHUNK), 0)
        return reads

    def missing_column(self, *, final: bool) -> UnknownColumn | None:
        """The error, once it is clear that the output lacks a wanted column."""
        for path, file in self._files.items():
            reader, enough = file.parser.reader, 1 if final else file.parser.dialect.patience
            if self.table is None and reader.lacking and reader.rows_lacking >= enough:
                return reader.lacking.lacks(self.wanted, path)
        return None

    def _add(self, pieces: list[Piece], file: _File) -> None:
        for piece in pieces:
            old, new = self.table, piece.table
            is_same = old is None or (old.names, old.width) == (new.names, new.width)
            if old and not is_same and not self.wanted.by_name:
                raise ValueError(
                    f"{piece.place}, line {piece.lines[0]}: the start of a second table, with "
                    f"columns {new.describe()} after {old.describe()}: choose the columns by name"
                )
            self.table, self.dialect = new, file.parser.dialect.name
            self.timeline.add(piece)
            self.rows_seen += len(piece.lines)


class Glance(NamedTuple):
    tables: list[Table]
    rows: int  # at least
    dialect: str


def glance(paths: list[Path], wanted: Wanted) -> Glance:
    """What the start of a series of files holds."""
    for path in paths:
        file = _File(path, wanted, Account())
        # It may be of another kind. If it is the one, its fault shows when it is read.
        with contextlib.suppress(ValueError, OSError):
            file.parser.feed(file.read(_CHUNK), finished=True)
            file.parser.end(superseded=True)
        if tables := list(file.parser.reader.tables.values()):
            return Glance(
                tables,
                file.parser.progress - file.parser.reader.turns_met,
                file.parser.dialect.name,
            )
    return Glance([], 0, "")
