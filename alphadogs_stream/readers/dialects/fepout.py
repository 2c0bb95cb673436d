"""The free-energy output of NAMD, whose two lines of titles do not stand one over each column."""

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.tables.reader import CUT_OFF
from alphadogs_stream.readers.tables.table import Clock, Ties
from alphadogs_stream.readers.text.account import Reason

_FIRST = ("FepEnergy", "STEP", "Elec_l", "Elec_dl", "vdW_l", "vdW_dl", "dE")
# Without alchEnsembleAvg, it writes no running averages.
_NAMES = {10: (*_FIRST, "dE_avg", "Temp", "dG"), 8: (*_FIRST, "Temp")}
_BACKWARD = Reason("a FepE_back row compares with another lambda than the FepEnergy rows do")


class Fepout(Dialect):
    name = "NAMD fepout"
    signature = r"FepEnergy: +\d|FepE_back: +\d|#NEW FEP WINDOW"
    _window: list[str] | None = None

    def read(self, line: str) -> None:
        reader, row = self.reader, line.split()
        if line.startswith("#NEW FEP WINDOW"):
            if reader.table and row != (self._window or row):
                raise reader.error("a window with another lambda: put each in a file of its own")
            self._window = row
            reader.new_run()
        elif line.startswith("FepE_back:"):
            reader.leave_out(_BACKWARD)
        elif line.startswith("FepEnergy:"):
            if reader.table is None and len(row) in _NAMES:
                reader.begin(_NAMES[len(row)], row, Clock(1, ties=Ties.REPEAT))
            if reader.table is None or len(row) > reader.table.width:
                raise reader.error(f"{len(row) - 1} values, where NAMD writes 7 or 9")
            if len(row) < reader.table.width:
                reader.leave_out(CUT_OFF)
            else:
                reader.add(row)
