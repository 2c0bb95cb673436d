"""GROMACS's md.log: for each step its time, then lines of names over lines of values."""

import re

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Clock, Ties
from alphadogs_stream.readers.text.account import Reason

_STEP = r" {11}Step {11}Time(?: {9}Lambda)?\s*$"
_FIELD = 15
_AVERAGES = Reason("blocks of averages and fluctuations are no samples", routine=True)


class GromacsLog(Dialect):
    name = "GROMACS log"
    signature = rf" *:-\) +(?:GROMACS - (?:gmx\S* )?mdrun|G  R  O  M)|Log file opened on |{_STEP}"

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._step: dict[str, str] = {}  # the step and time that wait for their energies
        self._energies: dict[str, str] | None = None  # None outside their block
        self._names: list[str] = []  # for the next line
        self._line = 0

    def read(self, line: str) -> None:
        if self._names:
            self._take_values(line.split())
        elif self._energies is not None and line.strip():
            self._names = _names(line)
        elif self._energies is not None:
            self.end()
        elif re.match(_STEP, line):
            self._step, self._names, self._line = {}, line.split(), self.reader.lines.number
        elif line.startswith("   Energies ("):
            self._energies = {}
        elif "A V E R A G E S" in line or line.startswith("Restarting from checkpoint"):
            self._step = {}
            self.reader.new_run()

    def end(self) -> None:
        energies, step = self._energies, self._step
        if energies is not None:
            self._energies, self._step, self._names = None, {}, []
            if step:
                self.reader.add_record(step | energies, self._line, Clock(1, ties=Ties.REPEAT))
            else:
                self.reader.leave_out(_AVERAGES)

    def _take_values(self, values: list[str]) -> None:
        names, self._names = self._names, []
        if len(values) == len(names):
            target = self._step if self._energies is None else self._energies
            target.update(zip(names, values, strict=True))
        elif len(values) < len(names):
            self._energies, self._step = None, {}
            self.reader.leave_out(CUT_OFF, self._line)
        else:
            raise self.reader.error(f"{len(values)} values under the names {names}")


def _names(line: str) -> list[str]:
    """Names hold spaces, and stand at the right of their fields. A longer one shifts the rest."""
    names, rest = [], line.rstrip()
    while rest:
        over = len(rest) % _FIELD
        is_long = over and rest[0] != " " and rest[_FIELD + over : _FIELD + over + 1] in ("", " ")
        width = _FIELD + over * bool(is_long)
        names.append(rest[:width].strip())
        rest = rest[width:]
    return names
