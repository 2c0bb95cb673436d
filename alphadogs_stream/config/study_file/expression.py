"""An objective or a limit, written as arithmetic over parameters and statistics of columns."""

import ast
import re
import unicodedata
from collections import ChainMap
from collections.abc import Collection, Mapping
from typing import Any

from alphadogs_stream.config.study_file.formula import LONGEST, Formula, Named
from alphadogs_stream.config.study_file.row_formula import RowFormula
from alphadogs_stream.readers.tables.table import Column
from alphadogs_stream.statistics.view import Stats
from alphadogs_stream.util.text import listing

_STATISTIC = re.compile(r"\b(mean|std|var)\s*\(")
_QUOTED = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*\)""")
_MARK = re.compile(r"(?<!\w)_\d+_(?!\w)")
_SIGNS: dict[type, int] = {ast.Lt: 1, ast.LtE: 1, ast.Gt: -1, ast.GtE: -1}


class _OfStatistics(Formula):
    def unknown(self, name: str) -> str:
        names = [each for each in self._names if not _MARK.fullmatch(each)]
        hint = f". The parameters are {listing(names)}" if names else ""
        return f"{name!r} stands alone: for a column, write mean({name}){hint}"


class Expression:
    """A function of `Stats`. `names` are the parameters, and `derived` what is made of them."""

    def __init__(
        self,
        text: Any,
        names: Collection[str] = (),
        derived: Mapping[str, Formula] | None = None,
        what: str = "the objective",
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f'{what} must be text such as "mean(drag)", not {text!r}')
        if len(text) > LONGEST:
            raise ValueError(f"{what} has {len(text)} characters; the limit is {LONGEST}")
        self.text, self._what, self._derived = text, what, derived or {}
        self._statistics: list[tuple[str, Column]] = []
        self.row_formulas: dict[str, RowFormula] = {}  # for texts that may be no column's name
        arithmetic = self._without_statistics(text)
        self._reads = {
            f"_{i}_": (kind, str(column)) for i, (kind, column) in enumerate(self._statistics)
        }
        self._names = [*self._reads, *names, *self._derived]
        self._formula = self._compile(arithmetic)
        if not self._formula.used:
            raise self.error("it uses no column: write mean(NAME), std(NAME) or var(NAME)")

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(column for _, column in self._statistics))

    def __call__(self, stats: Stats) -> Any:
        return self._evaluate(self._formula, stats)

    def comparison(self) -> ast.Compare:
        """Raises unless this is a limit."""
        tree = ast.parse(" ".join(self._formula.text.split()), mode="eval").body
        if not isinstance(tree, ast.Compare):
            raise self.error('it must be a comparison with <= or >=, as in "mean(lift) >= 2"')
        return tree

    def excesses(self) -> dict[str, "_Excess"]:
        """For a limit: each of its comparisons by name, as a function that must be at most 0."""
        tree = self.comparison()
        if not all(type(op) in _SIGNS for op in tree.ops):
            raise self.error("an average is never exactly equal: give it a range with <= and >=")
        sides, found = [ast.unparse(side) for side in (tree.left, *tree.comparators)], {}
        for op, left, right in zip(tree.ops, sides, sides[1:], strict=False):
            sign = _SIGNS[type(op)]
            name = _MARK.sub(self._written, f"{left} {'<=' if sign > 0 else '>='} {right}")
            excess = _Excess(self, self._compile(f"{sign} * (({left}) - ({right}))"))
            found[self.text if len(sides) == 2 else name] = excess
        return found

    def error(self, reason: str) -> ValueError:
        return ValueError(f"cannot read {self._what} {self.text[:200]!r}: {reason}")

    def _written(self, mark: re.Match[str]) -> str:
        return "{}({})".format(*self._reads[mark[0]])

    def _evaluate(self, formula: Formula, stats: Stats) -> Any:
        used = (key for key in formula.used if key in self._reads)
        values = {key: getattr(stats, self._reads[key][0])[self._reads[key][1]] for key in used}
        if len(values) == len(formula.used):
            return formula(values)
        return formula(ChainMap(values, Named(stats.params, self._derived)))

    def _compile(self, arithmetic: str) -> Formula:
        try:
            return _OfStatistics(arithmetic, self._names, ("mean", "std", "var"))
        except ValueError as error:
            raise self.error(str(error)) from None

    def _without_statistics(self, text: str) -> str:
        """Column names such as Cl(f) or c_e[1] are no Python, so they are taken out first."""
        arithmetic = ""
        while match := _STATISTIC.search(text):
            column, end = self._column(text, match.end())
            self._refuse_marks(text[: match.start()])
            arithmetic += f"{text[: match.start()]} _{len(self._statistics)}_ "
            self._statistics.append((match[1], column))
            text = text[end:]
        self._refuse_marks(text)
        return arithmetic + text

    def _refuse_marks(self, text: str) -> None:
        if _MARK.search(unicodedata.normalize("NFKC", text)) or "__" in text:
            raise self.error(f"{text.strip()!r} is no arithmetic; a column goes in mean(NAME)")

    def _column(self, text: str, start: int) -> tuple[Column, int]:
        if quoted := _QUOTED.match(text, start):
            return quoted[1] if quoted[1] is not None else quoted[2], quoted.end()
        depth = 1
        for end in range(start, len(text)):
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            if depth == 0:
                name = text[start:end].strip()
                if not name:
                    raise self.error("a statistic has no column in its brackets")
                if re.fullmatch(r"-?[0-9]{1,9}", name):
                    return int(name), end + 1
                if formula := RowFormula.read(name):
                    self.row_formulas[name] = formula
                return name, end + 1
        raise self.error("a bracket is not closed")


class _Excess:
    def __init__(self, limit: Expression, formula: Formula) -> None:
        self._limit, self._formula = limit, formula

    def __call__(self, stats: Stats) -> Any:
        return self._limit._evaluate(self._formula, stats)
