"""How to run a solver: the checked arguments of `ExternalSolver`."""

import os
import signal
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alphadogs_stream.readers.series import as_column
from alphadogs_stream.readers.table import Wanted
from alphadogs_stream.validation import nearest, positive_number, whole_number

Words = tuple[str, ...]


@dataclass(frozen=True)
class Recipe:
    base: Path  # what relative paths start from
    command: Words
    template: Path | None
    setup: tuple[Words, ...]
    output: str | None
    wanted: Wanted
    start: Words
    advance: Words
    segments: bool
    steps_per_row: int
    restart: Words | bool | None
    stop_signal: int
    env: dict[str, str]
    workdir: Path | None
    largest: float
    allow_zeros: bool

    @property
    def driven(self) -> bool:
        return bool(self.advance)


def check(base: Path, given: Mapping[str, Any]) -> Recipe:
    def path(name: str) -> Path | None:
        return None if given[name] is None else base / Path(_text(name, given[name])).expanduser()

    restart, columns, header = given["restart"], given["columns"], given["header"]
    recipe = Recipe(
        base=base,
        command=_command("command", given["command"]),
        template=path("template"),
        setup=tuple(
            _command(f"setup[{i}]", each) for i, each in enumerate(_list("setup", given["setup"]))
        ),
        output=None if given["output"] is None else _text("output", given["output"]),
        wanted=Wanted(
            None if columns is None else tuple(map(as_column, _list("columns", columns))) or None,
            None if header is None else _words("header", header),
        ),
        start=_lines("start", given["start"]),
        advance=_lines("advance", given["advance"]),
        segments=_flag("segments", given["segments"]),
        steps_per_row=whole_number("steps_per_row", given["steps_per_row"]),
        restart=restart
        if restart is None or isinstance(restart, bool)
        else _command("restart", restart),
        stop_signal=_signal(given["stop_signal"]),
        env=_environment(given["env"]),
        workdir=path("workdir"),
        largest=positive_number("largest", given["largest"]),
        allow_zeros=_flag("allow_zeros", given["allow_zeros"]),
    )
    if recipe.template is not None and not recipe.template.is_dir():
        raise ValueError(f"template must be a folder, and there is none at {recipe.template}")
    if recipe.output is not None and (
        Path(recipe.output).is_absolute() or ".." in Path(recipe.output).parts
    ):
        raise ValueError(f"output must lie in each point's own folder, not at {recipe.output!r}")
    if recipe.start and not recipe.advance:
        raise ValueError("start needs advance: the lines that make the solver take more steps")
    if recipe.segments and (recipe.advance or recipe.restart is False):
        raise ValueError("segments=True cannot go with advance, or with restart=False")
    return recipe


def _list(name: str, value: Any) -> list[Any]:
    if not isinstance(value, list | tuple):
        raise TypeError(f"{name} must be a list, not {value!r}")
    return list(value)


def _text(name: str, value: Any) -> str:
    if not isinstance(value, str | os.PathLike):
        raise TypeError(f"{name} must be text, not {value!r}")
    if "\0" in (text := str(os.fspath(value))):
        raise ValueError(f"{name} holds a zero byte")
    return text


def _words(name: str, value: Any) -> Words:
    return tuple(_word(f"{name}[{i}]", each) for i, each in enumerate(_list(name, value)))


def _word(name: str, value: Any) -> str:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return str(value) if is_number else _text(name, value)


def _command(name: str, value: Any) -> Words:
    if isinstance(value, str):
        raise TypeError(
            f"{name} must be a list of words, such as {value.split()}: no shell is used"
        )
    if not (words := _words(name, value)):
        raise ValueError(f"{name} is empty")
    return words


def _lines(name: str, value: Any) -> Words:
    return (value,) if isinstance(value, str) else _words(name, value)


def _flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError(f"{name} must be true or false, not {value!r}")
    return value


def _signal(value: Any) -> int:
    if value is None:
        return 0
    name = value.name if isinstance(value, signal.Signals) else _text("stop_signal", value)
    if name not in signal.Signals.__members__:
        hint = nearest(name, signal.Signals.__members__)
        raise ValueError(f"stop_signal must be a name such as 'SIGUSR2', not {name!r}{hint}")
    return int(signal.Signals[name])


def _environment(value: Any) -> dict[str, str]:
    if not isinstance(value or {}, Mapping):
        raise TypeError(f"env must map names to values, not {value!r}")
    return {
        _text("a name in env", key): _word(f"env.{key}", each)
        for key, each in (value or {}).items()
    }
