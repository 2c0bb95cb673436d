"""The mdout of sander and pmemd: a block of `name = value` for each step, closed by dashes."""

import re

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.tables.reader import TableReader
from alphadogs_stream.readers.tables.table import Clock
from alphadogs_stream.readers.text.account import Reason

_PAIR = re.compile(r"([^\s=|][^=]*?)\s*=\s*(\S+)")
_SUMMARY = re.compile(r"\s*(?:A V E R A G E S|R M S +F L U C|DV/DL, AVERAGES)")
_LATER_REGION = re.compile(r"\| TI region +[2-9]")
_MINIMIZER = re.compile(r"\s*NSTEP +ENERGY +RMS")
_AVERAGES = Reason("blocks of averages and fluctuations are no samples", routine=True)
_OTHER_REGION = Reason("only the first TI region is read")


class Amber(Dialect):
    name = "AMBER"
    signature = r"\s*(?:Amber +\d+ +(?:SANDER|PMEMD)|NSTEP *=.*TIME\(PS\)|NSTEP +ENERGY +RMS)"

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._block: dict[str, str] = {}
        self._line = 0
        self._reason: Reason | None = None  # why the next block is no sample

    def read(self, line: str) -> None:
        text = line.strip()
        if text.startswith("NSTEP") and "TIME(PS)" in text:
            self.end()
            self._block, self._line = dict(_PAIR.findall(text)), self.reader.lines.number
        elif self._block and "=" in text.strip("="):
            self._block.update(_PAIR.findall(text))
        elif text.startswith("----"):
            self.end()
        elif summary := _SUMMARY.match(text) or _LATER_REGION.match(text):
            self.end()
            self._reason = self._reason or (_AVERAGES if summary.re is _SUMMARY else _OTHER_REGION)
        elif _MINIMIZER.match(text) and not self.reader.table:
            raise self.reader.error("a minimization, whose iterations are no samples in time")

    def end(self) -> None:
        block, self._block = self._block, {}
        if block and self._reason:
            self.reader.leave_out(self._reason, self._line)
            self._reason = None
        elif block:
            # NSTEP begins again with each run, while the time goes on.
            self.reader.add_record(block, self._line, Clock(1))
