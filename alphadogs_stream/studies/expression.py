"""An objective written as arithmetic over mean(), std() and var() of columns.

The text is parsed into a tree of the operations listed here, and nothing else is ever run.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Sequence
from typing import Any

from alphadogs_stream.averaging.stats import Stats
from alphadogs_stream.readers.table import Column
from alphadogs_stream.validation import nearest

LONGEST, _DEEPEST = 2000, 100

_STATISTIC = re.compile(r"\b(mean|std|var)\s*\(")
_QUOTED = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)')\s*\)""")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# name: (function, whether it takes two or more arguments in place of one)
_FUNCTIONS: dict[str, tuple[Callable[..., float], bool]] = {
    "abs": (abs, False),
    "sqrt": (math.sqrt, False),
    "exp": (math.exp, False),
    "log": (math.log, False),
    "min": (min, True),
    "max": (max, True),
}
_Term = Callable[[Sequence[float]], float]


class Expression:
    def __init__(self, text: Any) -> None:
        if not isinstance(text, str):
            raise TypeError(f'the objective must be text such as "mean(drag)", not {text!r}')
        if len(text) > LONGEST:
            raise ValueError(f"the objective has {len(text)} characters; the limit is {LONGEST}")
        self._text = text
        self._statistics: list[tuple[str, Column]] = []
        arithmetic = " ".join(self._without_statistics(text).split())
        try:
            if "#" in arithmetic:  # Python would take the rest for a comment.
                raise SyntaxError("'#' has no meaning here")
            tree = ast.parse(arithmetic, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise self._error(f"it is not arithmetic ({getattr(error, 'msg', error)})") from None
        self._evaluate = self._compile(tree, 0)
        if not self._statistics:
            raise self._error("it uses no column: write mean(NAME), std(NAME) or var(NAME)")

    @property
    def columns(self) -> list[Column]:
        return list(dict.fromkeys(column for _, column in self._statistics))

    def __call__(self, stats: Stats) -> float:
        values = [float(getattr(stats, kind)[str(column)]) for kind, column in self._statistics]
        try:
            return self._evaluate(values)
        except (ValueError, ArithmeticError):
            return math.nan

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

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > _DEEPEST:
            raise self._error(f"it is nested more than {_DEEPEST} deep")
        function: Callable[..., float]
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e308:
                    raise self._error("it has a number that is too large")
                return lambda _: float(value)
            case ast.Name(id="pi"):
                return lambda _: math.pi
            case ast.Name(id=name) if re.fullmatch(r"_\d+_", name):
                return operator.itemgetter(int(name.strip("_")))
            case ast.Name(id=name):
                raise self._error(f"{name!r} stands alone: for a column, write mean({name})")
            case ast.BinOp(op=ast.BitXor()):
                raise self._error("write ** for a power, not ^")
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                function, operands = _OPERATORS[type(op)], [node.left, node.right]
            case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [node.operand]
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                function, operands = self._function(name, len(node.args)), node.args
            case _:
                raise self._error(f"only numbers, + - * / ** and {list(_FUNCTIONS)} are allowed")
        terms = [self._compile(operand, depth + 1) for operand in operands]
        return lambda values: function(*(term(values) for term in terms))

    def _function(self, name: str, count: int) -> Callable[..., float]:
        if name not in _FUNCTIONS:
            hint = nearest(name, [*_FUNCTIONS, "mean", "std", "var"])
            raise self._error(f"there is no function {name!r}{hint}")
        function, several = _FUNCTIONS[name]
        if count < 1 or several != (count > 1):
            raise self._error(f"{name}() takes {'two or more values' if several else 'one value'}")
        return function

    def _error(self, reason: str) -> ValueError:
        return ValueError(f"cannot read the objective {self._text[:200]!r}: {reason}")
