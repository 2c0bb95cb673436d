"""`ExternalSolver`, and what it becomes once a study gives it parameters and a folder."""

import copy
import dataclasses
import math
import os
import secrets
import shutil
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from alphadogs_stream.arrays import Floats
from alphadogs_stream.solvers import recipe
from alphadogs_stream.solvers.case import Case, Plan
from alphadogs_stream.solvers.followed import Followed
from alphadogs_stream.solvers.recipe import Recipe, Words
from alphadogs_stream.solvers.stream import SolverStream
from alphadogs_stream.solvers.template import Template, placeholders
from alphadogs_stream.space.box import Box

_Text = str | os.PathLike[str]
# Segments have no such default, as they may wait in a queue for days.
_STALL_SECONDS = 900.0
_LARGEST_SEED = 899_999_999  # LAMMPS takes no more.


class ExternalSolver:
    """A program as the `streams` of `optimize`: one folder and one process for each point.

    `{{name}}` in the commands and in the template's text files becomes that parameter's value, and
    `{{seed}}` a positive integer. By default the program runs freely and is paused by signals. With
    `advance` it is driven over standard input, and with `segments` it is run again and again from
    its restart files. docs/solvers.md describes every argument.
    """

    def __init__(
        self,
        command: Sequence[_Text],
        *,
        template: _Text | None = None,
        setup: Sequence[Sequence[_Text]] = (),
        output: _Text | None = None,
        columns: Sequence[str | int] | None = None,
        header: Sequence[str] | None = None,
        start: str | Sequence[str] = (),
        advance: str | Sequence[str] = (),
        segments: bool = False,
        steps_per_row: int = 1,
        restart: Sequence[_Text] | bool | None = None,
        stop_signal: str | None = None,
        env: Mapping[str, str] | None = None,
        workdir: _Text | None = None,
        largest: float = 1e30,
        allow_zeros: bool = False,
    ) -> None:
        self._recipe = recipe.check(Path.cwd(), locals())

    def follow(self, output: _Text, *, pid: int | None = None, pause: bool = False) -> Followed:
        """A stream for `adopt=`, from the output of a solver that someone else is running.

        It ends when process `pid` does, or without one, when the output stops growing. The process
        gets no signal unless `pause` hands it over, and is left running in any case.
        """
        path = self._recipe.base / output
        return Followed(path, self._recipe.wanted, self._recipe.largest, True, pid, pause)


class Launcher:
    """Starts an `ExternalSolver` at points of a box. Making one checks all that can be checked."""

    def __init__(
        self, solver: ExternalSolver, box: Box, checkpoint: Path | None, stall_seconds: float | None
    ) -> None:
        given, self._box = solver._recipe, box
        root = given.workdir or (checkpoint and checkpoint / "points")
        if root is None:
            root = given.base / f"alphadogs-{time.strftime('%Y%m%d-%H%M%S')}-{secrets.token_hex(2)}"
        template = None
        if given.template is not None:
            ours = [root, *filter(None, [checkpoint]), *given.base.glob("alphadogs-*")]
            template = Template(given.template, ours)
        _check_placeholders(given, template, box)
        default = math.inf if given.segments else _STALL_SECONDS
        self._plan = Plan(_with_programs_found(given), template, root, stall_seconds or default)

    def moved_to(self, root: Path) -> "Launcher":
        moved = copy.copy(self)
        moved._plan = dataclasses.replace(self._plan, root=root)
        return moved

    def __call__(self, x: Floats, rng: np.random.Generator) -> SolverStream:
        params = self._box.params(x)
        values = {"seed": str(rng.integers(1, _LARGEST_SEED))}
        # A whole number has no ".0", for programs that read a fixed parameter as an integer.
        values |= {name: repr(value).removesuffix(".0") for name, value in params.items()}
        label = "_".join(f"{name}_{value:.6g}" for name, value in params.items())
        return SolverStream(self._plan, Case(self._plan, values, label))


def _check_placeholders(given: Recipe, template: Template | None, box: Box) -> None:
    if reserved := {"seed", "steps"} & set(box.names):
        raise ValueError(
            f"a parameter cannot be named {reserved.pop()!r}: that placeholder is taken"
        )
    known = {*box.names, "seed"}
    sized = known | {"steps"} if given.segments else known
    restart = given.restart if isinstance(given.restart, tuple) else ()
    used: set[str] = set()
    for place, words, allowed in (
        ("command", given.command, sized),
        ("restart", restart, sized),
        ("setup", sum(given.setup, ()), known),
        ("start", given.start, known),
        ("advance", given.advance, known | {"steps"}),
        ("env", (*given.env.values(), given.output or ""), known),
    ):
        used = used.union(*(placeholders(word, allowed, place) for word in words))
    for path, (text, _) in template.texts.items() if template else ():
        used |= placeholders(text, known, str(path))
    for name in box.free_names:
        if name not in used:
            raise ValueError(
                f"the parameter {name!r} would change nothing: put {{{{{name}}}}} in the command "
                "or in a file of the template"
            )


def _with_programs_found(given: Recipe) -> Recipe:
    """Commands run in a point's folder, so files that lie beside the study get their full paths."""

    def found(words: Words, made_earlier: bool) -> Words:
        words = tuple(_located(word, i, given) for i, word in enumerate(words))
        _check_program(words[0], given, made_earlier)
        return words

    setup = tuple(found(words, i > 0) for i, words in enumerate(given.setup))
    restart = given.restart
    if isinstance(restart, tuple) and not given.driven:
        restart = found(restart, True)
    command = found(given.command, bool(setup))
    return dataclasses.replace(given, setup=setup, command=command, restart=restart)


def _located(word: str, position: int, given: Recipe) -> str:
    # Beside a template, only a program or its script: any other file may be meant to be written.
    if given.template is not None and (position > 1 or os.path.lexists(given.template / word)):
        return word
    if word == given.output or (position == 0 and "/" not in word):
        return word
    return str(given.base / word) if os.path.isfile(given.base / word) else word  # noqa: PTH113


def _check_program(name: str, given: Recipe, made_earlier: bool) -> None:
    if "{{" in name:
        return
    if "/" in name:
        path = (given.template or given.base) / name
        if path.is_file() and not os.access(path, os.X_OK):
            raise ValueError(f"the program {path} is not executable")
        if not (path.is_file() or made_earlier):
            raise ValueError(f"the program {name!r} was not found: there is no file {path}")
    elif shutil.which(name, path=given.env.get("PATH")) is None:
        here = os.listdir(given.template or given.base)  # noqa: PTH208
        hint = f"; for the file of that name, write './{name}'" if name in here else ""
        if " " in name:
            hint = f"; each word is an item of its own: {name.split()}"
        raise ValueError(f"the program {name!r} was not found on the PATH{hint}")
