"""One file, from bytes to rows: it finds the dialect, and hands that every line."""

import contextlib

import numpy as np

from alphadogs_stream.readers import dialects
from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.dialects.plain import Plain
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Piece, UnknownColumn, Wanted
from alphadogs_stream.readers.text.account import Account
from alphadogs_stream.readers.text.decoding import LONGEST_LINE, Decoder
from alphadogs_stream.readers.text.lines import NeedsMore

# After so many rows with nothing between them, the next are tried at once. A try takes at most
# _GROWTH times the rows that led to it, so failed tries keep the time in proportion to the size.
_STREAK, _GROWTH = 24, 4


class Parser:
    def __init__(self, place: str, wanted: Wanted, account: Account) -> None:
        self.reader, self._decoder = TableReader(place, wanted, account), Decoder()
        self.dialect: Dialect = Plain(self.reader)
        self._lines, self._streak = self.reader.lines, 0

    @property
    def progress(self) -> int:
        """It grows with each row, also with one that is left out or waits for the next."""
        waiting = len(self._lines.waiting) - self._lines.next
        return self.reader.rows_met + self.reader.turns_met + waiting

    def feed(self, data: bytes, *, finished: bool = False) -> list[Piece]:
        """`data` is shorter than the longest line. `finished`: nobody is writing the file."""
        self._lines.finished, self._lines.at_end = finished, False
        self._take(self._decoder.feed(data))
        return self.reader.drain()

    def end(self, *, superseded: bool = False) -> list[Piece]:
        """A last line with no line end counts if it looks whole, unless a later file goes on."""
        lines, reader = self._lines, self.reader
        lines.finished = lines.at_end = True
        self._take(self._decoder.feed(b"", final=True))
        last, self._decoder.rest = self._decoder.rest, ""
        if superseded and last.lstrip()[:1].isdigit():
            reader.leave_out(CUT_OFF, lines.number + 1)
        lines.unterminated, had_table = bool(last) and not superseded, reader.table is not None
        try:
            self._take([last] * lines.unterminated)
            self.dialect.end()
        except ValueError as error:
            may_be_cut = had_table and (lines.unterminated or superseded)
            if isinstance(error, UnknownColumn) or not may_be_cut:
                raise
            reader.leave_out(CUT_OFF)
            with contextlib.suppress(ValueError):
                self.dialect.end()  # for the rows that it holds back
        lines.unterminated = False
        reader.end(superseded=superseded)
        return reader.drain()

    def _take(self, new: list[str]) -> None:
        lines, reader = self._lines, self.reader
        lines.extend(new)
        if len(self._decoder.rest) > LONGEST_LINE or (new and len(new[0]) > LONGEST_LINE):
            number = lines.number + len(lines.waiting) - len(new) + 1
            raise reader.error(f"more than {LONGEST_LINE} characters, which is the limit", number)
        while lines.next < len(lines.waiting):
            if self._streak >= _STREAK and not lines.unterminated and self._take_at_once():
                continue
            line, before = lines.waiting[lines.next], reader.rows_met
            lines.advance(1)
            try:
                self._take_one(line)
            except NeedsMore:
                lines.advance(-1)
                return
            if line:
                self._streak = self._streak + 1 if reader.rows_met > before else 0

    def _take_one(self, line: str) -> None:
        if type(self.dialect) is Plain and (found := self._recognize(line, self.dialect)):
            above, self.dialect = self.dialect.above, found(self.reader)
            for earlier in above:
                self.dialect.read(earlier)
        self.dialect.read(line)

    def _recognize(self, line: str, plain: Plain) -> type[Dialect] | None:
        if plain.table is None and line.lstrip()[:1].isdigit():
            found = dialects.recognize_by_shape(line, plain.above, self.reader)
            return found or dialects.recognize(line)
        return dialects.recognize(line)

    def _take_at_once(self) -> bool:
        lines = self._lines
        stretch = lines.waiting[lines.next : lines.next + _GROWTH * self._streak]
        count, numbers = len(stretch), np.arange(1, len(stretch) + 1) + lines.number
        if not all(stretch):
            numbers, stretch = numbers[list(map(bool, stretch))], list(filter(None, stretch))
        if stretch and not self.dialect.read_at_once(stretch, numbers):
            self._streak = 0
            return False
        lines.advance(count)
        self._streak += count
        return True
