"""The user's `allowed`: its verdicts, and the limits that it can be seen to insist on.

To find those, it is called with `Traced` numbers, and each comparison is made to come out both
ways. A limit is one that holds on every path that may end in true.
"""

import math
import operator
from collections import deque
from collections.abc import Callable, Iterable
from numbers import Real
from types import CellType, FunctionType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.space.allowed.traced import Test, Traced, form_of, isclose
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats

# Paths that are left over count as ending in true.
_MOST_PATHS = 2048

_Function = Callable[[dict[str, Any]], Any]


class Limit(NamedTuple):
    """low ≤ slopes · x ≤ high. A slope is infinite where the limit is not linear."""

    slopes: tuple[float, ...]
    low: float
    high: float
    is_strict: bool

    @property
    def is_linear(self) -> bool:
        return all(map(math.isfinite, self.slopes))

    def describe(self, names: Iterable[str]) -> str:
        terms = (
            f"{'+' if slope > 0 else '-'} {f'{abs(slope):.10g} * ' * (abs(slope) != 1)}{name}"
            for name, slope in zip(names, self.slopes, strict=True)
            if slope
        )
        total, less = " ".join(terms).removeprefix("+ "), "<" if self.is_strict else "<="
        if self.low == self.high:
            return f"{total} == {self.low + 0.0:.12g}"
        low, high = f"{self.low + 0.0:.12g} {less} ", f" {less} {self.high + 0.0:.12g}"
        return low * math.isfinite(self.low) + total + high * math.isfinite(self.high)


class Allowed:
    def __init__(self, function: _Function, box: Box) -> None:
        self._function, self._box = function, box
        self._traceable = _with_traceable_math(function)
        self._traced = [
            (column, name, box.axes[name])
            for column, name in enumerate(box.names)
            if name in box.free_names and box.axes[name].is_ordered
        ]

    def __call__(self, x: Floats) -> bool:
        try:
            verdict = self._function(self._box.params(x))
        except Exception as error:
            error.add_note(f"It was raised by `allowed`, at {self._box.describe(x)}.")
            raise
        if verdict is True or verdict is False:
            return verdict
        if isinstance(verdict, np.ndarray) and verdict.size == 1:
            verdict = verdict.item()
        if isinstance(verdict, Real | np.bool_) and verdict in (0, 1):
            return bool(verdict)
        hint = ": for a margin, return a comparison such as `margin <= 0`"
        raise TypeError(
            f"allowed must be true or false, but is {verdict!s:.80} at {self._box.describe(x)}"
            + hint * isinstance(verdict, Real)
        )

    def but_for_rounding(self, x: Floats) -> bool:
        """Whether it is true once numbers that differ only by their rounding count as equal."""
        try:
            return bool(self._traceable(self._params(x, None)))
        except Exception:  # It needs plain numbers.
            return False

    def limits(self, places: Floats) -> list[Limit]:
        """What cannot be traced, such as a choice, takes the values in these rows of `x`."""
        common: dict[Limit, None] | None = None
        varies = len(self._traced) < len(self._box.free_names) or self._box.levels > 1
        for x in places:
            ends, has_missed = self._paths_to_true(x)
            for limits in ends:
                held = dict.fromkeys(limits)
                common = held if common is None else {k: None for k in common if k in held}
            if common == {} or not (varies or has_missed):
                break
        return list(common or ())

    def _paths_to_true(self, x: Floats) -> tuple[list[list[Limit]], bool]:
        waiting, ends, has_missed = deque([_Path([], [])]), [], False
        for _ in range(_MOST_PATHS):
            if not waiting:
                break
            path = waiting.popleft()
            try:
                may_be_true = bool(self._traceable(self._params(x, path)))
            except Exception:  # It needs plain numbers from here on.
                may_be_true = True
            ends += [path.limits] * may_be_true
            waiting += path.forks
            has_missed |= path.has_missed
        return [*ends, *(path.promised for path in waiting)], has_missed

    def _params(self, x: Floats, path: "_Path | None") -> dict[str, Any]:
        params = self._box.params(x)
        for column, name, axis in self._traced:
            form = None if path is None else np.eye(len(x) + 1)[column]
            params[name] = Traced(value := float(x[column]), axis.rounding(value), form, path)
        return params


class _Path:
    """One call. Its first comparisons have the `forced` outcomes, and so the `promised` limits."""

    def __init__(self, forced: list[bool], promised: list[Limit]) -> None:
        self._forced, self.promised = forced, promised
        self._outcomes: list[bool] = []
        self.limits: list[Limit] = []
        self.forks: list[_Path] = []
        self.has_missed = False

    def compare(self, left: Traced, test: Test, right: Traced, outcome: bool) -> bool:
        if (count := len(self._outcomes)) > _MOST_PATHS:
            raise RecursionError("a forced outcome has led into an endless loop")
        if count < len(self._forced):
            outcome = self._forced[count]
        else:
            other = _limits(left, test, right, outcome=not outcome)
            self.forks.append(_Path([*self._outcomes, not outcome], self.limits + other))
        self._outcomes.append(outcome)
        self.limits += _limits(left, test, right, outcome=outcome)
        return outcome


def _limits(left: Traced, test: Test, right: Traced, *, outcome: bool) -> list[Limit]:
    """What the outcome of a comparison says, if that is of any use."""
    if left.form is None:
        mirrored = {operator.lt: operator.gt, operator.le: operator.ge}
        mirrored |= {value: key for key, value in mirrored.items()}
        left, test, right = right, mirrored.get(test, test), left
    assert left.form is not None
    below, at, above = (test(side, 0) == outcome for side in (-1, 0, 1))
    if left.inside is not None and right.form is None and not above and (below or not right.value):
        form, low, high = left.inside, -right.value, right.value
    else:
        form = left.form - form_of(right, left.form)
        low, high = -math.inf if below else 0.0, math.inf if above else 0.0
    slopes = tuple(np.where(np.isfinite(form[:-1]), form[:-1], np.inf).tolist())
    limit = Limit(slopes, low - float(form[-1]), high - float(form[-1]), not at)
    sides = math.isfinite(limit.low) + math.isfinite(limit.high)
    return [limit] if any(slopes) and sides >= (1 if limit.is_linear else 2) else []


def _with_traceable_math(function: _Function) -> _Function:
    """A copy that calls our `isclose` and `fsum`, as those of `math` take only plain numbers."""
    if not isinstance(function, FunctionType):
        return function
    ours: dict[str, Any] = {"isclose": isclose, "fsum": sum, "fabs": abs}
    swaps = {id(getattr(math, name)): each for name, each in ours.items()}
    swaps[id(math)] = SimpleNamespace(**vars(math) | ours)
    try:
        cells = [cell.cell_contents for cell in function.__closure__ or ()]
    except ValueError:  # One of its variables has no value yet.
        return function
    copy = FunctionType(
        function.__code__,
        {name: swaps.get(id(each), each) for name, each in function.__globals__.items()},
        argdefs=function.__defaults__,
        closure=tuple(CellType(swaps.get(id(each), each)) for each in cells),
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return copy
