"""Where output may be, and which of the files there holds each column."""

import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from alphadogs_stream.readers import folders
from alphadogs_stream.readers.output import Files, Glance, glance
from alphadogs_stream.readers.tables.table import Column, UnknownColumn, Wanted, advice_on
from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

# The files of a folder appear one by one. A column is given up once another file has these rows.
_PATIENCE = 200
# Once a file has these rows, the others that are written as often have appeared.
_UNDER_WAY = 3
_MOST_LISTED = 10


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
    columns = wanted.columns or ()
    if len(series) == len(sources) == 1 and not any(_qualifier(c, series)[0] for c in columns):
        [(name, files)] = series.items()
        is_file = name == sources[0].path
        # What was not there a moment ago may have come as a folder.
        is_there = any(path.exists() and not path.is_dir() for path in files())
        if is_there and (is_file or final or not wanted.names):
            return [Share(files, wanted, tuple(range(len(columns))))]
    survey = _Survey(sources, series, wanted, columns, final=final)
    known = survey.known
    if not known or not (final or all(each.keys() & known.keys() for each in by_source)):
        return []
    if wanted.columns is None:
        if len(known) > len(sources):
            raise UnknownColumn(
                f"there are several outputs, {listing(map(str, known))}: name each file"
            )
        return [Share(series[name], wanted, ()) for name in known]

    homes, bare = map(list, zip(*map(survey.find, columns), strict=True))
    # A clock is in every file, and a name may be: one file with all the columns is what is meant.
    if len(common := set(known).intersection(*homes)) == 1 and len(sources) == 1:
        homes = [list(common)] * len(homes)
    for column, found in zip(bare, homes, strict=True):
        if len(found) > 1:
            raise UnknownColumn(
                f"several outputs have a column {column!r}, {listing(map(str, found))}: name one "
                f"file, or {survey.how_to_choose(column, found)}"
            )
    if all(homes):
        shares: dict[Path, list[int]] = {}
        for position, [home] in enumerate(homes):
            shares.setdefault(home, []).append(position)
        return [
            Share(series[name], Wanted(tuple(bare[i] for i in at), wanted.header), tuple(at))
            for name, at in shares.items()
        ]
    if survey.is_complete:
        raise survey.nowhere(columns[homes.index([])])
    return []


def which_exist(
    sources: list[Source], wanted: Wanted, parts: set[str], *, final: bool
) -> tuple[set[str], bool]:
    """The formulas and their parts that are columns by now, and whether no more will come."""
    series = {name: files for source in sources for name, files in source.series().items()}
    survey = _Survey(sources, series, wanted, parts - wanted.values.keys(), final=final)
    # A parameter yields only to a column of its very name, which may be in any of the files.
    if parts & wanted.values.keys() and not survey.is_under_way:
        return set(), False
    there = {
        column
        for column in (*wanted.formulas, *parts)
        if survey.find(column, loosely=column not in wanted.values)[0]
    }
    # More probes may follow in a file that has only just begun.
    is_whole = survey.is_one_file and (survey.rows > 1 or not any("[" in part for part in parts))
    return there, survey.is_complete or is_whole


class _Survey:
    """What the files hold by now."""

    def __init__(
        self,
        sources: list[Source],
        series: dict[Path, Files],
        wanted: Wanted,
        columns: Collection[Column],
        *,
        final: bool,
    ) -> None:
        self._series = series
        self.known: dict[Path, Glance] = {}
        splits = [(column, *_qualifier(column, series)) for column in columns]
        for name, files in series.items():
            own = tuple(bare for _, names, bare in splits if name in names or not names)
            if (seen := glance(files(), Wanted(own or None, wanted.header))).tables:
                self.known[name] = seen
        self.is_one_file = len(self.known) == len(sources) == 1 and sources[0].path in self.known
        self.rows = rows = max((each.rows for each in self.known.values()), default=0)
        self.is_complete = final or (len(self.known) == len(series) and rows >= _PATIENCE)
        self.is_under_way = final or self.is_one_file or rows >= _UNDER_WAY

    def find(self, column: Column, *, loosely: bool = True) -> tuple[list[Path], Column]:
        """The series that have a column, and its name in them. A closer match comes first."""
        may_guess = loosely and self.is_under_way  # Before that, a better file may yet appear.
        for loose in (False, True)[: 1 + may_guess]:
            for names, bare in (self._series, column), _qualifier(column, self._series, loose):
                tables = ((name, self.known[name].tables) for name in names if name in self.known)
                if found := [
                    n for n, own in tables if any(t.has(bare, any_case=loose) for t in own)
                ]:
                    return found, bare
        return [], column

    def how_to_choose(self, column: Column, homes: list[Path]) -> str:
        options = (f"{part}:{column}" for part in reversed(homes[0].parts))
        right = next((each for each in options if self.find(each)[0] == homes[:1]), None)
        if right is None and isinstance(column, str):
            right = f"{homes[0].relative_to(os.path.commonpath(homes)).as_posix()}:{column}"
        return f"write {right!r}" if isinstance(column, str) else "use names"

    def nowhere(self, column: Column) -> UnknownColumn:
        names, bare = _qualifier(column, self._series)
        tables = {name: self.known[name].tables[-1] for name in names if name in self.known}
        prefix = str(column).removesuffix(str(bare)) if tables else ""
        if not tables:
            part, _, rest = str(column).partition(":")
            if rest and (homes := self.find(rest)[0]):
                return UnknownColumn(
                    f"there is no column {column!r}, as {part!r} is no part of the path of "
                    f"{listing(map(str, homes))}: {self.how_to_choose(rest, homes)}"
                )
            tables, bare = {name: each.tables[-1] for name, each in self.known.items()}, column
        for name, table in tables.items():
            if len(self.known) == 1 or table.advice:
                return table.lacks(Wanted((bare,)), name)
        has = [f"{name} has {table.describe()}" for name, table in tables.items()]
        more = f"; and {len(has) - _MOST_LISTED} more files" if len(has) > _MOST_LISTED else ""
        offers: dict[str, str] = {}
        for table in tables.values():
            offers |= {each: prefix + each for each in table.names}
        hint = advice_on(column) or nearest(str(bare), offers)
        for each in (each for each in offers if hint.endswith(f" {each!r}?")):
            homes, offer = self.find(offers[each])[0], f"did you mean {offers[each]!r}?"
            hint = f"; {self.how_to_choose(each, homes) if len(homes) > 1 else offer}"
        return UnknownColumn(
            f"no file has the column {column!r}: {'; '.join(has[:_MOST_LISTED])}{more}{hint}"
        )


def _qualifier(
    column: Column, names: Collection[Path], loose: bool = True
) -> tuple[list[Path], Column]:
    """`p:probe0` is the column probe0 of the series that have `p` in their path, if any has."""
    prefix, _, rest = str(column).partition(":")
    if not (prefix and rest and names):
        return [], column
    # A series' name may have no folder for its start time.
    part = re.sub(r"(?<=/)\d[\d\\.]*/", r"(?:\g<0>)?", re.escape(prefix.strip("/")))
    whole = {name: f"{name.absolute().as_posix()}/" for name in names}
    # The folder that they share may hold any word, such as a parameter's name.
    shared = len(os.path.commonpath([Path(path).parent for path in whole.values()]).rstrip("/"))
    own = {name: path[shared:] for name, path in whole.items()}
    tries = [(own, f"/{part}/"), (own, rf"/{part}\.\w+/$"), (whole, rf"/{part}(\.\w+)?/")]
    tries += [(own, rf"(?<![^\W_]){part}(?![^\W_])"), (own, f"(?i){part}")] * loose
    for paths, pattern in tries:
        if named := [name for name, path in paths.items() if re.search(pattern, path)]:
            return named, rest
    return [], column
