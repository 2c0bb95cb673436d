"""A formula of the columns of one row, as in `mean(torque * speed)` or `mean(load > 5)`.

The reader gives a parameter's value for a name that is no column.
"""

import re

import numpy as np

from alphadogs_stream.config.study_file.formula import FUNCTIONS, Formula
from alphadogs_stream.util.arrays import Floats

# A number; or a column, in quotes or as a name that may end in brackets, like Cl(f), c_e[1] and
# p[left]. A probe's column in a table without names is a number with brackets.
_WORD = re.compile(
    r"""(?P<number>\d[\d_]*+\.?\d*+(?:[eE][-+]?\d+)?(?!\[))|"(?P<double>[^"]*)"|'(?P<single>[^']*)'"""
    r"|(?P<name>\w[\w.:]*)(?P<brackets>(?:\([\w.]*\))?(?:\[[^][]+\])*)"
)


class RowFormula:
    def __init__(self, text: str) -> None:
        self.columns: list[str] = []
        arithmetic = _WORD.sub(self._marked, text)
        self._names = [f"column{number}" for number in range(len(self.columns))]
        if not self.columns or arithmetic.strip() == self._names[0]:
            raise ValueError("it is no formula of columns")
        self._formula = Formula(arithmetic, self._names)

    @classmethod
    def read(cls, text: str) -> "RowFormula | None":
        """None if the text can only be a column's name."""
        try:
            return cls(text)
        except ValueError:
            return None

    def __call__(self, rows: Floats) -> Floats:
        """`rows` has the `columns`, in their order."""
        return np.asarray(self._formula(dict(zip(self._names, rows.T, strict=True))))

    def _marked(self, word: re.Match[str]) -> str:
        if word["number"] or word[0] == "pi":
            return word[0]
        if word["name"] in FUNCTIONS and word.string[word.end("name") :].lstrip().startswith("("):
            return word["name"] + _WORD.sub(self._marked, word["brackets"])
        column = word[0] if word["name"] else word["double"] or word["single"] or ""
        if column not in self.columns:
            self.columns.append(column)
        return f"column{self.columns.index(column)}"
