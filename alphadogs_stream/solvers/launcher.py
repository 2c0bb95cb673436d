"""What an `ExternalSolver` becomes once a study gives it parameters and a folder."""

import copy
import dataclasses
import hashlib
import logging
import math
import re
import secrets
import time
from collections import UserDict
from collections.abc import Iterator
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from alphadogs_stream.processes import machine
from alphadogs_stream.solvers.cases import notes
from alphadogs_stream.solvers.cases.case import Case, Plan, SolverError
from alphadogs_stream.solvers.cases.placeholders import Values, names_in
from alphadogs_stream.solvers.cases.template import Template, digest
from alphadogs_stream.solvers.commands import with_programs_found
from alphadogs_stream.solvers.external import ExternalSolver
from alphadogs_stream.solvers.recipe import Recipe
from alphadogs_stream.solvers.running.stream import SolverStream
from alphadogs_stream.space.box import Box
from alphadogs_stream.util.arrays import Floats
from alphadogs_stream.util.text import Notice

logger = logging.getLogger("alphadogs_stream")

# Segments have no such default, as they may wait in a queue for days.
_STALL_SECONDS = 900.0
_LARGEST_SEED = 899_999_999  # LAMMPS takes no more.
# Places in the box at which the placeholders are tried. No parameter is a round number there.
_TRIALS = (0.5 + 1 / math.e**5, 1 / math.pi, 1 - 1 / math.pi**2, 1 / math.pi**3)


class Launcher:
    """Starts an `ExternalSolver` at points of a box. Making one checks all that can be checked."""

    processes_per_stream, watches_for_stalls = 1, True

    def __init__(
        self,
        solver: ExternalSolver,
        box: Box,
        checkpoint: Path | None,
        stall_seconds: float | None,
    ) -> None:
        given, self.box = _with_fresh_neighbour_lists(solver._recipe), box
        root = given.workdir or (checkpoint and checkpoint / "points")
        if root is None:
            root = given.base / f"alphadogs-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        example, sources = _example(given, box)
        template = None
        if given.template is not None:
            ours = [root, *filter(None, [checkpoint]), *given.base.glob("alphadogs-*")]
            template = Template(given.template, ours, given.raw, example)
        _check_all_are_used(
            _used(given, example) | (template.used if template else set()), sources, box
        )
        words = sum(given.warm_setup, ())
        if words and not any("parent" in names_in(w, {**example, "parent": ""}, "") for w in words):
            raise ValueError("warm_setup does not use {{parent}}, the folder to start from")
        default = math.inf if given.segments else _STALL_SECONDS
        found = with_programs_found(given)
        self.plan = Plan(found, template, root, stall_seconds or default)
        self.fingerprint = _fingerprint(given, found, template)

    def prepare(self, *, side_by_side: bool, has_worked: bool, is_warm: bool) -> None:
        self.plan.is_warm = is_warm
        self.plan.defaults = machine.UNPINNED if side_by_side else {}
        self.plan.has_worked = has_worked

    @property
    def folders(self) -> "_Folders":
        return _Folders(self.plan)

    def moved_to(self, root: Path) -> "Launcher":
        moved = copy.copy(self)
        moved.plan = dataclasses.replace(self.plan, root=root)
        return moved

    def __call__(self, x: Floats, rng: np.random.Generator, params: dict[str, Any]) -> SolverStream:
        values_at = partial(self._values_at, int(rng.integers(1, _LARGEST_SEED)))
        return SolverStream(self.plan, Case(self.plan, params, values_at))

    def _values_at(self, seed: int, params: dict[str, Any]) -> Values:
        values = _Read({"seed": seed, **params})
        _derive(self.plan.recipe, values)
        return dict(values)


class _Folders:
    def __init__(self, plan: Plan) -> None:
        self._root, self.saves_on_closing = plan.root, plan.recipe.stops_whole

    def has_state(self, folder: str) -> bool:
        return notes.restart_point(self._root / folder) != notes.NOT_YET

    def notices(self, folder: str, *, is_answer: bool) -> Iterator[Notice]:
        for topic in (notes.UNSAVED, notes.KILLED) if is_answer else (notes.UNSAVED,):
            yield from notes.read(self._root / folder, topic)


def _with_fresh_neighbour_lists(given: Recipe) -> Recipe:
    """LAMMPS sorts its atoms anew to write them, which `run ... pre no` does not allow for."""
    lines = "\n".join(given.start + given.advance)
    writes = re.search(r"^\s*(write_restart|write_data)\s", lines, re.M)
    advance = tuple(
        re.sub(r"(?m)^(\s*run\s.*?)\spre\s+no\b", r"\1", each) for each in given.advance
    )
    if not writes or advance == given.advance:
        return given
    logger.warning(
        "`pre no` is left out of advance: after %s it would make LAMMPS use stale neighbour "
        "lists, and the dynamics would be wrong. Remove it from the study",
        writes[1],
    )
    return dataclasses.replace(given, advance=advance)


class _Read(UserDict[str, float | str]):
    """Values that note which of them are read."""

    read: set[str]

    def __getitem__(self, name: str) -> float | str:
        self.read.add(name)
        return super().__getitem__(name)


def _derive(given: Recipe, values: _Read) -> dict[str, set[str]]:
    """Add the derived values, each from those before it. Return the names that each has read."""
    sources = {}
    for name, function in given.derived.items():
        sources[name] = values.read = set()
        try:
            value: Any = function(values)
        except (ArithmeticError, ValueError):
            value = math.nan
        except KeyError as error:
            raise ValueError(
                f"derived {name!r} reads {error}, but there are {list(values)}"
            ) from None
        if not isinstance(value, str | Real):
            raise TypeError(f"derived {name!r} must be a number or text, not {value!r:.80}")
        if not (isinstance(value, str) or math.isfinite(value)):
            raise SolverError(f"the derived value {name!r} is not a finite number here")
        values[name] = value if isinstance(value, str) else float(value)
    values.read = set()
    return sources


def _example(given: Recipe, box: Box) -> tuple[Values, dict[str, set[str]]]:
    """The values of all placeholders at some point, and what the derived ones are made from."""
    taken = {"seed", "steps", *["parent"] * bool(given.warm_setup)}
    if reserved := taken & {*box.names, *given.derived}:
        raise ValueError(
            f"a parameter cannot be named {reserved.pop()!r}: that placeholder is taken"
        )
    if twice := set(box.names) & set(given.derived):
        raise ValueError(f"{twice.pop()!r} is both a parameter and a derived value")
    for share in _TRIALS:
        values = _Read({"seed": 1, **box.params(box.to_user(np.full(box.dimension, share)))})
        try:
            sources = _derive(given, values)
        except SolverError as error:
            failure = str(error).removesuffix(" here")
        else:
            return dict(values), sources
    raise ValueError(f"{failure} at any of {len(_TRIALS)} places in the box")


def _used(given: Recipe, known: Values) -> set[str]:
    counted = {**known, "steps": 1}
    sized = counted if given.segments else known
    restart = given.restart if isinstance(given.restart, tuple) else ()
    used: set[str] = set()
    for place, words, allowed in (
        ("command", given.command, sized),
        ("restart", restart, sized),
        ("setup", sum(given.setup, ()), known),
        ("warm_setup", sum(given.warm_setup, ()), {**known, "parent": "folder"}),
        ("extract", sum((step.command + (step.input or ()) for step in given.extract), ()), known),
        ("start", given.start, known),
        ("advance", given.advance, counted),
        ("env", given.env.values(), known),
        ("output", given.output, known),
    ):
        used = used.union(*(names_in(word, allowed, place) for word in words))
    return used


def _check_all_are_used(used: set[str], sources: dict[str, set[str]], box: Box) -> None:
    for name in reversed(sources):
        if name in used:
            used = used | sources[name]
    for name in (name for name, axis in box.axes.items() if axis.width):
        if name not in used:
            raise ValueError(
                f"the parameter {name!r} would change nothing: put {{{{{name}}}}}, or a value that "
                "is derived from it, in the command or in a file of the template"
            )


def _fingerprint(given: Recipe, found: Recipe, template: Template | None) -> dict[str, str]:
    """A digest of each thing that shapes the simulation, by the name that a user knows it by."""
    keys = ("command", "setup", "start", "advance", "restart", "extract", "env")
    texts = {f"`{key}`": repr(getattr(given, key)) for key in keys}
    texts |= {f"derived `{key}`": getattr(each, "text", "") for key, each in given.derived.items()}
    digests = {
        key: hashlib.sha256(ascii(text).encode()).hexdigest()[:16] for key, text in texts.items()
    }
    pairs = zip(sum(given.setup, given.command), sum(found.setup, found.command), strict=True)
    digests |= {word: digest(Path(path)) for word, path in pairs if word != path}
    if template:
        digests |= {
            f"{template.folder.name}/{name}": each for name, each in template.digests.items()
        }
    return digests
