"""Whether a warm set-up has put the parent's design in place of the point's own.

Three things are compared: the point's files before the warm set-up, the parent's before its own,
and the point's afterwards. Where the first two differ, the last must not side with the parent.
State that the parent has simulated is like neither, and so passes.
"""

import contextlib
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from alphadogs_stream.solvers.cases import inputs
from alphadogs_stream.solvers.cases.inputs import Statement, value_of

_RECORD = ".alphadogs-design.json"
_LEAST_DIGITS = 3  # A file that says 1.25 may have been rounded from 1.253.


class Design(NamedTuple):
    """A point's parameters, and what its files set for a cold start."""

    params: dict[str, Any]
    files: dict[str, list[Statement]]

    @classmethod
    def read(cls, folder: Path, params: dict[str, Any]) -> "Design":
        found = inputs.in_force(folder).items()
        return cls(params, {name: inputs.statements(paths, folder) for name, paths in found})

    def save(self, folder: Path) -> None:
        (folder / _RECORD).unlink(missing_ok=True)  # It may be a link to the parent's.
        (folder / _RECORD).write_text(json.dumps(self, default=str))

    @classmethod
    def load(cls, folder: Path) -> "Design | None":
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
            params, files = json.loads((folder / _RECORD).read_text())
            for each in files.values():
                each[:] = [Statement(tuple(words), tuple(numbers)) for words, numbers in each]
            return cls(params, files)
        return None


class Undone(NamedTuple):
    file: str
    own: Statement
    found: Statement

    def __str__(self) -> str:
        if any(re.fullmatch(r"_[0-9a-f]{12}|[0-9a-f]{16}", word) for word in self.own.words):
            return f"{self.file} has the parent's data in place of this design's"
        return f"{self.file} has the parent's `{self.found}` in place of `{self.own}`"


def undone(own: Design, other: Design, folder: Path, parent: Path) -> list[Undone]:
    """The first such statement of each file. `other` is the design of the `parent`."""
    found, latest = [], inputs.in_force(parent)
    for name, paths in inputs.in_force(folder).items():
        before = own.files.get(name, [])
        if not (pairs := list(_differing(before, other.files.get(name, [])))):
            continue
        now = inputs.statements(paths, folder)
        # What OpenFOAM computes is known only from what the parent's solver has written.
        is_computed = any(_is_computed(mine) for mine, _ in pairs)
        written = inputs.statements(latest.get(name, []), parent) if is_computed else []
        for mine, theirs in pairs:
            if taken := _taken_over(mine, theirs, before, now, written):
                path = next(each for each in paths if taken in inputs.statements([each], folder))
                found.append(Undone(path.relative_to(folder).as_posix(), mine, taken))
                break
    return found


def _differing(own: list[Statement], other: list[Statement]) -> Iterator[tuple[Statement, ...]]:
    if len(own) == len(other):
        pairs = list(zip(own, other, strict=True))
    else:  # As on another mesh, whose patches fall to other ranks.
        only_own, only_other = set(own) - set(other), set(other) - set(own)
        pairs = [(a, b) for a in sorted(only_own) for b in sorted(only_other) if a.key == b.key]
    return (pair for pair in dict.fromkeys(pairs) if pair[0] != pair[1])


def _is_computed(statement: Statement) -> bool:
    return not {"#eval", "#calc"}.isdisjoint(statement.words)


def _taken_over(
    mine: Statement,
    theirs: Statement,
    before: list[Statement],
    now: list[Statement],
    written: list[Statement],
) -> Statement | None:
    """The parent's statement, if `now` has it and has lost the point's own."""
    pairs = zip(reversed(mine.numbers), reversed(theirs.numbers), strict=False)
    places = [-i for i, (a, b) in enumerate(pairs, 1) if not (_rounds_to(a, b) or _rounds_to(b, a))]
    if mine.words == theirs.words and not places:
        return None

    def saying(wanted: Statement, among: list[Statement]) -> list[Statement]:
        # Numbers are counted from the end: a list may be rewritten with its length before it.
        return [
            each
            for each in among
            if each.key == wanted.key
            and set(each.words) >= set(wanted.words)
            and len(each.numbers) >= len(wanted.numbers)
            and all(_rounds_to(wanted.numbers[i], each.numbers[i]) for i in places)
        ]

    if len(saying(mine, now)) >= len(saying(mine, before)):
        return None
    if _is_computed(mine):
        results = [each for each in now if each.key == mine.key and each not in before]
        if results and set(results) <= set(written):
            return results[0]
    return next((each for each in saying(theirs, now) if not saying(mine, [each])), None)


def _rounds_to(exact: str, shown: str) -> bool:
    value, rounded = value_of(exact), value_of(shown)
    if not rounded or not math.isfinite(rounded):
        return value == rounded
    digits = len(re.sub(r"[eEdD].*|\D", "", shown).lstrip("0"))
    unit = 10.0 ** (math.floor(math.log10(abs(rounded))) + 1 - max(digits, _LEAST_DIGITS))
    return abs(value - rounded) <= 0.51 * unit + 1e-15 * abs(value)
