"""A file or folder of output, read as far as it has been written and never from the start again."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from alphadogs_stream.readers import folders
from alphadogs_stream.readers.parser import Parser
from alphadogs_stream.readers.table import Table, UnknownColumn, Wanted
from alphadogs_stream.readers.timeline import NO_VALUE, Timeline

_CHUNK = 2**19
# A file is the same one while these many bytes before our place in it are.
_LANDMARK = 256


class _File:
    def __init__(self, path: Path, wanted: Wanted) -> None:
        self.path, self._wanted = path, wanted
        self._start_over()

    def _start_over(self) -> None:
        self.parser = Parser(str(self.path), self._wanted)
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
        self.timeline = Timeline(largest)
        self.table: Table | None = None
        self.rows_seen = 0  # repeated ones too

    def read(self, *, final: bool = False) -> bool:
        """Read some more, and say whether there was any. `final`: nobody is writing now."""
        paths = self._paths()
        for path in paths:
            if path not in self._files:
                self._files[path] = _File(path, self._wanted)
            file = self._files[path]
            data = file.read(_CHUNK)
            # A run that another followed may have been killed in mid-line.
            if data or (final and path == paths[-1]):
                for piece in file.parser.feed(data, final=not data):
                    self._admit(piece.table, path)
                    self.timeline.add(piece)
                    self.rows_seen += len(piece.lines)
            if data:
                return True
        return False

    def read_all(self, *, final: bool = False) -> None:
        while self.read(final=final):
            pass

    def missing_column(self, *, final: bool) -> UnknownColumn | None:
        """The error, once it is clear that the output lacks a wanted column."""
        for path, file in self._files.items():
            parser = file.parser
            # Another table may come first, such as a minimization in LAMMPS.
            enough = 1 if final else 200 if parser.is_lammps else 5
            if self.table is None and parser.other and parser.rows_passed_over >= enough:
                return parser.other.lacks(self._wanted, path)
        return None

    def _admit(self, table: Table, path: Path) -> None:
        old, self.table = self.table, table
        by_name = all(isinstance(column, str) for column in self._wanted.columns or [0])
        if old and not by_name and (old.names, old.chosen) != (table.names, table.chosen):
            raise ValueError(
                f"{path} has columns {table.describe()}, but the output before it has "
                f"{old.describe()}: choose the columns by name"
            )

    def _paths(self) -> list[Path]:
        if callable(self._source):
            return self._source()
        if not self._source.is_dir():
            return [self._source]
        series = folders.series_in(self._source)
        self._series = self._series or self._choose(series)
        return series.get(self._series or "", [])

    def _choose(self, series: dict[str, list[Path]]) -> str | None:
        """The one series of files that has the wanted columns; None until that can be told."""
        if len(series) <= 1:
            return next(iter(series), None)
        tables = {name: self._first_table(paths[0]) for name, paths in series.items()}
        fitting = [name for name, table in tables.items() if table and table.chosen]
        if len(fitting) > 1:
            raise UnknownColumn(f"{self._source} holds several outputs, {fitting}: name one file")
        known = {name: table for name, table in tables.items() if table}
        if not fitting and len(known) == len(tables):
            everything = "; ".join(
                f"{name} has {table.describe()}" for name, table in known.items()
            )
            raise UnknownColumn(
                f"no file in {self._source} has the columns {list(self._wanted.columns or ())}: "
                f"{everything}"
            )
        return next(iter(fitting), None)

    def _first_table(self, path: Path) -> Table | None:
        file = _File(path, self._wanted)
        # It may be of another kind. If it is the one, its fault shows when it is read.
        with contextlib.suppress(ValueError):
            next(file.parser.feed(file.read(2**16)), None)
        return file.parser.table or file.parser.other
