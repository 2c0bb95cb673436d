"""NAMD's log: `ENERGY:` rows, which `ETITLE:` names before every tenth of them."""

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.tables.reader import CUT_OFF
from alphadogs_stream.readers.tables.table import Clock, Ties
from alphadogs_stream.readers.text.account import Reason

# A restarted run can write nine rows before its first title, with other output between them.
_TITLE_WITHIN = 2000
_CLAMPED = frozenset(f"{sign}{'9' * digits}.9999" for sign in ("", "-") for digits in (8, 10))
_NO_TITLE = Reason("no ETITLE line names its values")


class Namd(Dialect):
    name = "NAMD"
    signature = r"Info: NAMD |ETITLE: +TS |ENERGY: +\d+ |TCL: (?:Minimizing|Running) for "
    _names: tuple[str, ...] = ()

    def read(self, line: str) -> None:
        if line.startswith("ENERGY:"):
            self._take(line.split()[1:])
        elif line.startswith("ETITLE:"):
            self._names = tuple(line.split()[1:])
        elif line.startswith(("TCL: Minimizing", "Info: MINIMIZATION ACTIVE")):
            self.reader.new_run(minimizing=True)
        elif line.startswith(("TCL: Running", "Info: NAMD ")):
            self.reader.new_run()

    def _take(self, row: list[str]) -> None:
        reader = self.reader
        self._names = self._names or reader.wanted.header or self._next_title()
        if len(row) != len(self._names):
            if len(row) > len(self._names) > 0:
                raise reader.error(f"{len(row)} values under {len(self._names)} names")
            return reader.leave_out(CUT_OFF if self._names else _NO_TITLE)
        table = reader.table
        if table is None or table.names != self._names:
            reader.begin(self._names, row, Clock(0, ties=Ties.REPEAT))
        # What does not fit its field is printed as all nines.
        return reader.add(["inf" if cell in _CLAMPED else cell for cell in row])

    def _next_title(self) -> tuple[str, ...]:
        titles = (line for line in self.reader.lines.ahead(_TITLE_WITHIN) if line[:7] == "ETITLE:")
        return tuple(next(titles, "").split()[1:])
