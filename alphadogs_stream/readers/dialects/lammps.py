"""The thermo output of LAMMPS, in its log or on its screen, in one-line, multi and yaml style.

A run begins with a header and ends with "Loop time of". Its first row is the last run's final
state, also where `reset_timestep` has given that another number.
"""

import itertools
import re

from alphadogs_stream.readers.dialects.base import Dialect
from alphadogs_stream.readers.probes.watch import Watch
from alphadogs_stream.readers.tables.reader import CUT_OFF, TableReader
from alphadogs_stream.readers.tables.table import Clock, Seam, Table, Ties, UnknownColumn
from alphadogs_stream.readers.text import cells
from alphadogs_stream.readers.text.account import Reason
from alphadogs_stream.readers.text.headers import Names
from alphadogs_stream.util.arrays import Ints

_MEMORY = r"Per MPI rank memory allocation|Memory usage per processor"
_MULTI = re.compile(r"-{5,} Step +(\d+) -+ CPU = +(\S+)")
_PAIR = re.compile(r"(\S+) *= *(\S+)")
_PAIRS = re.compile(r"(?:\S+ *= *[-+.\dni]\S* *)+")
_KEYWORD = re.compile(
    r"Step|Elapsed|Elaplong|Dt|Time|[TS]/CPU|CPU|Atoms|Temp|Press|(?:Pot|Kin|Tot)Eng|E_[a-z]+"
    r"|Enthalpy|Volume|Density|[LP][xyz]+|[cfv]_\S+"
)
_STATS = re.compile(r"[A-Z/]+ stats \(type/ave/delta.* on step (\d+)")
_STAT = re.compile(r"\d+ \S+ \S+(?: \d+)?")
_LOOP = re.compile(r"Loop time of(?: .* for (\d+) steps)?")
_EVENTS = re.compile(
    rf"(?P<header>{_MEMORY})|(?P<banner>LAMMPS \()"
    r"|(?P<minimizer>minimize(?:/kk)?\s|Setting up .*minimization)"
    r"|(?P<dynamics>run\s|Setting up .*run \.\.\.)|(?P<verdict>Minimization stats:)"
    r"|(?P<restart>read_restart\s|Reading restart file)"
    r"|(?P<box>clear$|Created \w+ box|Reading data)"
)
# In a finished log with no echo of its input, the end of a minimization is sought this far ahead.
_LONGEST_MINIMIZATION = 20_000

_PRINTED = Reason("a line of numbers that is no thermo output, as from fix print")
_OUTSIDE = Reason("a line of numbers outside the thermo tables", routine=True)
_SHAKE = Reason("the statistics of SHAKE or RATTLE are no thermo output", routine=True)
_UNANNOUNCED = Reason(
    "a minimizer's iterations were taken for samples, as nothing said that they were coming: "
    "let LAMMPS echo its input, or read its screen"
)
_PROBES = "has several rows for each time, and a mean would mix them: print them to another file"
_AMBIGUOUS = (
    "which is ambiguous: a command such as fix print writes lines that look like thermo output. "
    "Give it `screen no`, or begin its text with a word"
)


class Lammps(Dialect):
    name = "LAMMPS"
    signature = rf"LAMMPS \(|{_MEMORY}|Loop time of|keywords: \['?Step|{_MULTI.pattern}"
    patience = 200  # An equilibration may come first, with other columns.

    def __init__(self, reader: TableReader) -> None:
        super().__init__(reader)
        self._running = False  # between a run's first row and its "Loop time of"
        self._header: Names = ()
        self._header_is_next = False
        self._text: Names = ()  # the words of the last line of text
        self._minimizer: bool | None = None  # what the next run is said to be
        self._was_minimizer = False
        self._seam = Seam.RESTART
        self._previous = ""  # the last row in one-line style
        self._is_yaml = False
        self._first_step = 0.0
        self._stats_step: int | None = None
        self._record: dict[str, str] = {}  # in multi style
        self._record_line = 0
        self._watch: Watch | None = None  # over a table that the input prints itself
        if reader.table:  # The file lacks its start, and its first run was read as a plain table.
            self._seam = Seam.REPEATS

    def read(self, line: str) -> None:
        text = line.strip()
        if not text:
            return
        if "\0" in text:
            raise self.reader.error("zero bytes: the file is not text, or is damaged")
        if self._record and _PAIRS.fullmatch(text):
            self._record.update(_PAIR.findall(text))
            if (
                self._running
                and self.reader.table
                and tuple(self._record) == self.reader.table.names
            ):
                self.end()
            return
        self.end()
        is_yaml = text.startswith("- [")
        row = (text[3:].rstrip("]").replace(",", " ") if is_yaml else text).split()
        if not (row and cells.is_numeric(row[0]) and self._is_row(row)):
            self._read_text(text)
        elif self._running and self._is_yaml != is_yaml:
            self.reader.leave_out(_PRINTED)
        else:
            self._is_yaml = is_yaml
            self._read_numbers("" if is_yaml else line, row)

    def read_at_once(self, lines: list[str], numbers: Ints) -> bool:
        if not (self._running and self._previous) or self._stats_step is not None:
            return False
        if self._watch and self._watch.is_on:
            return False
        if _is_padded(self._previous) and any(not _is_padded(s) for s in lines if s[0] != " "):
            return False
        if taken := self.reader.add_clean(lines, numbers):
            self._previous = lines[-1]
        return taken

    def end(self) -> None:
        if record := self._record:
            if not self._running:
                self._begin_run()
            self._record = {}
            self.reader.add_record(record, self._record_line, _clock(tuple(record)))

    def _is_row(self, words: list[str]) -> bool:
        """A damaged row is still a row, and "12 atoms were deleted" is none."""
        numbers = sum(map(cells.is_numeric, words))
        fits = self._running and self.reader.table and len(words) == self.reader.table.width
        return numbers == len(words) or bool(fits and numbers == len(words) - 1 > 1)

    def _read_text(self, text: str) -> None:
        words, self._stats_step = tuple(text.split()), None
        if multi := _MULTI.match(text):
            self._record = {"Step": multi[1], "CPU": multi[2]}
            self._record_line = self.reader.lines.number
        elif stats := _STATS.match(text):
            self._stats_step = int(stats[1])
        elif loop := _LOOP.match(text):
            self._end_run(loop[1])
        elif event := _EVENTS.match(text):
            self._note(event.lastgroup)
        elif "LAMMPS (" in text and cells.is_numeric(words[0][:1]):  # appended to half a row
            self.reader.leave_out(CUT_OFF)
            self._note("banner")
        elif text.startswith("keywords: ["):
            self._header = tuple(re.findall(r"[^\s',]+", text[11:].removesuffix("]")))
            self._running = self._header_is_next = False
        elif self._running and self.reader.table and words == self.reader.table.names:
            self._header, self._running = words, False
        elif not self._running and not words[0].endswith(":") and words[0] != "---":
            if self._header_is_next or (_KEYWORD.fullmatch(words[0]) and not _is_sentence(words)):
                self._header, self._header_is_next = words, False
            self._text = words

    def _note(self, event: str | None) -> None:
        if event == "header":
            self._running, self._header_is_next, self._header = False, True, ()
        elif event == "banner":
            self._running, self._seam, self._minimizer = False, Seam.FROM_SCRATCH, None
        elif event == "restart" or (event == "box" and self._seam is not Seam.FROM_SCRATCH):
            self._seam = Seam.RESTART
        elif event in ("minimizer", "dynamics") and not self._running:
            self._minimizer = event == "minimizer"
        elif event == "verdict" and not self._was_minimizer:
            self.reader.remark(_UNANNOUNCED)

    def _read_numbers(self, line: str, row: list[str]) -> None:
        reader = self.reader
        if not self._running:
            if not (names := self._names_for(row)):
                return reader.leave_out(_OUTSIDE if self._stats_step is None else _SHAKE)
            is_thermo = names == self._header
            self._begin_run()
            if reader.table is None or reader.table.names != names:
                table = reader.begin(names, row, _clock(names))
                self._watch = None if is_thermo else Watch(table, row, reader)
            self._first_step = reader.number(row, names.index("Step")) if "Step" in names else 0.0
        elif reader.table and (reason := self._why_no_sample(line, row, reader.table)):
            return reader.leave_out(reason)
        try:
            if self._watch:
                self._watch.see(row)
        except UnknownColumn:
            raise UnknownColumn(f"{reader.place} {_PROBES}") from None
        self._previous, self._stats_step = line, None
        return reader.add(row)

    def _names_for(self, row: list[str]) -> Names:
        """The thermo header, unless the user asks for a table that the input prints itself."""
        wanted = self.reader.wanted
        if wanted.header:
            return wanted.header if len(wanted.header) == len(row) else ()
        if len(self._header) == len(row):
            return self._header
        is_ours = wanted.names and wanted.are_among(self._text) and len(self._text) == len(row)
        return self._text if is_ours else ()

    def _why_no_sample(self, line: str, row: list[str], table: Table) -> Reason | None:
        fits = len(row) == table.width
        step = row[table.names.index("Step")] if fits and "Step" in table.names else None
        if self._stats_step is not None and line and _STAT.fullmatch(" ".join(row)):
            # The row of the same step comes after the statistics, whose first number is a type.
            is_due = step is not None and step.isdigit() and int(step) >= self._stats_step
            is_due &= _first_end(line) >= _first_end(self._previous)
            if not (is_due and _STAT.fullmatch(" ".join(self._previous.split()))):
                return _SHAKE
        if not fits or _is_out_of_line(line, self._previous):
            return _PRINTED
        if step is not None and table.chosen:
            count = self.reader.number(row, table.names.index("Step"))
            if not count.is_integer():
                return _PRINTED
            if count <= self.reader.time:
                raise self.reader.error(f"step {step} within a run that is past it, {_AMBIGUOUS}")
        return None

    def _begin_run(self) -> None:
        minimizing = self._is_followed_by_verdict() if self._minimizer is None else self._minimizer
        seam = self._seam
        if seam is Seam.REPEATS and self._was_minimizer and not minimizing:
            seam = Seam.FOLLOWS  # It repeats a row that was left out.
        self.reader.new_run(seam, minimizing=minimizing)
        self._running, self._was_minimizer, self._minimizer = True, minimizing, None
        self._header, self._header_is_next, self._text, self._previous = (), False, (), ""
        if not minimizing or seam is Seam.REPEATS:
            self._seam = Seam.REPEATS

    def _is_followed_by_verdict(self) -> bool:
        lines = self.reader.lines
        if not lines.finished:
            return False
        ahead = lines.ahead(_LONGEST_MINIMIZATION)
        after = itertools.dropwhile(lambda line: not line.startswith("Loop time of"), ahead)
        return any(line.startswith("Minimization stats:") for line in itertools.islice(after, 6))

    def _end_run(self, steps: str | None) -> None:
        table = self.reader.table
        # Rows in fixed columns have been told from printed lines already.
        if self._running and steps and self._previous and not _is_padded(self._previous):
            counted = table and table.chosen and "Step" in table.names
            if counted and (span := self.reader.time - self._first_step) > int(steps):
                raise self.reader.error(
                    f"rows over {span:g} steps in a run of {steps}, {_AMBIGUOUS}"
                )
        self._running, self._header = False, ()


def _clock(names: Names) -> Clock | None:
    time = names.index("Time") if "Time" in names else None
    if "Step" in names:
        return Clock(names.index("Step"), time, Ties.REPEAT)
    return None if time is None else Clock(time)


def _is_sentence(words: Names) -> bool:
    return "=" in words or any(word.endswith((":", ",")) for word in words)


def _is_padded(line: str) -> bool:
    return line[:1] == " " or "  " in line


def _is_out_of_line(line: str, previous: str) -> bool:
    """Thermo output stands in columns, while fix print parts its numbers by single spaces."""
    if _is_padded(line) or not _is_padded(previous):
        return False
    return len(line) < len(previous.rstrip()) or _first_end(line) < _first_end(previous)


def _first_end(line: str) -> int:
    """Where the first cell ends."""
    return len(line) - len(line.lstrip()) + len(line.split()[0]) if line else 0
