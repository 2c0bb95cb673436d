"""A sweep's designs, as the user gives them, and as a box that lists them."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from alphadogs_stream.config.arguments import MOST_GIVEN
from alphadogs_stream.space.axes import Axis, ChoiceAxis, listed_axis
from alphadogs_stream.space.box import Box
from alphadogs_stream.space.designs import rows_at
from alphadogs_stream.space.parameters import Choice, Integer, Log
from alphadogs_stream.util.text import listing

Columns = dict[str, list[Any]]  # for each parameter, its value in each design

_FORMS = "a grid such as {'spin': [0, 1, 2]}, or a list of designs such as [{'spin': 0}, ...]"
_LARGEST_WHOLE = 2**53  # that `x` can hold


def columns_of(designs: Any) -> Columns:
    """From a grid, whose last parameter changes fastest; a list of mappings; or a pandas table."""
    if hasattr(designs, "columns") and hasattr(designs, "to_dict"):
        if len(set(designs.columns)) < len(designs.columns):
            raise ValueError(f"designs has two columns of one name: {listing(designs.columns)}")
        designs = designs.to_dict("records")
    if isinstance(designs, Mapping):
        sides = {name: _side(name, values) for name, values in designs.items()}
        names, rows = list(sides), _few_enough(itertools.product(*sides.values()))
    elif np.iterable(designs) and not isinstance(designs, str | bytes):
        names, rows = _rows(_few_enough(designs))
    else:
        raise TypeError(f"designs must be {_FORMS}, not {designs!r:.80}")
    if not (names and rows):
        raise ValueError(f"designs is empty: give {_FORMS}")
    for name in names:
        if not isinstance(name, str):
            raise TypeError(f"designs: parameter names must be strings, not {name!r}")
    return {
        name: [_plain(name, number, row[column]) for number, row in enumerate(rows)]
        for column, name in enumerate(names)
    }


def _few_enough(items: Iterable[Any]) -> list[Any]:
    if len(first := list(itertools.islice(items, MOST_GIVEN + 1))) > MOST_GIVEN:
        raise ValueError(f"there are more designs than the limit of {MOST_GIVEN}")
    return first


def _side(name: object, values: Any) -> list[Any]:
    """One value fixes a parameter."""
    if isinstance(values, Log | Integer):
        raise TypeError(f"designs has {values} for {name!r}, but a sweep needs a list of values")
    if isinstance(values, set | frozenset | Mapping):
        raise TypeError(f"designs needs a list of values for {name!r}, not {values!r:.80}")
    values = values.values if isinstance(values, Choice) else values
    side = _few_enough(values) if np.iterable(values) and not _is_text(values) else [values]
    if not side:
        raise ValueError(f"designs has no value for {name!r}")
    return side


def _is_text(value: object) -> bool:
    return isinstance(value, str | bytes)


def _rows(designs: list[Any]) -> tuple[list[Any], list[list[Any]]]:
    for number, design in enumerate(designs):
        if not isinstance(design, Mapping):
            raise TypeError(f"designs must be {_FORMS}, but designs[{number}] is {design!r:.80}")
        if set(design) != set(designs[0]):
            raise ValueError(
                f"designs[{number}] names {listing(design)}, but the first design names "
                f"{listing(designs[0])}: each needs a value for every parameter"
            )
    names = list(designs[0]) if designs else []
    return names, [[design[name] for name in names] for design in designs]


def _plain(name: str, number: int, value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    is_missing = type(value).__name__ in ("NAType", "NaTType")  # of pandas
    if is_missing or (isinstance(value, float) and not math.isfinite(value)):
        raise ValueError(f"design {number} has {name}={value}: give it a finite value")
    return value


def is_numeric(values: Iterable[Any]) -> bool:
    """Whether `x` can hold the values themselves. Otherwise it holds their indices."""
    return all(
        isinstance(each, Real)
        and not isinstance(each, bool)
        and not (isinstance(each, int) and abs(each) > _LARGEST_WHOLE)
        for each in values
    )


def box_of(columns: Columns, earlier: Box | None = None) -> Box:
    """It is made to hold the `earlier` box of a checkpoint too, where that is possible."""
    axes, x = {}, []
    for name, values in columns.items():
        before = earlier.axes.get(name) if earlier else None
        if is_numeric(values) and not isinstance(before, ChoiceAxis):
            axes[name] = _range(name, values, before)
            x.append(values)
        else:
            axes[name], indices = _choices(name, values, before)
            x.append(indices)
    box = Box(axes, designs := np.array(x, dtype=float).T)
    places = box.to_unit(designs)
    for one, other in zip(designs, designs[rows_at(places, places)], strict=True):
        if (one != other).any():
            raise ValueError(
                f"the designs {box.params(other)} and {box.params(one)} are too close to be told "
                "apart, for the range of their values"
            )
    return box


def _range(name: str, values: list[Any], before: Axis | None) -> Axis:
    ends = [*map(float, values), *([before.low, before.high] if before else [])]
    if not math.isfinite(max(ends) - min(ends)):
        raise ValueError(f"the values of {name!r} span more than a number can hold")
    is_whole = all(each.is_integer() and abs(each) <= _LARGEST_WHOLE for each in ends)
    is_whole &= before is None or before.is_discrete or not before.width
    return listed_axis({"range": [min(ends), max(ends)], "integer": is_whole}, values)


def _choices(name: str, values: list[Any], before: Axis | None) -> tuple[Axis, list[int]]:
    known: list[Any] = []
    # Of any other value, a checkpoint holds only a name or a position.
    if isinstance(before, ChoiceAxis) and all(map(_is_stored_whole, values)):
        known = [] if any(before.was_nameless) else list(before.labels)
    indices = [_index(known, value) for value in values]
    try:
        return listed_axis({"choices": known}, known), indices
    except ValueError as error:
        raise ValueError(
            f"{name!r} {error} as the name of values that differ, and a checkpoint could not tell "
            "them apart. Use texts as values, and let the streams look them up"
        ) from None


def _is_stored_whole(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _index(known: list[Any], value: Any) -> int:
    """A new value is added."""
    index = next((index for index, each in enumerate(known) if _is_same(each, value)), len(known))
    known[index : index + 1] = [value]
    return index


def _is_same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray) or isinstance(other, np.ndarray):
        return type(one) is type(other) and np.array_equal(one, other)
    with contextlib.suppress(TypeError, ValueError):  # They may hold arrays.
        return one is other or (isinstance(one, bool) == isinstance(other, bool) and one == other)
    return False


def moved_indices(box: Box, alone: Box) -> Sequence[str]:
    """The parameters for which a checkpoint has changed what `x` holds."""
    assert box.designs is not None
    differs = (box.designs != alone.designs).any(axis=0)
    return [name for name, is_moved in zip(box.names, differs, strict=True) if is_moved]
