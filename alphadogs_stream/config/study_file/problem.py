"""A study file's [objective] table: what to minimize or maximize, and subject to what."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from alphadogs_stream.config.study_file.expression import Expression
from alphadogs_stream.config.study_file.formula import Formula
from alphadogs_stream.config.study_file.known_limits import KnownLimits
from alphadogs_stream.config.study_file.row_formula import RowFormula
from alphadogs_stream.readers.tables.table import Column

# Each is worked out at thousands of places for each step.
_MOST_LIMITS = 1000


class Problem(NamedTuple):
    arguments: dict[str, Any]  # of `optimize`
    columns: list[Column]
    row_formulas: dict[str, RowFormula]


def read_problem(
    table: dict[str, Any], names: list[str], derived: Mapping[str, Formula]
) -> Problem:
    if ("minimize" in table) == ("maximize" in table):
        raise ValueError('[objective] needs one line such as minimize = "mean(drag)", or maximize')
    objective = Expression(table.get("minimize", table.get("maximize")), names, derived)
    texts = table.get("subject_to", [])
    if not isinstance(texts, list | str):
        raise TypeError(f'subject_to must be a list such as ["mean(lift) >= 2"], not {texts!r:.80}')
    if isinstance(texts, list) and len(texts) > _MOST_LIMITS:
        raise ValueError(f"subject_to has {len(texts)} limits, and may have {_MOST_LIMITS}")
    limits = [
        Expression(text, names, derived, "the limit")
        for text in (texts if isinstance(texts, list) else [texts])
    ]
    constraints = {
        name: each for limit in limits if limit.columns for name, each in limit.excesses().items()
    }
    known = [limit for limit in limits if not limit.columns]
    for limit in known:
        limit.comparison()
    every = [objective, *limits]
    if not (columns := list(dict.fromkeys(column for each in every for column in each.columns))):
        raise objective.error("it uses no column: write mean(NAME), std(NAME) or var(NAME)")
    arguments = {
        "objective": objective,
        "maximize": "maximize" in table,
        "constraints": constraints,
    }
    if known:
        arguments["allowed"] = KnownLimits([limit._formula for limit in known], derived)
    formulas = {text: formula for each in every for text, formula in each.row_formulas.items()}
    return Problem(arguments, columns, formulas)
