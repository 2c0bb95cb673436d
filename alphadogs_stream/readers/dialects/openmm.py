"""OpenMM's StateDataReporter. With `append=True` it writes no new header."""

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.table import Clock, Ties
from alphadogs_stream.readers.text.account import Reason
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names

_COUNTS_AGAIN = Reason(
    "the step counter starts again with no new header, which is taken for a continued run, so all "
    "rows count"
)


class OpenMM(Plain):
    name = "OpenMM"
    signature = (
        r'#"(?:Progress \(%\)|Step|Time \(ps\)|\w+ Energy \(kJ/mole\)|Temperature \(K\)'
        r'|Box Volume \(nm\^3\)|Density \(g/mL\))"'
    )
    no_value = frozenset({"--"})
    _first_step: str | None = None

    def clock(self, names: Names, row: list[str], delimiter: Delimiter) -> Clock | None:
        # A saved state carries the time, while the count of steps may start again.
        name = next((name for name in ("Time (ps)", "Step") if name in names), None)
        self._first_step = row[names.index(name)] if name == "Step" else None
        return None if name is None else Clock(names.index(name), ties=Ties.REPEAT)

    def goes_on(self, row: list[str], time: float) -> bool:
        if again := self._first_step is not None and time == float(self._first_step):
            self.reader.remark(_COUNTS_AGAIN)
        return again
