"""Arithmetic from a study file. It is parsed into the operations listed here, and never run."""

import ast
import functools
import math
import operator
import unicodedata
from collections import UserDict
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from alphadogs_stream.util.text import listing
from alphadogs_stream.util.validation import nearest

LONGEST, DEEPEST = 2000, 100

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_OF_ONE: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("abs", "sqrt", "exp", "log", "log10", "sin", "cos")},
    **{name: getattr(np, name) for name in ("tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")},
    **{name: getattr(np, name) for name in ("radians", "degrees", "floor", "ceil", "round")},
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {"min": np.minimum, "max": np.maximum}
FUNCTIONS = {*_OF_ONE, *_OF_SEVERAL}
_COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
}
_Term = Callable[[Mapping[str, Any]], Any]


class Formula:
    """A function of named numbers, or of arrays of them. It is NaN where it is undefined."""

    def __init__(self, text: str, names: Collection[str], functions: Collection[str] = ()) -> None:
        """Raises `ValueError` with the reason. `functions` are the caller's own, for messages."""
        self.text, self._names, self._suggested = text, names, functions
        self.used: set[str] = set()
        try:
            if "#" in text:  # Python would take the rest for a comment.
                raise SyntaxError("'#' has no meaning here")
            tree = ast.parse(" ".join(text.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
            raise ValueError(f"it is not arithmetic ({getattr(error, 'msg', error)})") from None
        self._evaluate = self._compile(tree, 0)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        with np.errstate(all="ignore"):
            value = self._evaluate(values)
        if isinstance(value, np.ndarray):
            return np.where(np.isinf(value), np.nan, value)
        return math.nan if math.isinf(value) else float(value)

    def unknown(self, name: str) -> str:
        return f"there is no {name!r}, only {listing(self._names)}{nearest(name, self._names)}"

    def _compile(self, node: ast.expr, depth: int) -> _Term:
        if depth > DEEPEST:
            raise ValueError(f"it is nested more than {DEEPEST} deep")
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                if not abs(value) < 1e308:
                    raise ValueError("it has a number that is too large")
                number = float(value)
                return lambda _: number
            case ast.Name(id=name):
                return self._value(name)
            case ast.BinOp():
                return self._chain(node, depth)
            case ast.Compare() if all(type(each) in _COMPARISONS for each in node.ops):
                return self._comparison(node, depth)
            case ast.UnaryOp(op=sign) if type(sign) in _OPERATORS:
                function, term = _OPERATORS[type(sign)], self._compile(node.operand, depth + 1)
                return lambda values: function(term(values))
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                combine = self._function(name, len(node.args))
                terms = [self._compile(each, depth + 1) for each in node.args]
                return lambda values: combine(*[term(values) for term in terms])
        raise _not_allowed()

    def _value(self, name: str) -> _Term:
        # Python reads the micro sign as a Greek mu, and so on.
        for known in [name] if name in self._names else self._names:
            if name == unicodedata.normalize("NFKC", known):
                self.used.add(known)
                return lambda values: values[known]
        if name != "pi":
            raise ValueError(self.unknown(name))
        return lambda _: math.pi

    def _chain(self, node: ast.expr, depth: int) -> _Term:
        """a + b + c is parsed as nested, but a long sum is no deep formula."""
        steps: list[tuple[Callable[..., Any], _Term]] = []
        while isinstance(node, ast.BinOp):
            if isinstance(node.op, ast.BitXor):
                raise ValueError("write ** for a power, not ^")
            if type(node.op) not in _OPERATORS:
                raise _not_allowed()
            steps.insert(0, (_OPERATORS[type(node.op)], self._compile(node.right, depth + 1)))
            node = node.left
        first = self._compile(node, depth + 1)

        def chain(values: Mapping[str, Any]) -> Any:
            value = first(values)
            for function, term in steps:
                value = function(value, term(values))
            return value

        return chain

    def _comparison(self, node: ast.Compare, depth: int) -> _Term:
        """1 where it holds and 0 where not."""
        terms = [self._compile(each, depth + 1) for each in (node.left, *node.comparators)]
        tests = [_COMPARISONS[type(each)] for each in node.ops]

        def comparison(values: Mapping[str, Any]) -> Any:
            sides = [term(values) for term in terms]
            holds = math.prod(test(*sides[i : i + 2]) for i, test in enumerate(tests))
            return holds + 0.0 * sum(sides)  # What is undefined stays so.

        return comparison

    def _function(self, name: str, count: int) -> Callable[..., Any]:
        if name in _OF_ONE and count == 1:
            return _OF_ONE[name]
        if name in _OF_SEVERAL and count > 1:
            return lambda *terms: functools.reduce(_OF_SEVERAL[name], terms)
        if name in _OF_ONE or name in _OF_SEVERAL:
            raise ValueError(
                f"{name}() takes {'one value' if name in _OF_ONE else 'two or more values'}"
            )
        known = [*self._suggested, *_OF_ONE, *_OF_SEVERAL]
        # A name that is merely close, as median is to mean, is another function.
        hint = nearest(name, [each for each in known if sorted(each) == sorted(name.lower())])
        raise ValueError(f"there is no function {name!r}, only {', '.join(known)}{hint}")


class Named(UserDict[str, Any]):
    """The parameters, and what is derived from them, which is worked out when it is read."""

    def __init__(self, params: Mapping[str, Any], derived: Mapping[str, Formula]) -> None:
        super().__init__()
        self._params, self._derived = params, derived

    def __missing__(self, name: str) -> Any:
        pending = [name]  # No recursion, as a chain of derived values may be long.
        while pending:
            formula = self._derived.get(last := pending[-1])
            if formula and (unknown := [each for each in formula.used if each not in self.data]):
                pending += unknown
            elif pending.pop() not in self.data:
                value = formula(self) if formula else self._params[last]
                self[last] = value * 1.0  # A whole number has no negative powers.
        return self.data[name]


def _not_allowed() -> ValueError:
    return ValueError(
        f"only numbers, + - * / **, comparisons and {[*_OF_ONE, *_OF_SEVERAL]} are allowed"
    )
