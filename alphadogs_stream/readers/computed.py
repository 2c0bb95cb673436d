"""Wanted columns that the output lacks, and that are formulas of the columns that it has."""

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.readers.sources import Source, which_exist
from alphadogs_stream.readers.table import Column, Wanted


class Computed:
    """A text that is a column's name is that column, whatever else it could mean."""

    def __init__(self, wanted: Wanted, lacking: set[Column]) -> None:
        self._columns = wanted.columns or ()
        self._formulas = {text: each for text, each in wanted.formulas.items() if text in lacking}
        self._read = list(dict.fromkeys(c for text in self._columns for c in self._parts(text)))
        self.wanted = Wanted(tuple(self._read), wanted.header) if self._formulas else wanted

    @classmethod
    def decide(cls, sources: list[Source], wanted: Wanted, *, final: bool) -> "Computed | None":
        """None until the output has shown which of the two each text is."""
        if not wanted.formulas:
            return cls(wanted, set())
        parts = {column for each in wanted.formulas.values() for column in each.columns}
        there, is_all = which_exist(sources, wanted, {*wanted.formulas, *parts})
        lacking = wanted.formulas.keys() - there
        computable = {text for text in lacking if there & set(wanted.formulas[text].columns)}
        return cls(wanted, {*computable}) if final or is_all or computable == lacking else None

    def __call__(self, rows: Floats) -> Floats:
        if not self._formulas:
            return rows
        columns = []
        for text in self._columns:
            parts = rows[:, [self._read.index(column) for column in self._parts(text)]]
            columns.append(
                self._formulas[str(text)](parts) if text in self._formulas else parts[:, 0]
            )
        return np.column_stack(columns)

    def _parts(self, text: Column) -> list[Column]:
        return [*self._formulas[str(text)].columns] if text in self._formulas else [text]
