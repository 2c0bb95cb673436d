"""Finding the programs and scripts that a solver's commands name."""

import dataclasses
import os
import shutil
from pathlib import Path

from alphadogs_stream.solvers.recipe import Recipe, Words

_SCRIPTS = {".py", ".sh", ".bash", ".jl", ".r", ".m", ".pl", ".rb", ".js", ".lua", ".tcl", ".jar"}


def with_programs_found(given: Recipe) -> Recipe:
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
    extract = tuple(step._replace(command=found(step.command, True)) for step in given.extract)
    warm_setup = tuple(
        found(words, bool(setup) or i > 0) for i, words in enumerate(given.warm_setup)
    )
    return dataclasses.replace(
        given, setup=setup, warm_setup=warm_setup, command=command, restart=restart, extract=extract
    )


def _located(word: str, position: int, given: Recipe) -> str:
    # Beside a template, only a program or its script: any other file may be meant to be written.
    path = given.base / word
    if word in given.output or (position == 0 and "/" not in word) or not os.path.isfile(path):  # noqa: PTH113
        return word
    if given.template is None:
        return str(path)
    is_program = position <= 1 or _is_script(path)
    return str(path) if is_program and not os.path.lexists(given.template / word) else word


def _is_script(path: Path) -> bool:
    with path.open("rb") as file:
        return path.suffix.lower() in _SCRIPTS or file.read(4).startswith((b"#!", b"\x7fELF"))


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
