"""A number that knows its rounding error, and how it depends on the parameters.

Two that differ by no more than their errors compare as equal, so rounding decides no limit. The
errors are a running error analysis (Higham, "Accuracy and stability of numerical algorithms").
"""

import math
import operator
from collections.abc import Callable
from numbers import Real
from typing import Any, Protocol

import numpy as np

from alphadogs_stream.util.arrays import Floats

# A constant may be the result of a few operations on other constants.
_CONSTANT_ULPS = 8
_LARGEST_EXACT = 2.0**53
# Two sides that agree to within this share are meant to be equal. `np.isclose` takes 1e-5.
AS_GOOD_AS_EQUAL = 1e-4

Test = Callable[[Any, Any], Any]


class Observer(Protocol):
    has_missed: bool  # A value was taken out as a plain number.

    def compare(self, left: "Traced", test: Test, right: "Traced", outcome: bool) -> bool:
        """The outcome that the comparison is to have."""


class Traced:
    """`form` has a slope for each parameter, NaN where it is not linear, and then a constant.

    It is None for a constant, and whenever there is no `observer`.
    """

    __slots__ = ("error", "form", "inside", "observer", "value")

    def __init__(
        self,
        value: float,
        error: float,
        form: Floats | None = None,
        observer: Observer | None = None,
    ) -> None:
        self.value, self.form, self.observer = value, form, observer
        self.error = error if math.isfinite(error) else 0.0
        self.inside: Floats | None = None  # the form of which this is the absolute value

    def __add__(self, other: Any) -> "Traced":
        return _sum(self, traced(other), 1.0)

    def __sub__(self, other: Any) -> "Traced":
        return _sum(self, traced(other), -1.0)

    def __rsub__(self, other: Any) -> "Traced":
        return traced(other) - self

    def __mul__(self, other: Any) -> "Traced":
        a, b = self, traced(other)
        a, b = (b, a) if a.form is None else (a, b)
        form = None if a.form is None else a.form * b.value if b.form is None else _curved(a, b)
        error = a.error * abs(b.value) + b.error * abs(a.value)
        return _rounded(a.value * b.value, error, form, a.observer)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Traced":
        by = traced(other)
        quotient = _apply(np.divide, self, by)
        if self.form is not None and by.form is None and by.value:
            quotient.form = self.form / by.value
        return quotient

    def __rtruediv__(self, other: Any) -> "Traced":
        return traced(other) / self

    def __pow__(self, other: Any) -> "Traced":
        is_one = (power := traced(other)).form is None and power.value == 1
        return self if is_one else _apply(np.power, self, power)

    def __rpow__(self, other: Any) -> "Traced":
        return traced(other) ** self

    def __mod__(self, other: Any) -> "Traced":
        return _apply(np.mod, self, other)

    def __floordiv__(self, other: Any) -> "Traced":
        return self.__truediv__(other).floor()

    def __neg__(self) -> "Traced":
        return self * -1

    def __pos__(self) -> "Traced":
        return self

    def __abs__(self) -> "Traced":
        size = Traced(abs(self.value), self.error, _curved(self), self.observer)
        size.inside = self.form
        return size

    def __round__(self, digits: int = 0) -> "Traced":
        """Rounding to many digits, as in `round(a + b, 9) == 1`, leaves a limit linear."""
        value = float(np.round(self.value, digits))
        form = self.form if 10.0**-digits < AS_GOOD_AS_EQUAL else _curved(self)
        return Traced(value, traced(value).error, form, self.observer)

    def floor(self) -> "Traced":
        return Traced(float(np.floor(self.value + self.error)), 0.0, _curved(self), self.observer)

    def _compare(self, test: Test, other: Any) -> bool:
        if not isinstance(other, Traced | Real | np.bool_):
            return bool(test(self.value, other))
        right = traced(other)
        is_tie = abs(self.value - right.value) <= self.error + right.error
        outcome = bool(test(0, 0) if is_tie else test(self.value, right.value))
        observer = self.observer or right.observer
        return observer.compare(self, test, right, outcome) if observer else outcome

    def __lt__(self, other: Any) -> bool:
        return self._compare(operator.lt, other)

    def __le__(self, other: Any) -> bool:
        return self._compare(operator.le, other)

    def __gt__(self, other: Any) -> bool:
        return self._compare(operator.gt, other)

    def __ge__(self, other: Any) -> bool:
        return self._compare(operator.ge, other)

    def __eq__(self, other: Any) -> bool:
        return self._compare(operator.eq, other)

    def __ne__(self, other: Any) -> bool:
        return not self == other

    def __bool__(self) -> bool:
        return self != 0

    def __float__(self) -> float:
        if self.observer:
            self.observer.has_missed = True
        return self.value

    def __index__(self) -> int:
        return int(float(self))

    def __hash__(self) -> int:
        return hash(float(self))

    def __array_ufunc__(self, function: Any, method: str, *values: Any) -> Any:
        if method != "__call__":
            return NotImplemented
        own = _IN_NUMPY.get(function)
        return own(*map(traced, values)) if own else _apply(function, *values)

    def __array_function__(self, function: Any, _: Any, values: Any, named: Any) -> Any:
        own = _IN_NUMPY.get(function)
        return own(*values, **named) if own else _apply(function, *values, **named)


def traced(value: Any) -> Traced:
    if isinstance(value, Traced):
        return value
    number = float(value)
    return Traced(number, 0.0 if _is_whole(number) else _CONSTANT_ULPS * math.ulp(number))


def form_of(number: Traced, like: Floats) -> Floats:
    return np.append(np.zeros(len(like) - 1), number.value) if number.form is None else number.form


def isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    """As `math.isclose`, but as one comparison."""
    a, b = traced(a), traced(b)
    sizes = [abs(each.value) for each in (a, b) if each.form is None]
    if rel_tol > AS_GOOD_AS_EQUAL:
        return math.isclose(a, b, rel_tol=rel_tol, abs_tol=abs_tol)
    return bool(abs(a - b) <= max(abs_tol, rel_tol * max(sizes, default=0.0)))


def _numpy_isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> bool:
    if (b := traced(b)).form is None:
        return bool(abs(a - b) <= atol + rtol * abs(b.value))
    return isclose(a, b, rel_tol=rtol, abs_tol=atol)


def _is_whole(value: float) -> bool:
    return abs(value) <= _LARGEST_EXACT and value.is_integer()


def _rounded(value: float, error: float, form: Floats | None, observer: Observer | None) -> Traced:
    is_exact = not error and _is_whole(value)
    return Traced(value, 0.0 if is_exact else error + math.ulp(value), form, observer)


def _sum(a: Traced, b: Traced, sign: float) -> Traced:
    like = b.form if a.form is None else a.form
    form = None if like is None else form_of(a, like) + sign * form_of(b, like)
    return _rounded(a.value + sign * b.value, a.error + b.error, form, a.observer or b.observer)


def _curved(*numbers: Traced) -> Floats | None:
    """The form of any function of these."""
    if not (forms := [each.form[:-1] for each in numbers if each.form is not None]):
        return None
    return np.append(np.where(np.any(forms, axis=0), np.nan, 0.0), 0.0)


def _apply(function: Callable[..., Any], *values: Any, **named: Any) -> Traced:
    """Any function of numbers. Each is moved by its error, to see what that changes."""
    numbers = [traced(each) for each in values]
    plain = [each.value for each in numbers]
    with np.errstate(all="ignore"):
        value, error = float(function(*plain, **named)), 0.0
        for i, each in enumerate(numbers):
            for shift in (each.error, -each.error) if each.error else ():
                moved = function(*plain[:i], each.value + shift, *plain[i + 1 :], **named)
                error += change / 2 if (change := abs(moved - value)) < math.inf else 0.0
    observer = next((each.observer for each in numbers if each.observer), None)
    return _rounded(value, float(error), _curved(*numbers), observer)


_IN_NUMPY: dict[Any, Callable[..., Any]] = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
    np.power: operator.pow,
    np.negative: operator.neg,
    np.absolute: abs,
    np.fabs: abs,
    np.less: operator.lt,
    np.less_equal: operator.le,
    np.greater: operator.gt,
    np.greater_equal: operator.ge,
    np.equal: operator.eq,
    np.not_equal: operator.ne,
    np.floor: Traced.floor,
    np.ceil: lambda number: -(-number).floor(),
    np.round: lambda number, decimals=0: round(number, decimals),
    np.isclose: _numpy_isclose,
    np.allclose: _numpy_isclose,
}
