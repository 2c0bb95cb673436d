"""What the function objects of OpenFOAM write, in the forks of openfoam.com and openfoam.org."""

import re

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Clock
from alphadogs_stream.readers.text import cells, headers
from alphadogs_stream.readers.text.account import Reason
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.util.arrays import Ints
from alphadogs_stream.util.text import listing

_PROBES = re.compile(r"#\s*(?:Probe|Time)((?:\s+\d+)+)\s*")
_NESTED = re.compile(r"(\w+)\((\w+(?:[, ]+\w+)+)\)")  # forces(pressure viscous)
_KEYED = re.compile(r"#\s*Time\s+(patch|field)\s")
_INCOMPLETE = Reason("it lacks some of the patches or fields of the first time")


class OpenFoam(Plain):
    name = "OpenFOAM"
    signature = (
        r"#\s*Time *\t|# Time +(?:forces|patch|field|CofR)\b|# Probe \d+ \(|#\s+Probe\s+\d+"
        r"|# (?:Force coefficients|Forces?|Moments?|Residuals|Solver information|y\+ \(.*\))\s*$"
    )
    no_value = frozenset({"N/A", "n/a"})

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._keyed: _RowForEach | None = None

    def read(self, line: str) -> None:
        if line.startswith("#"):
            if key := _KEYED.match(line):
                self.end()
                self._keyed = _RowForEach(self.reader, line, key[1])
        elif self._keyed and line.strip():
            return self._keyed.read(line)
        return super().read(line.replace("),(", ") ("))  # Version 2 has commas between vectors.

    def read_at_once(self, lines: list[str], numbers: Ints) -> bool:
        return not self._keyed and super().read_at_once(lines, numbers)

    def end(self) -> None:
        if self._keyed:
            self._keyed.hand_in()
        super().end()

    def declared_names(self, line: str, width: int) -> Names | None:
        for text in reversed(self.above):
            names: list[str] = []
            if probes := _PROBES.fullmatch(text):
                names = ["Time", *(f"probe{number}" for number in probes[1].split())]
            elif _NESTED.search(text):
                names = _NESTED.sub(_flattened, text.lstrip("#")).split()
                if (
                    "localForces" in text
                ):  # Version 2 names them, and gives them a row of their own.
                    raise self.reader.error(
                        "global and local forces in turn: turn the local ones off"
                    )
            if len(names := headers.spread(names, line)) == width:
                return tuple(names)
        return None


def _flattened(nested: re.Match[str]) -> str:
    return " ".join(f"{nested[1]}_{part}" for part in re.split("[, ]+", nested[2]))


class _RowForEach:
    """A row for each patch or field, as in yPlus.dat, becomes one row with `average[wall]`."""

    def __init__(self, reader: TableReader, header: str, kind: str) -> None:
        self._reader, self._kind = reader, kind
        self._titles = re.findall(r"\S+(?: \[[^]]*\])?", header.lstrip("#"))[2:]
        self._rows: dict[str, tuple[list[str], list[str]]] = {}  # by key: the names and the cells
        self._time, self._line = "", 0
        self._keys: list[str] | None = None
        reader.new_run()

    def read(self, line: str) -> None:
        time, key, values = [*line.split(None, 2), "", ""][:3]
        if time != self._time or key in self._rows:
            self.hand_in()
        row, names = cells.split(values, None), headers.spread(self._titles, values)
        if len(row) != len(names):
            if self._reader.lines.unterminated:
                return self._reader.leave_out(CUT_OFF)
            raise self._reader.error(
                f"{len(row)} values after the {self._kind}, under {listing(names)}"
            )
        self._line = self._line if self._rows else self._reader.lines.number
        self._time, self._rows[key] = time, (names, row)
        return self.hand_in() if list(self._rows) == self._keys else None

    def hand_in(self) -> None:
        rows, self._rows, reader = self._rows, {}, self._reader
        if not rows:
            return
        is_first, self._keys = self._keys is None, self._keys or list(rows)
        if list(rows) != self._keys:
            reader.leave_out(_INCOMPLETE, self._line)
            return
        names = [f"{name}[{key}]" for key, (titles, _) in rows.items() for name in titles]
        row = [self._time, *(cell for _, values in rows.values() for cell in values)]
        titles, refusal = next(iter(rows.values()))[0], ""
        if len(rows) == 1 and not reader.wanted.names & set(names):
            names, row = [self._kind, *titles], [row[0], *rows, *row[1:]]
        elif reader.wanted.names & set(titles) or (
            reader.wanted.columns and not reader.wanted.by_name
        ):
            refusal = (
                f"has a row for each {self._kind} of {listing(self._keys)}, so name one in brackets"
            )
        if is_first:
            reader.begin(("Time", *names), row, Clock(0), refusal=refusal)
        reader.add(row, self._line)
