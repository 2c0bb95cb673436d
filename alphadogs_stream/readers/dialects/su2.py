"""SU2's history files, and the table on its screen.

`Time_Iter` is the clock: `Cur_Time` begins again at a restart, and `Time(sec)` is wall-clock time.
"""

from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.table import Clock, Ties
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.cells import Delimiter
from alphadogs_stream.readers.text.headers import Names

# A steady run looks like the first time step of an unsteady one. It is taken for steady after so
# many lines: few while it runs, as its rows wait for the verdict.
_LINES_IF_GROWING, _LINES_IF_FINISHED = 200, 20_000
_ITERATIONS = ("Outer_Iter", "Inner_Iter", "Iteration")


class SU2(Plain):
    name = "SU2"
    signature = (
        r'(?:.*[",;|\t])? *(?:(?:Time|Outer|Inner)_Iter|Cur_Time|rms\[\w+\]) *(?:[",;|\t]|$)'
        r'|(?:VARIABLES ?= ?)?"Iteration"\s*,.*"Time\(min\)"'
    )
    _unsteady = False
    _steady_in: int | None = None  # the column of Time_Iter, in a run that is taken for steady

    def read(self, line: str) -> None:
        super().read(line.partition("=")[2] if line.startswith("VARIABLES") else line)
        recent, column = self.reader.recent, self._steady_in
        if column is not None and recent and recent[-1][column] != "0":
            raise self.reader.error(
                f"a second time step, after over {_LINES_IF_GROWING} inner iterations that were "
                "taken for a steady run: set HISTORY_WRT_FREQ_INNER= 0 to write only the last"
            )

    def clock(self, names: Names, row: list[str], delimiter: Delimiter) -> Clock | None:
        step = names.index("Time_Iter") if "Time_Iter" in names else None
        if step is not None and (self._unsteady or self._steps_on(step, row, delimiter)):
            self._unsteady, self._steady_in = True, None
            time = next((i for i, name in enumerate(names) if name.startswith("Cur_Time")), None)
            return Clock(step, time, Ties.INNER)
        self._steady_in = step
        counters = [name for name in _ITERATIONS if name in names]
        if len(counters) > 1 and "Outer_Iter" in counters:
            outer = names.index("Outer_Iter")
            counters = counters if self._steps_on(outer, row, delimiter) else counters[1:]
        if "Cur_Time" in names and step is None:
            return Clock(names.index("Cur_Time"), ties=Ties.INNER if counters else Ties.COARSE)
        ties = Ties.INNER if len(counters) > 1 else Ties.COARSE
        return Clock(names.index(counters[0]), ties=ties) if counters else None

    def _steps_on(self, column: int, first: list[str], delimiter: Delimiter) -> bool:
        """Whether a counter is above 0 in this row or in one of the next."""
        lines = self.reader.lines
        most = _LINES_IF_FINISHED if lines.finished else _LINES_IF_GROWING
        rows = (cells.split(line, delimiter) for line in lines.ahead(most))
        return first[column] != "0" or any(
            len(row) >= len(first) and row[column].isdigit() and row[column] != "0" for row in rows
        )
