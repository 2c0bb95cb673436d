"""Wanted columns that the output lacks, and that are formulas of the columns that it has."""

from collections.abc import Collection

import numpy as np

from alphadogs_stream.readers.sources import Source, which_exist
from alphadogs_stream.readers.tables.table import Column, Wanted
from alphadogs_stream.util.arrays import Floats


class Computed:
    """A text that is a column's name is that column, whatever else it could mean."""

    def __init__(self, wanted: Wanted, lacking: Collection[str], there: Collection[str]) -> None:
        self._columns = wanted.columns or ()
        self._formulas = {text: each for text, each in wanted.formulas.items() if text in lacking}
        self._values = {name: value for name, value in wanted.values.items() if name not in there}
        parts = (part for text in self._columns for part in self._parts(text))
        self._read = [
            part
            for part in dict.fromkeys(parts)
            if part in self._columns or part not in self._values
        ]
        self.wanted = Wanted(tuple(self._read), wanted.header) if self._formulas else wanted

    @classmethod
    def decide(cls, sources: list[Source], wanted: Wanted, *, final: bool) -> "Computed | None":
        """None until the output has shown which of the two each text is."""
        if not wanted.formulas:
            return cls(wanted, (), ())
        parts = {column for each in wanted.formulas.values() for column in each.columns}
        there, is_all = which_exist(sources, wanted, parts, final=final)
        lacking = wanted.formulas.keys() - there
        computable = {text for text in lacking if there & set(wanted.formulas[text].columns)}
        return cls(wanted, computable, there) if is_all or computable == lacking else None

    def __call__(self, rows: Floats) -> Floats:
        if not self._formulas:
            return rows
        columns = []
        for text in self._columns:
            parts = np.column_stack([self._column(part, rows) for part in self._parts(text)])
            columns.append(
                self._formulas[str(text)](parts) if text in self._formulas else parts[:, 0]
            )
        return np.column_stack(columns)

    def _column(self, part: Column, rows: Floats) -> Floats:
        if part in self._read:
            return rows[:, self._read.index(part)]
        return np.full(len(rows), self._values[str(part)])

    def _parts(self, text: Column) -> list[Column]:
        return [*self._formulas[str(text)].columns] if text in self._formulas else [text]
