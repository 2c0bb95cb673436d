"""What LAMMPS's fix ave/chunk, ave/histo, ave/correlate and ave/time in vector mode write.

Three lines of titles come first. Each block has a line with its step and its number of rows, and
then those rows, each led by its number.
"""

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.probes.columns import Layout, Probes, probes_asked
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Clock, Table, Ties, Wanted
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.cells import Row
from alphadogs_stream.readers.text.headers import Names


class LammpsBlocks(Dialect):
    name = "LAMMPS blocks"
    signature = r"(?i:# Timestep Number-of-(?:chunks|rows|bins|time-windows))"

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._titles: list[str] = []
        self._step, self._count = "", 0
        self._block: list[Row] = []
        self._probes: Probes | None = None
        self._is_new_run = True

    @classmethod
    def begins_at(cls, line: str, above: Names, reader: TableReader) -> bool:
        """Where the input has chosen the titles."""
        head = line.split()
        if len(above) != 3 or not _is_head(head) or not 1 < (count := int(head[1])) < 10**6:
            return False
        rows = (each.split() or [""] for each in reader.lines.ahead(count + 2))
        if not all(next(rows, [""])[0] == str(number) for number in range(1, count + 1)):
            return False
        second = next(rows, [])
        return len(second) == len(head) and _is_head(second) and next(rows, ["1"])[0] == "1"

    def read(self, line: str) -> None:
        if not (row := line.split()):
            return
        if row[0].startswith("#") or not cells.is_numeric(row[0]):
            self.end()
            self._titles, self._is_new_run = line.lstrip("# ").split(), True
        elif self._count and row[0] == str(len(self._block) + 1):
            self._add(row)
        elif _is_head(row):
            self.end()
            self._step, self._count = row[0], int(row[1])
        else:
            raise self.reader.error("a line that is neither a block's next row, nor its start")

    def end(self) -> None:
        if self._count:
            self.reader.leave_out(CUT_OFF)
        self._block, self._count = [], 0

    def _add(self, row: Row) -> None:
        if self._block and len(row) != len(self._block[0]) - 1:
            return self.end()
        self._block.append([*row, self._step])
        if len(self._block) < self._count:
            return None
        block, self._block, self._count = self._block, [], 0
        if self._is_new_run:
            self._begin(block)
        for each in block:
            (self._probes or self.reader).add(each)
        return self._probes.end() if self._probes else None

    def _begin(self, block: list[Row]) -> None:
        reader, step = self.reader, len(block[0]) - 1
        titles = reader.wanted.header or self._titles
        names = (*(titles if len(titles) == step else map(str, range(step))), "Timestep")
        clock = Clock(step, ties=Ties.REPEAT)
        table = Table.of(None, block[0], names, Wanted(), clock)
        reader.new_run()
        self._is_new_run, self._probes = False, None
        asked = probes_asked(table, reader)
        if len(block) == 1 and not asked:
            reader.begin(names, block[0], clock)
            return
        # With `compress yes`, a chunk's number changes as others empty, and its first one stays.
        ids = (names.index("OrigID"),) if "OrigID" in names else (0,)
        probes = tuple(row[ids[0]] for row in block)
        self._probes = Probes(reader, Layout(table, (step,), probes, ids), block[0])


def _is_head(row: Row) -> bool:
    return len(row) > 1 and row[0].isdigit() and row[1].isdigit() and (row[0] + row[1]).isascii()
