"""One column of an output that is still being written. Rows are handed on, and not kept."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alphadogs_stream.readers.output import Output
from alphadogs_stream.readers.outputs import Outputs
from alphadogs_stream.readers.sources import Source
from alphadogs_stream.readers.tables.table import Column, Wanted
from alphadogs_stream.util.arrays import Floats

# While more is there to read, so many rows are held back, for a later run to replace.
_HELD = 2**17


class News(NamedTuple):
    values: Floats  # There may be none, as when only a part of a line has come.
    weights: Floats | None
    starts_over: bool  # The solver has begun again from its start: earlier rows no longer count.


class GrowingColumn:
    def __init__(self, path: Path, column: Column | None) -> None:
        if path.suffix.lower() == ".npy" or (
            path.exists() and not (path.is_file() or path.is_dir())
        ):
            raise ValueError(f"{path} cannot be followed: that takes a text file, or a folder")
        self._path, self._column = path, column
        self._open()

    def _open(self) -> None:
        # Outside OpenFOAM's folder, the numbered folders beside a file may hold other runs.
        in_time_folders = "postProcessing" in self._path.absolute().parts
        source = Source.continued(self._path, in_time_folders=in_time_folders)
        self._outputs = Outputs([source], Wanted(None if self._column is None else (self._column,)))
        self._new_starts = 0

    @property
    def output(self) -> Output | None:
        """None until there is a table with the column."""
        return next((each for each in self._outputs.each if each.table), None)

    def read(self, *, final: bool = False) -> Iterator[News]:
        """What has been written since the last call, in parts. `final`: nobody is writing now."""
        has_grown = self._outputs.read(final=final)
        if self._was_replaced():
            self._open()
            self._outputs.read(final=final)
            self._new_starts = -1
        # The count is fixed first, or a fast writer would keep us here for ever.
        for _ in range(sum(output.reads_behind() for output in self._outputs.each)):
            yield self._news(held=_HELD)
            has_grown |= self._outputs.read(final=final)
        if final:
            self._outputs.read_all(final=True)
        if error := self._outputs.missing_column(final=final):
            raise error
        if has_grown or final:
            yield self._news(held=0)

    def _was_replaced(self) -> bool:
        """With no clock, nothing tells which rows of an overwritten file are new."""
        output = self.output
        return bool(output and output.timeline.expects_repeats and not self._outputs.is_timed)

    def _news(self, *, held: int) -> News:
        starts_over = self._outputs.new_starts != self._new_starts
        self._new_starts = self._outputs.new_starts
        if (output := self.output) is None or (table := output.table) is None:
            return News(np.empty(0), None, starts_over)
        if self._column is None and len(table.numeric) > 1:
            raise ValueError(f"{self._path} has several columns: choose one of {table.describe()}")
        output.timeline.forgets_at_a_new_start = True
        values, weights = output.timeline.take(output.timeline.available - held)
        return News(values[:, :1].ravel(), weights, starts_over)
