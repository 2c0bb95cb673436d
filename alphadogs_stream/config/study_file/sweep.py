"""A study file's [sweep] table: the designs, the statistics, and how well to know them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from alphadogs_stream.config.study_file.designs_table import read_designs
from alphadogs_stream.config.study_file.expression import Expression
from alphadogs_stream.config.study_file.formula import Formula
from alphadogs_stream.config.study_file.problem import Problem

KEYS = ("designs", "statistics", "tol", "rtol")


def read_sweep_designs(table: dict[str, Any]) -> Any:
    """As `sweep` takes them."""
    if isinstance(designs := table.get("designs"), str):
        return read_designs(Path(designs).expanduser())
    if not isinstance(designs, dict | list):
        raise ValueError('[sweep] needs designs = { spin = [0, 1, 2] }, or designs = "designs.csv"')
    for each in designs if isinstance(designs, list) else [designs]:
        for name, given in each.items() if isinstance(each, dict) else ():
            values = given if isinstance(given, list) and each is designs else [given]
            if wrong := [value for value in values if not isinstance(value, str | int | float)]:
                raise ValueError(
                    f"[sweep] designs has {wrong[0]!r:.80} for {name!r}: a value is a number or a "
                    "text, and a grid lists its values one by one"
                )
    return designs


def read_statistics(
    table: dict[str, Any], names: list[str], derived: Mapping[str, Formula]
) -> Problem | None:
    """A formula is its own name, unless a table gives it another."""
    if (texts := table.get("statistics")) is None:
        return None
    if not isinstance(texts, dict):
        texts = {str(text): text for text in (texts if isinstance(texts, list) else [texts])}
    if not texts:
        raise ValueError('[sweep] statistics is empty: list some, as in ["mean(drag)"]')
    statistics = {
        name: Expression(text, names, derived, "the statistic") for name, text in texts.items()
    }
    for each in statistics.values():
        if not each.columns:
            raise each.error("it uses no column: write mean(NAME), std(NAME) or var(NAME)")
    every = statistics.values()
    return Problem(
        {"statistics": statistics},
        list(dict.fromkeys(column for each in every for column in each.columns)),
        {text: formula for each in every for text, formula in each.row_formulas.items()},
    )
