"""An objective written as arithmetic over mean(), std() and var() of columns."""

import re
from typing import Any

from alphadogs_stream.averaging.stats import Stats
from alphadogs_stream.readers.table import Column
from alphadogs_stream.studies.formula import LONGEST, Formula

_STATISTIC = re.compile(r"\b(mean|std|var)\s*\(")
_QUOTED = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*\)""")


class _OfStatistics(Formula):
    def unknown(self, name: str) -> str:
        return f"{name!r} stands alone: for a column, write mean({name})"


class Expression:
    def __init__(self, text: Any) -> None:
        if not isinstance(text, str):
            raise TypeError(f'the objective must be text such as "mean(drag)", not {text!r}')
        if len(text) > LONGEST:
            raise ValueError(f"the objective has {len(text)} characters; the limit is {LONGEST}")
        self._text = text
        self._statistics: list[tuple[str, Column]] = []
        arithmetic = self._without_statistics(text)
        self._reads = {
            f"_{i}_": (kind, str(column)) for i, (kind, column) in enumerate(self._statistics)
        }
        try:
            self._formula = _OfStatistics(arithmetic, self._reads, ("mean", "std", "var"))
        except ValueError as error:
            raise self._error(str(error)) from None
        if not self._statistics:
            raise self._error("it uses no column: write mean(NAME), std(NAME) or var(NAME)")

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(column for _, column in self._statistics))

    def __call__(self, stats: Stats) -> Any:
        return self._formula(
            {key: getattr(stats, kind)[column] for key, (kind, column) in self._reads.items()}
        )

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
        if "_" in re.sub(r"\d_\d", "", text) or not text.isascii():
            raise self._error(f"{text.strip()!r} is no arithmetic; a column goes in mean(NAME)")

    def _column(self, text: str, start: int) -> tuple[Column, int]:
        if quoted := _QUOTED.match(text, start):
            return quoted[1] if quoted[1] is not None else quoted[2], quoted.end()
        depth = 1
        for end in range(start, len(text)):
            depth += {"(": 1, ")": -1}.get(text[end], 0)
            if depth == 0:
                name = text[start:end].strip()
                if not name:
                    raise self._error("a statistic has no column in its brackets")
                return int(name) if re.fullmatch(r"-?[0-9]{1,9}", name) else name, end + 1
        raise self._error("a bracket is not closed")

    def _error(self, reason: str) -> ValueError:
        return ValueError(f"cannot read the objective {self._text[:200]!r}: {reason}")
