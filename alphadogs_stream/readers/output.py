"""A file or folder of output, read as far as it has been written and never from the start again."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from alphadogs_stream.readers import folders
from alphadogs_stream.readers.account import Account
from alphadogs_stream.readers.parser import Parser
from alphadogs_stream.readers.table import Piece, Table, UnknownColumn, Wanted
from alphadogs_stream.readers.timeline import NO_VALUE, Timeline

_CHUNK = 2**19
# A file is the same one while these many bytes before our place in it are.
_LANDMARK = 256
# The files of a folder appear one by one. The wanted one is given up once another has these rows.
_PATIENCE = 200


class _File:
    def __init__(self, path: Path, wanted: Wanted, account: Account) -> None:
        self.path, self._wanted, self._account = path, wanted, account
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
                    file.seek(0)
                data = file.read(size)
        except FileNotFoundError:
            return b""
        self.offset += len(data)
        self._landmark = (self._landmark + data[-_LANDMARK:])[-_LANDMARK:]
        return data


class Output:
    """`source` is a file or a folder, or a function that lists the files in order."""

    def __init__(
        self, source: Path | Callable[[], list[Path]], wanted: Wanted, largest: float = NO_VALUE
    ) -> None:
        self._source, self._wanted = source, wanted
        self._files: dict[Path, _File] = {}
        self._series: str | None = None
        self.account = Account()
        self.timeline = Timeline(self.account, largest)
        self.table: Table | None = None
        self.dialect = ""  # of that table
        self.rows_seen = 0  # repeated ones too
        self.progress = 0  # It grows with rows that are left out, or wait for later ones, too.

    def read(self, *, final: bool = False) -> bool:
        """Read some more, and say whether there was any. `final`: nobody is writing now."""
        paths = self._paths(final=final)
        for path in paths:
            if path not in self._files:
                self._files[path] = _File(path, self._wanted, self.account)
            file, superseded = self._files[path], path != paths[-1]
            if data := file.read(_CHUNK):
                before = file.parser.progress
                self._add(file.parser.feed(data, finished=final or superseded), file)
                self.progress += max(file.parser.progress - before, 0)
                return True
            if final or superseded:
                self._add(file.parser.end(superseded=superseded), file)
        if final:
            self.timeline.close()
        return False

    def read_all(self, *, final: bool = False) -> None:
        while self.read(final=final):
            pass

    def missing_column(self, *, final: bool) -> UnknownColumn | None:
        """The error, once it is clear that the output lacks a wanted column."""
        for path, file in self._files.items():
            reader, enough = file.parser.reader, 1 if final else file.parser.dialect.patience
            if self.table is None and reader.lacking and reader.rows_lacking >= enough:
                return reader.lacking.lacks(self._wanted, path)
        return None

    def _add(self, pieces: list[Piece], file: _File) -> None:
        for piece in pieces:
            old, new = self.table, piece.table
            is_same = old is None or (old.names, old.width) == (new.names, new.width)
            if old and not is_same and not self._wanted.by_name:
                raise ValueError(
                    f"{piece.place}, line {piece.lines[0]}: the start of a second table, with "
                    f"columns {new.describe()} after {old.describe()}: choose the columns by name"
                )
            self.table, self.dialect = new, file.parser.dialect.name
            self.timeline.add(piece)
            self.rows_seen += len(piece.lines)

    def _paths(self, *, final: bool) -> list[Path]:
        if callable(self._source):
            return self._source()
        if not self._source.is_dir():
            return [self._source]
        series = folders.series_in(self._source)
        self._series = self._series or self._choose(series, final=final)
        return series.get(self._series or "", [])

    def _choose(self, series: dict[str, list[Path]], *, final: bool) -> str | None:
        """The one series of files that has the wanted columns; None until that can be told."""
        if len(series) == 1 and (final or not self._wanted.names):
            return next(iter(series))
        glances = {name: glance(paths, self._wanted) for name, paths in series.items()}
        known = {name: table for name, (table, _) in glances.items() if table}
        fitting = [name for name, table in known.items() if table.chosen]
        if len(fitting) > 1:
            raise UnknownColumn(f"{self._source} holds several outputs, {fitting}: name one file")
        waited = len(known) == len(series) and any(n >= _PATIENCE for _, n in glances.values())
        if known and not fitting and (final or waited):
            if len(known) == 1:
                return next(iter(known))
            everything = "; ".join(
                f"{name} has {table.describe()}" for name, table in known.items()
            )
            raise UnknownColumn(
                f"no file in {self._source} has the columns {list(self._wanted.columns or ())}: "
                f"{everything}"
            )
        return next(iter(fitting), None)


def glance(paths: list[Path], wanted: Wanted) -> tuple[Table | None, int]:
    """The table at the start of a series of files, and about how many rows were seen of it."""
    for path in paths:
        file = _File(path, wanted, Account())
        # It may be of another kind. If it is the one, its fault shows when it is read.
        with contextlib.suppress(ValueError):
            file.parser.feed(file.read(_CHUNK), finished=True)
            file.parser.end(superseded=True)
        if table := file.parser.reader.table:
            return table, max(file.parser.progress, _PATIENCE * (file.offset >= _CHUNK))
    return None, 0
