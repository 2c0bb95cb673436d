"""Marks by which a resume recognizes choices and levels that have no name, such as lambdas.

A checkpoint knows those only by their positions. A mark has a digest of a value's code or class,
and one of the data that it holds, which may well change while a program runs.
"""

import functools
import hashlib
import sys
from collections.abc import Mapping
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from alphadogs_stream.space.axes import ChoiceAxis
from alphadogs_stream.space.box import Box

_DEEPEST, _WIDEST = 4, 32

Marks = dict[str, list[list[str] | None]]  # by parameter; None for a value with a name


class Doubt(NamedTuple):
    text: str
    is_certain: bool  # Old samples would go to another value, or nothing speaks against that.
    has_changed: bool = False


def marks_of(box: Box) -> Marks:
    return {
        name: [
            [
                str(sys.implementation.cache_tag),
                _digest(_kind(each)),
                _digest(_data(each, _DEEPEST)),
            ]
            if is_nameless
            else None
            for each, is_nameless in zip(axis.values, axis.is_nameless, strict=True)
        ]
        for name, axis in box.axes.items()
        if isinstance(axis, ChoiceAxis) and any(axis.is_nameless)
    }


def doubts(before: Box, stored: Marks, marks: Marks) -> list[Doubt]:
    """What speaks against matching the nameless values by position. Old checkpoints lack marks."""
    found = []
    for name, new in marks.items():
        axis = before.axes[name]
        assert isinstance(axis, ChoiceAxis)
        has_grown = any(new[len(axis.labels) :])
        for index in np.flatnonzero(axis.was_nameless).tolist():
            old, own = stored[name][index] if name in stored else None, new[index]
            value = f"the value at position {index} of {name!r}"
            if old == own and new.count(old) == 1:
                continue
            if old is None or own is None or old == own or old[0] != own[0]:
                found.append(Doubt(f"{value} cannot be recognized", has_grown))
            elif old in new:
                found.append(Doubt(f"{value} is now at position {new.index(old)}", True))
            else:
                is_another = has_grown or old[1] != own[1]
                found.append(Doubt(f"{value} has changed", is_another, has_changed=True))
    return found


def _digest(description: Any) -> str:
    return hashlib.sha256(ascii(description).encode()).hexdigest()[:16]


def _kind(value: Any) -> Any:
    """It leaves out where the code stands, in which file and on which line."""
    if isinstance(value, CodeType):
        constants = [_kind(c) if isinstance(c, CodeType) else _data(c, 2) for c in value.co_consts]
        return value.co_code, constants, value.co_names
    return _kind(value.__code__) if isinstance(value, FunctionType) else type(value).__name__


def _data(value: Any, depth: int) -> Any:
    if value is None or isinstance(value, str | bytes | int | float | complex | np.generic):
        return value
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):  # Their order differs from process to process.
        return sorted(ascii(_data(each, 0)) for each in value)
    name = None if isinstance(value, Mapping) else getattr(value, "__name__", None)
    if not depth or isinstance(value, type | ModuleType):
        return _kind(value), str(name)
    return _kind(value), str(name), [_data(each, depth - 1) for each in _parts(value)[:_WIDEST]]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        cells = (cell for cell in value.__closure__ or () if cell != type(cell)())  # not empty
        return [value.__defaults__, value.__kwdefaults__, *(cell.cell_contents for cell in cells)]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, Mapping):
        return [part for pair in value.items() for part in pair]
    if isinstance(value, list | tuple):
        return list(value)
    slots = [getattr(value, name, None) for name in getattr(value, "__slots__", ())]
    return [*getattr(value, "__dict__", {}).values(), *slots]
