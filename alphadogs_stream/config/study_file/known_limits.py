"""A study file's limits that read no statistic, as the `allowed` of `optimize`."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from alphadogs_stream.config.study_file.formula import Formula
from alphadogs_stream.space.allowed.traced import Traced, traced


class KnownLimits:
    """They are worked out in `Traced` numbers, so that rounding decides none."""

    def __init__(self, limits: Sequence[Formula], derived: Mapping[str, Formula]) -> None:
        needed = set().union(*(limit.used for limit in limits))
        for name in reversed(list(derived)):
            needed |= derived[name].used if name in needed else set()
        self._limits, self._parameters = limits, needed - derived.keys()
        self._derived = {name: formula for name, formula in derived.items() if name in needed}

    def __call__(self, params: Mapping[str, Any]) -> bool:
        values = {name: traced(params[name]) for name in self._parameters}
        with np.errstate(all="ignore"):
            for name, formula in self._derived.items():
                values[name] = _value(formula, values)
            return all(_value(limit, values).value == 1 for limit in self._limits)


def _value(formula: Formula, values: Mapping[str, Traced]) -> Traced:
    number = traced(formula._evaluate(values))
    return traced(math.nan) if math.isinf(number.value) else number
