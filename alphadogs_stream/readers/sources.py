"""Where output may be, and which of the files there holds each column."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from alphadogs_stream.readers import folders
from alphadogs_stream.readers.output import Files, Glance, glance
from alphadogs_stream.readers.table import Column, UnknownColumn, Wanted
from alphadogs_stream.validation import nearest

# The files of a folder appear one by one. A column is given up once another file has these rows.
_PATIENCE = 200


@dataclass(frozen=True)
class Source:
    """A file or a folder. `files` lists its files, if that takes more than its path."""

    path: Path
    files: Files | None = None

    @classmethod
    def continued(cls, path: Path, *, in_time_folders: bool) -> "Source":
        return cls(path, partial(folders.continuations, path, in_time_folders=in_time_folders))

    def series(self) -> dict[Path, Files]:
        if not self.path.is_dir():
            return {self.path: self.files or (lambda: [self.path])}
        return {self.path / name: partial(self._in, name) for name in folders.series_in(self.path)}

    def _in(self, name: str) -> list[Path]:
        return folders.series_in(self.path).get(name, [])


class Share(NamedTuple):
    """What one series of files is read for."""

    files: Files
    wanted: Wanted
    positions: tuple[int, ...]  # of its columns among all that are wanted


def locate(sources: list[Source], wanted: Wanted, *, final: bool) -> list[Share]:
    """The files that hold the wanted columns; none until that can be told."""
    by_source = [source.series() for source in sources]
    series = {name: files for each in by_source for name, files in each.items()}
    everything = tuple(range(len(wanted.columns or ())))
    if len(series) == len(sources) == 1:
        [(name, files)] = series.items()
        is_file = name == sources[0].path
        if any(path.exists() for path in files()) and (is_file or final or not wanted.names):
            return [Share(files, wanted, everything)]
    unqualified = tuple(_split(column, series)[1] for column in wanted.columns or ())
    seen = {
        name: glance(files(), Wanted(unqualified or None, wanted.header))
        for name, files in series.items()
    }
    known = {name: each for name, each in seen.items() if each.tables}
    if not known or not (final or all(each.keys() & known.keys() for each in by_source)):
        return []
    if wanted.columns is None:
        if len(known) > len(sources):
            raise UnknownColumn(
                f"there are several outputs, {list(map(str, known))}: name each file"
            )
        return [Share(series[name], wanted, ()) for name in known]

    homes = [_homes(column, known) for column in wanted.columns]
    # A clock is in every file, and a name may be: one file with all the columns is what is meant.
    if len(common := set(known).intersection(*homes)) == 1 and len(sources) == 1:
        homes = [list(common)] * len(homes)
    for column, found in zip(wanted.columns, homes, strict=True):
        if len(found) > 1:
            how = f"write {_qualified(found, column)!r}" if isinstance(column, str) else "use names"
            raise UnknownColumn(
                f"several outputs have a column {column!r}, {list(map(str, found))}: name one "
                f"file, or {how}"
            )
    if all(homes):
        shares: dict[Path, list[int]] = {}
        for position, [home] in enumerate(homes):
            shares.setdefault(home, []).append(position)
        return [
            Share(series[name], Wanted(tuple(unqualified[i] for i in at), wanted.header), tuple(at))
            for name, at in shares.items()
        ]
    if final or (len(known) == len(series) and any(e.rows >= _PATIENCE for e in known.values())):
        raise _nowhere(wanted.columns[homes.index([])], known, wanted)
    return []


def which_exist(sources: list[Source], wanted: Wanted, columns: set[str]) -> tuple[set[str], bool]:
    """The columns that some file has by now, and whether no more are likely to come."""
    series = {name: files for source in sources for name, files in source.series().items()}
    seen = {name: glance(files(), Wanted(None, wanted.header)) for name, files in series.items()}
    known = {name: each for name, each in seen.items() if each.tables}
    is_all = len(known) == len(series) and any(each.rows >= _PATIENCE for each in known.values())
    is_one_file = len(known) == len(sources) == 1 and sources[0].path in known
    return {column for column in columns if _homes(column, known)}, is_all or is_one_file


def _split(
    column: Column, names: dict[Path, Files] | dict[Path, Glance]
) -> tuple[list[Path], Column]:
    """`p:probe0` is a column of the files with `p` in their path."""
    prefix, _, rest = str(column).partition(":")
    named = [name for name in names if rest and f"/{prefix}/" in f"{name.as_posix()}/"]
    return (named, rest) if named else (list(names), column)


def _homes(column: Column, known: dict[Path, Glance]) -> list[Path]:
    names, column = _split(column, known)
    return [name for name in names if any(table.has(column) for table in known[name].tables)]


def _qualified(homes: list[Path], column: str) -> str:
    own = [part for part in homes[0].parts if part not in homes[1].parts]
    return f"{own[-1] if own else homes[0].name}:{column}"


def _nowhere(column: Column, known: dict[Path, Glance], wanted: Wanted) -> UnknownColumn:
    tables = {name: each.tables[-1] for name, each in known.items()}
    for name, table in tables.items():
        if table.advice or len(tables) == 1:
            return table.lacks(wanted, name)
    listing = "; ".join(f"{name} has {table.describe()}" for name, table in tables.items())
    hint = nearest(str(column), [name for table in tables.values() for name in table.names])
    return UnknownColumn(f"no file has the column {column!r}: {listing}{hint}")
